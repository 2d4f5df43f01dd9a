"""The newest word from every robot, as a listener outside the fleet has it."""

from collections import Counter
from collections.abc import Mapping

import numpy as np

from dpbm_ros.config.graph import Graph
from dpbm_ros.core.contracts import Matrix
from dpbm_ros.monitor.result import RobotResult
from dpbm_ros.protocol.messages import Iterate, State, Status
from dpbm_ros.protocol.stream import Stream
from dpbm_ros.protocol.wire import payload_bytes

Members = Mapping[int, Iterate]  # the newest message of some robots, by their index


class Roster:
    """Robots are known by their index. Times are the listener's own."""

    def __init__(self, graph: Graph, timeout: float, wait: float = 0.0) -> None:
        self.graph = graph
        self.latest: dict[int, Iterate] = {}
        self.statuses: dict[str, Status] = {}
        self._timeout, self._wait, self._first_heard = timeout, max(wait, timeout), 0.0
        self._streams = [Stream(timeout) for _ in graph.names]
        self._earlier_bytes = [0] * len(graph.names)

    def add(self, iterate: Iterate, now: float) -> bool:
        """Take in a message, and say if it is the robot's newest. May raise RefusedError."""
        header = iterate.header
        self._streams[header.robot].accept(header, now)
        if not self.latest:
            self._first_heard = now
        if before := self.latest.get(header.robot):
            if before.header.boot != header.boot:
                self._earlier_bytes[header.robot] = self.bytes_sent(header.robot)
            elif before.header.updates > header.updates:  # a round repeated for a neighbour
                return False
        self.latest[header.robot] = iterate
        return True

    def is_gathering(self, now: float) -> bool:
        """Whether it is too early to miss the robots that have not been heard."""
        return len(self.latest) < len(self._streams) and now < self._first_heard + self._wait

    def heard(self, now: float) -> dict[int, Iterate]:
        """The robots that are not silent, by rising index."""
        return {
            robot: self.latest[robot]
            for robot, stream in enumerate(self._streams)
            if robot in self.latest and now - stream.heard_at <= self._timeout
        }

    def members(self, now: float) -> dict[int, Iterate]:
        """Those of them that are sound, and whose data are like most robots'."""
        sound = {i: it for i, it in self.heard(now).items() if it.header.state < State.FAILED}
        kinds = Counter(map(_kind, sound.values()))
        usual = max(kinds, key=kinds.__getitem__, default=None)
        return {i: it for i, it in sound.items() if _kind(it) == usual}

    def bytes_sent(self, robot: int) -> int:
        """The payload that a robot has sent, counted once for each neighbour."""
        iterate = self.latest[robot]
        this_boot = iterate.header.seq * payload_bytes(iterate) * len(iterate.links)
        return self._earlier_bytes[robot] + this_boot

    def results(self) -> dict[str, RobotResult]:
        """Every robot that was ever heard, as it was last heard."""
        return {
            self.graph.names[robot]: RobotResult(
                x=iterate.x,
                updates=iterate.header.updates,
                oracle_calls=iterate.header.oracle_calls,
                bytes_sent=self.bytes_sent(robot),
                state=State(iterate.header.state).name.lower(),
                residual=iterate.header.residual,
            )
            for robot, iterate in sorted(self.latest.items())
        }


def consensus_error(iterates: Matrix) -> float:
    """max_i ‖x_i − x̄‖, for a row of each robot."""
    return float(np.linalg.norm(iterates - iterates.mean(axis=0), axis=1).max())


def _kind(iterate: Iterate) -> tuple[int, int]:
    return iterate.header.schema, iterate.x.size
