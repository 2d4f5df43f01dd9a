"""The messages that updates used, kept for as long as a later update may use them too."""

from collections import defaultdict
from collections.abc import Collection
from itertools import takewhile
from typing import Protocol

from dpbm_ros.agent.agent import Agent
from dpbm_ros.analysis.replay.order import Heard
from dpbm_ros.config.graph import Graph
from dpbm_ros.protocol.envelopes import Envelope, LinkIterate
from dpbm_ros.protocol.link_codec import LinkCodec
from dpbm_ros.protocol.messages import Header, Iterate, LinkReport, LinkState, LinkStatus
from dpbm_ros.protocol.names import Layout, robot_id

Version = tuple[int, int]  # a boot id and an update count
_BLANK = LinkStatus(LinkState.UP, 0, 0.0, 0, 0, 0, 0, 0, 0, "")


class Inputs(Protocol):
    """`user` is a recorded message, and `link` one of its link reports."""

    def put(self, heard: Heard, agent: Agent | None = None) -> None:
        """Keep a recorded message, or what an `agent` sends in its place."""

    def find(
        self, user: Iterate, link: LinkReport, or_earlier: bool = False
    ) -> Iterate | LinkIterate | None:
        """The message that the user says it used on this link, or else the last before it."""

    def note_use(self, user: Iterate) -> None:
        """A robot does not go back to earlier messages, except by one round in lock step."""

    def first(self, agent: Agent, user: Iterate) -> Iterate | LinkIterate:
        """What a robot that has just started sends to the user."""


class Broadcasts:
    """Of version 1. A message goes once all neighbours are past it, or after its `lifetime`."""

    def __init__(self, graph: Graph, lifetime: float) -> None:
        robots = range(len(graph.names))
        self._held: list[dict[Version, Heard]] = [{} for _ in robots]  # oldest first
        self._used = [dict.fromkeys(graph.neighbours(i), (0, 0)) for i in robots]
        self._lifetime = lifetime

    def put(self, heard: Heard, agent: Agent | None = None) -> None:
        heard = Heard(heard.time, agent.message()) if agent else heard
        robot, held = heard.iterate.header.robot, self._held[heard.iterate.header.robot]
        held[_version(heard.iterate.header)] = heard
        while len(held) > 2:
            boot, updates = oldest = next(iter(held))
            is_passed = all(it[0] == boot and it[1] > updates for it in self._used[robot].values())
            if not (is_passed or heard.time > held[oldest].time + self._lifetime):
                break
            del held[oldest]

    def find(self, user: Iterate, link: LinkReport, or_earlier: bool = False) -> Iterate | None:
        held = self._held[link.robot]
        heard = held.get(_choose(held, link, or_earlier))
        return heard.iterate if heard else None

    def note_use(self, user: Iterate) -> None:
        for link in user.links:
            self._used[link.robot][user.header.robot] = link.used_boot, link.used_updates - 1

    def first(self, agent: Agent, user: Iterate) -> Iterate:
        return agent.message()


class LinkIterates:
    """Of version 2, whose messages are in the inboxes. One may be used hours after it was made."""

    def __init__(self) -> None:
        self._held: dict[tuple[int, int], dict[Version, LinkIterate]] = defaultdict(dict)
        self._layouts: dict[int, Layout] = {}

    def hear(self, envelope: Envelope) -> None:
        """Keep a recorded message that has reached the inbox of its destination."""
        if isinstance(message := envelope.body, LinkIterate):
            if message.names:
                self._layouts[message.layout] = message.names
            if message.link.robot == robot_id(envelope.to):
                self._keep(message)

    def put(self, heard: Heard, agent: Agent | None = None) -> None:
        about = heard.iterate.about
        assert about
        if agent:
            for name in about.neighbours:
                self._keep(_link_iterate(agent, name))

    def find(self, user: Iterate, link: LinkReport, or_earlier: bool = False) -> LinkIterate | None:
        held = self._held[_ends(user, link)]
        if not (message := held.get(_choose(held, link, or_earlier))):
            return None
        return message._replace(names=message.names or self._layout(user, message.layout))

    def note_use(self, user: Iterate) -> None:
        for link in user.links:
            held, used = self._held[_ends(user, link)], (link.used_boot, link.used_updates)
            for boot, updates in takewhile(used.__ne__, list(held) if used in held else ()):
                if boot != link.used_boot or updates < link.used_updates - 1:
                    del held[boot, updates]

    def first(self, agent: Agent, user: Iterate) -> LinkIterate:
        assert user.about
        return _link_iterate(agent, user.about.robot)

    def _keep(self, message: LinkIterate) -> None:
        held = self._held[message.header.robot, message.link.robot]
        held.setdefault(_version(message.header), message)

    def _layout(self, user: Iterate, digest: int) -> Layout | None:
        """A robot may have known the names only from its own messages."""
        if digest not in self._layouts and user.about:
            layouts = [Layout(it.common or {}) for it in user.about.terms.links.values()]
            self._layouts |= {layout.digest: layout for layout in layouts}
        return self._layouts.get(digest)


def _choose(held: Collection[Version], link: LinkReport, or_earlier: bool) -> Version:
    wanted = link.used_boot, link.used_updates
    if wanted in held or not or_earlier:
        return wanted
    return max((it for it in held if it[0] == wanted[0] and it <= wanted), default=wanted)


def _ends(user: Iterate, link: LinkReport) -> tuple[int, int]:
    assert user.about
    return robot_id(user.about.neighbours[user.links.index(link)]), robot_id(user.about.robot)


def _link_iterate(agent: Agent, neighbour: str) -> LinkIterate:
    header = agent.message().header._replace(robot=robot_id(agent.name))
    return LinkCodec(neighbour, header.schema, agent.shared).encode(header, _BLANK, agent.shared)


def _version(header: Header) -> Version:
    return header.boot, header.updates
