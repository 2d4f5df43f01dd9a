"""The members of a fleet and their variables as one robot knows them, and the graph that follows.

Every robot derives the graph in the same way, so all agree on it once they know the same.
"""

from collections.abc import Iterable, Set
from dataclasses import replace
from functools import reduce
from itertools import islice

from dpbm_ros.agent.exchange import Own
from dpbm_ros.agent.options import AgentOptions
from dpbm_ros.config.graph import Graph
from dpbm_ros.config.sharing import Sharing
from dpbm_ros.core.variables import DENSE, Variables, common
from dpbm_ros.protocol.census import Facts
from dpbm_ros.protocol.envelopes import Want
from dpbm_ros.protocol.names import Announcement, LinkTerms, Terms, robot_id


class Directory:
    """Of the robot with this name, which starts as `own`."""

    def __init__(self, name: str, options: AgentOptions, own: Own) -> None:
        boot, shared = own.header.boot, own.shared
        self._adopts = getattr(own.loss, "adopts_variables", False)
        self._name, self._config, self._listed = name, options.config, options.codec.graph
        self._is_dense = shared.variables is None
        variables = {DENSE: shared.x.size} if shared.variables is None else shared.variables
        self.announcements = {name: Announcement(name, boot, 0, 0, 0, variables)}  # each one whole
        self.names = {robot_id(name): name for name in self._listed.names}  # of the members
        self.retired: tuple[int, ...] = ()
        self.graph, self.terms = self._listed, Terms()
        self._lost: Set[str] = frozenset()
        self._commons: dict[str, tuple[Variables, Variables, Variables]] = {}
        self._sharing: Sharing | None = None
        self._is_stale = True

    @property
    def own(self) -> Announcement:
        """This robot's variables."""
        return self.announcements[self._name]

    @property
    def sharing(self) -> Sharing:
        """Who holds what."""
        if not self._sharing:
            self._sharing = Sharing({n: it.variables for n, it in self.announcements.items()})
        return self._sharing

    def hold(self, variables: Variables | None) -> None:
        """Follow this robot's own variables."""
        own = self.own
        if variables is not None and variables is not own.variables:
            revision, old = own.revision + 1, own.variables.items()
            is_appended = list(islice(variables.items(), len(old))) == list(old)
            base = own.base if is_appended else revision
            self._put(replace(own, revision=revision, base=base, variables=variables))

    def want(self, robot: int, facts: Facts, provider: int) -> Want | None:
        """The request for a robot's variables, if its entry in the census names newer ones."""
        held = self.announcements.get(self.names.get(robot, ""))
        if not held:
            return Want(provider, robot, 0, 0, 0)
        if held.boot == facts.boot and held.revision >= facts.revision:
            return None
        return Want(provider, robot, held.boot, held.revision, len(held.variables))

    def answer(self, want: Want, facts: Facts) -> Announcement | None:
        """What the asker lacks, as far as this robot has it."""
        held = self.announcements.get(self.names.get(want.robot, ""))
        if not held or held.boot != facts.boot:
            return None
        if held.boot != want.boot or want.revision < held.base:
            return held
        if held.revision <= want.revision:
            return None
        added = dict(islice(held.variables.items(), want.variables, None))
        return replace(held, start=want.variables, variables=added)

    def learn(self, news: Announcement, facts: Facts) -> None:
        """Take in an announcement, if it is of the boot that the census names."""
        held = self.announcements.get(news.robot)
        if held and held.boot != news.boot:
            held = None
        if news.robot == self._name or news.boot != facts.boot:
            return
        if held and held.revision >= news.revision:
            return
        if news.start:
            if not held or held.revision < news.base or len(held.variables) < news.start:
                return
            news = replace(news, start=0, variables={**held.variables, **news.variables})
        self.names[robot_id(news.robot)] = news.robot
        self._put(news)

    def retire(self, robots: Iterable[int]) -> None:
        """Take these robots out for good. This robot stays in its own graph."""
        self.retired = tuple(sorted({*self.retired, *robots}))
        for robot in self.retired:
            if self.names.get(robot, self._name) != self._name:
                self.announcements.pop(self.names.pop(robot), None)
        self._sharing, self._is_stale = None, True

    def refresh(self, lost: Set[str]) -> None:
        """Derive the graph and the terms again. The `lost` members are bridged, and kept."""
        if not self._is_stale and lost == self._lost:
            return
        self._is_stale, self._lost = False, lost
        self.graph = graph = self._derive_graph()
        own = graph.indices[self._name]
        weights = {graph.names[j]: graph.weight(own, j) for j in graph.neighbours(own)}
        self._commons = {name: self._common_with(name) for name in weights if not self._is_dense}
        links = {name: LinkTerms(weight, None) for name, weight in weights.items()}
        for name, (_, theirs, both) in self._commons.items():
            links[name] = LinkTerms(weights[name], both, theirs if self._adopts else None)
        if (terms := Terms(len(graph.names), links)) != self.terms:
            self.terms = terms

    def _derive_graph(self) -> Graph:
        listed, members = self._listed, set(self.names.values())
        if not self._config.fleet.chooses_links:
            return reduce(Graph.without, [n for n in listed.names if n not in members], listed)
        robots = [name for name in listed.names if name in members]
        robots += sorted(members.difference(robots))
        if self._is_dense:  # then even a robot that was never heard is known to hold x
            sharing = Sharing(dict.fromkeys(robots, self.own.variables))
            return sharing.graph(self._config, robots, self._lost)
        return self.sharing.graph(self._config, robots, self._lost)

    def _common_with(self, name: str) -> tuple[Variables, Variables, Variables]:
        """This robot's variables, the neighbour's, and those of both: one object while equal."""
        mine, other = self.own.variables, self.announcements.get(name)
        theirs = other.variables if other else _NONE
        old_mine, old_theirs, before = self._commons.get(name, (_NONE, _NONE, _NONE))
        if mine is old_mine and theirs is old_theirs:
            return mine, theirs, before
        both = common(mine, theirs)
        return mine, theirs, before if both == before else both

    def _put(self, announcement: Announcement) -> None:
        self.announcements[announcement.robot] = announcement
        self._sharing, self._is_stale = None, True


_NONE: Variables = {}
