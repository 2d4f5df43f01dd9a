"""A robot's links: which messages may be used, and which neighbours are alive."""

from collections.abc import Mapping

import numpy as np

from dpbm_ros.agent.link import Link
from dpbm_ros.config.graph import Graph
from dpbm_ros.core.neighbours import Neighbours
from dpbm_ros.notices import Notices
from dpbm_ros.protocol.messages import Iterate, LinkReport, LinkState
from dpbm_ros.protocol.stream import Refusals, require_same_fleet
from dpbm_ros.protocol.wire import RefusedError

Iterates = Mapping[int, Iterate]  # by the sender's index, rising


class Inbox:
    """Keeps each neighbour's newest iterate, if it is like `own`, a message of this robot."""

    def __init__(
        self, graph: Graph, own: Iterate, timeout: float, wait: float, notices: Notices
    ) -> None:
        index = own.header.robot
        self.links = {
            j: Link(j, graph.neighbours(j).index(index), graph.weight(index, j), timeout, wait)
            for j in graph.neighbours(index)
        }
        self.refusals = Refusals(notices.warn)
        self.doubted = False  # whether a neighbour has said that it misses this robot
        self.now = 0.0  # seconds spent listening: a slow update here is no silence there
        self._graph, self._own, self._timeout, self._notices = graph, own, timeout, notices
        self._slots = {j: slot for slot, j in enumerate(self.links)}
        self._clock = 0.0
        self._stacked: tuple[Iterates, Neighbours] | None = None

    def receive(self, sender: int, iterate: Iterate, clock: float) -> None:
        """Take in a message from the topic of this neighbour, or count it as refused."""
        link = self.links[sender]
        before = link.state
        self._follow(clock)
        try:
            self._check(sender, iterate)
            link.receive(iterate, self._own.header.boot, self.now)
        except RefusedError as error:
            self.refusals.add(self._graph.names[sender], error)
            return
        theirs = iterate.links[link.slot]
        self.doubted |= theirs.state != LinkState.UP or theirs.age > self._timeout / 3
        self._announce(link, before)

    def expire(self, clock: float) -> None:
        """Drop the neighbours that have been silent for too long."""
        self._follow(clock)
        for link in self.links.values():
            before = link.state
            link.expire(self.now)
            self.doubted |= link.is_fading(self.now)
            self._announce(link, before)

    def awaited(self) -> list[str]:
        """The neighbours that are neither up nor dropped yet."""
        names = self._graph.names
        return [names[j] for j, link in self.links.items() if link.state == LinkState.WAITING]

    def newest(self) -> Iterates:
        """The newest iterate on each link that is up."""
        return {j: link.newest for j, link in self.links.items() if link.newest}

    def of_round(self, number: int) -> Iterates | None:
        """The iterates of one round, or None while one is missing."""
        found = {j: it for j in self.newest() if (it := self.links[j].of_round(number))}
        return found if len(found) == len(self.newest()) else None

    def lacks_round(self, number: int) -> bool:
        """Whether a neighbour is still at this round, perhaps for want of this robot's iterate."""
        return any(it.header.updates == number for it in self.newest().values())

    def was_missed(self, iterates: Iterates) -> bool:
        """Whether one of these neighbours has gone on after this robot dropped out."""
        links = self.links
        return any(
            it.header.updates and it.links[links[j].slot].drops for j, it in iterates.items()
        )

    def mark_assessed(self, iterates: Iterates) -> list[tuple[int, int]]:
        """Note that the residual rests on these iterates, and return their names."""
        for j, link in self.links.items():
            link.assessed = _name(iterates.get(j))
        return [link.assessed for link in self.links.values()]

    def mark_used(self, iterates: Iterates) -> None:
        """Note that the last update used these iterates."""
        for j, link in self.links.items():
            link.used = _name(iterates.get(j))

    def stack(self, iterates: Iterates) -> Neighbours:
        """The iterates as arrays, with each neighbour's multiplier for this robot."""
        if not self._stacked or self._stacked[0] is not iterates:
            self._stacked = iterates, self._stack(iterates)
        return self._stacked[1]

    def reports(self) -> tuple[LinkReport, ...]:
        """This robot's view of each link."""
        return tuple([link.report(self.now) for link in self.links.values()])

    def _stack(self, iterates: Iterates) -> Neighbours:
        own, links = self._own, self.links
        duals = [it.duals[links[j].slot] for j, it in iterates.items() if len(it.duals)]
        return Neighbours(
            slots=np.array([self._slots[j] for j in iterates], dtype=np.int64),
            weights=np.array([links[j].weight for j in iterates]),
            x=np.array([it.x for it in iterates.values()]).reshape(-1, own.x.size),
            duals=np.array(duals).reshape(-1, own.x.size),
            scales=np.array([it.scales for it in iterates.values()]).reshape(-1, own.scales.size),
        )

    def _follow(self, clock: float) -> None:
        self.now += min(max(clock - self._clock, 0.0), self._timeout / 4)
        self._clock = clock

    def _check(self, sender: int, iterate: Iterate) -> None:
        own = self._own
        require_same_fleet(iterate, own.header.fingerprint, self._graph, sender)
        if iterate.x.size != own.x.size:
            raise RefusedError("of another size")
        if iterate.header.schema != own.header.schema:
            raise RefusedError("from data with other columns, scaling or classes")
        if bool(len(iterate.duals)) != bool(len(own.duals)):
            raise RefusedError("malformed")
        if iterate.scales.size != own.scales.size:
            raise RefusedError("malformed")

    def _announce(self, link: Link, before: LinkState) -> None:
        if link.state == before:
            return
        name = self._graph.names[link.robot]
        if link.state == LinkState.DOWN:
            self._notices.warn(f"dropped {name}, which {link.trouble}")
        elif before == LinkState.DOWN:
            self._notices.info(f"took {name} back")


def _name(iterate: Iterate | None) -> tuple[int, int]:
    return (iterate.header.boot, iterate.header.updates) if iterate else (0, 0)
