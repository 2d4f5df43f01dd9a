"""The newest word from every robot, as a listener outside the fleet has it."""

from collections import Counter, defaultdict
from collections.abc import Mapping

import numpy as np

from dpbm_ros.config.file.limits import MAX_ROBOTS
from dpbm_ros.config.graph import Graph
from dpbm_ros.core.contracts import Matrix, Vector
from dpbm_ros.core.variables import Variables
from dpbm_ros.monitor.holdings import Holdings
from dpbm_ros.monitor.result import RETIRED, RobotResult
from dpbm_ros.monitor.track import Event
from dpbm_ros.monitor.traffic import Traffic
from dpbm_ros.protocol.messages import Header, Iterate, State, Status
from dpbm_ros.protocol.names import robot_id
from dpbm_ros.protocol.state import SENT, report_of
from dpbm_ros.protocol.stream import Stream
from dpbm_ros.protocol.wire import RefusedError, payload_bytes

Members = Mapping[int, Iterate]  # the newest message of some robots, by their index


class Roster:
    """Robots are known by their index, which a robot that joins gets as it is first named.

    Times are the listener's own. If the fleet `roams`, a settled robot may be silent.
    """

    def __init__(
        self, graph: Graph, timeout: float, wait: float = 0.0, roams: bool = False
    ) -> None:
        self.names = list(graph.names)
        self.latest: dict[int, Iterate] = {}
        self.statuses: dict[str, Status] = {}
        self.retired: set[int] = set()
        self.changes: list[Event] = []  # of the membership
        self._listed, self.indices, self._roams = graph, dict(graph.indices), roams
        self._timeout, self._wait, self._first_heard = timeout, max(wait, timeout), 0.0
        self._streams: dict[int, Stream] = defaultdict(lambda: Stream(timeout))
        self._traffic: dict[int, Traffic] = defaultdict(Traffic)
        self._joined: set[int] = set()
        self._retired_ids: set[int] = set()
        self._holdings: Holdings | None = None

    @property
    def graph(self) -> Graph:
        """The fleet file's, or in version 2 the links that the members report."""
        reports = [it for i, it in self.latest.items() if it.about and i not in self.retired]
        if not reports and len(self.names) == len(self._listed.names):
            return self._listed
        edges = [(it.header.robot, link.robot) for it in reports for link in it.links]
        return Graph(self.names, [edge for edge in edges if edge[1] not in self.retired])

    @property
    def expected(self) -> list[int]:
        """The robots that have not been retired."""
        return [i for i in range(len(self.names)) if i not in self.retired]

    def rename(self, graph: Graph) -> None:
        """Take the names and links of a fleet of version 1, which were not known at first."""
        self._listed, self.names, self.indices = graph, list(graph.names), dict(graph.indices)

    def index(self, name: str) -> int:
        """Of a robot, which may be new. Raises RefusedError if there are too many."""
        if name not in self.indices:
            if len(self.names) >= MAX_ROBOTS:
                raise RefusedError("out of range")
            self.indices[name] = len(self.names)
            self.names.append(name)
            self.retired |= {self.indices[name]} if robot_id(name) in self._retired_ids else set()
        return self.indices[name]

    def indexed(self, iterate: Iterate) -> Iterate:
        """The message with this roster's indices, which one of version 1 has already."""
        if not (about := iterate.about):
            return iterate
        header = iterate.header._replace(robot=self.index(about.robot))
        pairs = zip(iterate.links, about.neighbours, strict=True)
        links = tuple([link._replace(robot=self.index(name)) for link, name in pairs])
        return iterate._replace(header=header, links=links)

    def add(self, iterate: Iterate, now: float, counted: bool = False) -> bool:
        """Take in an `indexed` message, say if it is the newest, or raise RefusedError.

        Its bytes are counted, unless `count` has been told of it.
        """
        header = iterate.header
        self._streams[header.robot].accept(header, now)
        traffic = self._traffic[header.robot]
        if iterate.about:
            traffic.state(header.boot, int(np.sum(iterate.extras.get(SENT, 0))))
            self.follow_membership(iterate, now)
        else:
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
        is_early = now < self._first_heard + self._wait
        return is_early and len(self.latest.keys() | self.retired) < len(self.names)

    def heard(self, now: float) -> dict[int, Iterate]:
        """The robots that are neither silent nor retired, by rising index."""
        return {
            robot: iterate
            for robot, iterate in sorted(self.latest.items())
            if robot not in self.retired
            if now - self._streams[robot].heard_at <= self._timeout
            or (self._roams and iterate.header.state == State.SETTLED)
        }

    def members(self, now: float) -> dict[int, Iterate]:
        """Those of them that are sound, and whose data are like most robots'."""
        sound = {i: it for i, it in self.heard(now).items() if not it.header.has_failed}
        kinds = Counter(map(_kind, sound.values()))
        usual = max(kinds, key=kinds.__getitem__, default=None)
        return {i: it for i, it in sound.items() if _kind(it) == usual}

    def holdings(self, members: Members) -> Holdings | None:
        """The variables of these members, unless their x is dense."""
        abouts = [it.about for it in members.values() if it.about]
        robots = {it.robot: it.variables for it in abouts if it.variables is not None}
        held = self._holdings.robots if self._holdings else {}
        if robots.keys() != held.keys() or any(it is not held[n] for n, it in robots.items()):
            self._holdings = Holdings(robots) if robots else None
        return self._holdings

    def mean(self, members: Members) -> tuple[Vector, Variables | None]:
        """The fleet's x as these members, one or more, have it, and its variables."""
        iterates = [it.x for it in members.values()]
        if not (holdings := self.holdings(members)):
            return np.mean(iterates, axis=0), None
        return holdings.combine(iterates, self.averages(members)), holdings.variables

    @staticmethod
    def averages(members: Members) -> bool:
        """Whether their variables are vectors, which have a mean and a distance."""
        return all(it.about.averages for it in members.values() if it.about)

    def bytes_sent(self, robot: int) -> int:
        """The payload that a robot has sent to other robots, counted once for each."""
        latest = self.latest[robot]
        return self._traffic[robot].total() * (1 if latest.about else len(latest.links))

    def results(self) -> dict[str, RobotResult]:
        """Every robot that was ever heard, as it was last heard."""
        return {
            self.names[robot]: RobotResult(
                x=iterate.x,
                updates=iterate.header.updates,
                oracle_calls=iterate.header.oracle_calls,
                bytes_sent=self.bytes_sent(robot),
                state=RETIRED if robot in self.retired else State(iterate.header.state).word,
                residual=iterate.header.residual,
                variables=iterate.about.variables if iterate.about else None,
                report=report_of(iterate),
            )
            for robot, iterate in sorted(self.latest.items())
        }

    def final_graph(self) -> Graph:
        """The graph without the robots that have been retired."""
        graph, names = self.graph, self.names
        links = [(names[i], names[j]) for i, j in graph.edges]
        return Graph.named([names[i] for i in self.expected], links) if self.retired else graph

    def follow_membership(self, report: Iterate, now: float) -> None:
        """Note whether the sender of an `indexed` report is new, and whom it knows as retired."""
        robot, retired = report.header.robot, report.about.retired if report.about else ()
        if robot >= len(self._listed.names) and robot not in self._joined:
            self._joined.add(robot)
            self.changes.append(Event(now, robot, "joined"))
        if added := set(retired) - self._retired_ids:
            self._retired_ids |= added
            gone = [i for i, name in enumerate(self.names) if robot_id(name) in added]
            self.retired.update(gone)
            self.changes += [Event(now, i, "retired") for i in gone]


def consensus_error(iterates: Matrix) -> float:
    """max_i ‖x_i − x̄‖, for a row of each robot."""
    return float(np.linalg.norm(iterates - iterates.mean(axis=0), axis=1).max())


def _kind(iterate: Iterate) -> tuple[int, bool, int | None]:
    is_named = iterate.about and iterate.about.variables is not None
    return iterate.header.schema, bool(iterate.about), None if is_named else iterate.x.size
