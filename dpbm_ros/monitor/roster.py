"""The newest word from every robot, as a listener outside the fleet has it."""

from collections import Counter
from collections.abc import Mapping

import numpy as np

from dpbm_ros.config.graph import Graph
from dpbm_ros.core.contracts import Matrix
from dpbm_ros.monitor.result import RobotResult
from dpbm_ros.monitor.traffic import Traffic
from dpbm_ros.protocol.messages import Header, Iterate, State, Status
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
        self._traffic = [Traffic() for _ in graph.names]

    def add(self, iterate: Iterate, now: float, counted: bool = False) -> bool:
        """Take in a message, and say if it is the robot's newest. May raise RefusedError.

        Its bytes are counted, unless `count` has been told of it.
        """
        header = iterate.header
        self._streams[header.robot].accept(header, now)
        traffic = self._traffic[header.robot]
        if not counted:
            traffic.count(header.boot, payload_bytes(iterate), 1)
        traffic.follow(header)
        if not self.latest:
            self._first_heard = now
        before = self.latest.get(header.robot, iterate).header
        if before.boot == header.boot and before.updates > header.updates:
            return False  # a round repeated for a neighbour
        self.latest[header.robot] = iterate
        return True

    def count(self, header: Header, size: int, messages: int = 1) -> None:
        """Count so many messages of `size` bytes in all, from the boot that sent this header."""
        self._traffic[header.robot].count(header.boot, size, messages)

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
        sound = {i: it for i, it in self.heard(now).items() if not it.header.has_failed}
        kinds = Counter(map(_kind, sound.values()))
        usual = max(kinds, key=kinds.__getitem__, default=None)
        return {i: it for i, it in sound.items() if _kind(it) == usual}

    def bytes_sent(self, robot: int) -> int:
        """The payload that a robot has sent, counted once for each neighbour."""
        return self._traffic[robot].total() * len(self.latest[robot].links)

    def results(self) -> dict[str, RobotResult]:
        """Every robot that was ever heard, as it was last heard."""
        return {
            self.graph.names[robot]: RobotResult(
                x=iterate.x,
                updates=iterate.header.updates,
                oracle_calls=iterate.header.oracle_calls,
                bytes_sent=self.bytes_sent(robot),
                state=State(iterate.header.state).word,
                residual=iterate.header.residual,
            )
            for robot, iterate in sorted(self.latest.items())
        }


def consensus_error(iterates: Matrix) -> float:
    """max_i ‖x_i − x̄‖, for a row of each robot."""
    return float(np.linalg.norm(iterates - iterates.mean(axis=0), axis=1).max())


def _kind(iterate: Iterate) -> tuple[int, int]:
    return iterate.header.schema, iterate.x.size
