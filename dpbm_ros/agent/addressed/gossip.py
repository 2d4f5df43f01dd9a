"""Beacons: how a robot finds others, and keeps its census, directory and relay level with theirs.

A beacon goes to the robot's neighbours. Where links are chosen or relayed, it goes to everyone
while some robot is out of reach, so that a fleet that is whole pays nothing for that.
"""

import math
from collections.abc import Iterable, Iterator, Set

from dpbm_ros.agent.addressed.directory import Directory
from dpbm_ros.agent.addressed.relay import Relay
from dpbm_ros.agent.addressed.twins import Twins
from dpbm_ros.agent.census import Census
from dpbm_ros.agent.outbox import WAITING_HASTE
from dpbm_ros.config.file.limits import MAX_MEMBERS
from dpbm_ros.config.settings import Config
from dpbm_ros.notices import Notices
from dpbm_ros.protocol.census import Excerpt, decode_excerpt
from dpbm_ros.protocol.envelopes import Beacon, Held, LinkIterate, Want
from dpbm_ros.protocol.names import Announcement, robot_id, to_numbers
from dpbm_ros.protocol.wire import RefusedError

# Heartbeats without a word, after which a robot is out of range: heavy loss seldom hides so many.
CONTACT_BEATS = 4.5
ASKING_BEATS = 0.5  # before a request is repeated: longer than most answers take
BEACONS_HEARD = 200  # in one heartbeat, at most, when all of a robot's contacts are in a hurry

Sending = tuple[str, Beacon | Announcement | LinkIterate]  # to a robot, or with "" to everyone


class Gossip:
    """Of the robot whose directory this is. `interval` is that of its heartbeats."""

    def __init__(
        self, directory: Directory, config: Config, interval: float, notices: Notices
    ) -> None:
        own = directory.own
        self._id, self._name = robot_id(own.robot), to_numbers(own.robot)
        self.census = Census(self._id, interval)
        self.relay = Relay(self._id, self.census) if config.fleet.relay else None
        self.fault = ""  # why the robot is no member
        self.is_mute = False  # whether the others must not even hear of that
        self.contacts: dict[str, float] = {}  # the robots in range, and when each was last heard
        self.met: set[str] = set()  # those that have come into range, until the caller clears it
        self.is_linked = False  # the caller sets it once the robot has had a link up
        self._directory, self._config, self._notices = directory, config, notices
        self._interval, self._twins = interval, Twins(own.boot)
        # Relaying must begin well before a link is dropped.
        self._patience = min(
            CONTACT_BEATS * interval, (config.run.neighbour_timeout or math.inf) / 2
        )
        self._listed = directory.graph.indices
        self._callers: set[str] = set()  # are owed a beacon
        self._sources: dict[int, str] = {}  # who gave news of a robot, while it may be wanted
        self._asked_at: dict[int, float] = {}
        self._wants: dict[tuple[str, int], Want] = {}  # by asker and robot, until answered
        self._summaries: dict[str, Iterable[Held]] = {}  # likewise
        self._has_news = False
        self._sent_at = self._called_at = -math.inf

    def hear(self, robot: str, now: float) -> None:
        """Note that a message came straight from this robot."""
        if robot not in self.contacts:
            self.met.add(robot)
        self.contacts[robot] = now

    def expire(self, now: float) -> None:
        """Forget the robots that are out of range."""
        for robot in [name for name, at in self.contacts.items() if self.is_long_ago(at, now)]:
            del self.contacts[robot]
            self._wants = {key: want for key, want in self._wants.items() if key[0] != robot}

    def is_long_ago(self, time: float, now: float) -> bool:
        """Whether a robot in range would have been heard since."""
        return now - time > self._patience

    def receive(self, beacon: Beacon, now: float) -> None:
        """Take in a beacon. May raise RefusedError."""
        robot, excerpt = beacon.robot, decode_excerpt(beacon.census, now)
        if not (self._config.fleet.open or robot in self._listed):
            raise RefusedError("from another robot")
        self.retire(beacon.retired)
        if (sender := robot_id(robot)) in self._directory.retired:
            self._callers |= set() if sender in beacon.retired else {robot}
            return
        is_new = robot not in self.contacts
        self.hear(robot, now)
        self._take_census(robot, excerpt)
        if excerpt.asks or excerpt.digest != self.census.digest or (is_new and beacon.is_call):
            self._callers.add(robot)
        self._wants |= {(robot, it.robot): it for it in beacon.wants if it.provider == self._id}
        if self.relay:
            self._summaries[robot] = beacon.held
            self._callers |= {robot} if self.relay.lacks(beacon.held) else set()

    def carry(self, message: LinkIterate) -> None:
        """Keep a message for the robots that may lack it."""
        self._has_news |= bool(self.relay and self.relay.keep(message))

    def retire(self, robots: Iterable[int]) -> None:
        """Take these robots out of the fleet, and tell the others."""
        directory = self._directory
        if added := set(robots).difference(directory.retired):
            for name in [directory.names[robot] for robot in added if robot in directory.names]:
                self._notices.info(f"{name} is retired")
                self.contacts.pop(name, None)
            for robot in added:
                self.census.forget(robot)
                self._sources.pop(robot, None)
            directory.retire(added)
            self._has_news = True
            if self._id in added:
                self.fault = "it has been retired. To take part again, it needs another name"

    def unknown(self) -> list[int]:
        """The robots whose newest variables this one lacks."""
        want, facts = self._directory.want, self.census.facts
        self._sources = {k: it for k, it in self._sources.items() if want(k, facts(k), 0)}
        return list(self._sources)

    def speak(self, is_seeking: bool, now: float) -> Iterator[Sending]:
        """What others have asked for, and any beacon: more often if the robot `is_seeking`."""
        yield from self._answers()
        neighbours, is_call = self._directory.terms.links.keys(), self._must_call(now)
        audience = self._callers.union(self.contacts if is_call else neighbours)
        listeners = audience.intersection(self.contacts)
        if now - self._sent_at < self._interval * min(len(listeners), MAX_MEMBERS) / BEACONS_HEARD:
            return
        wants = self._due_wants(now)
        is_due = now - self._sent_at >= self._interval / (WAITING_HASTE if is_seeking else 1)
        is_urgent = wants or self._callers or self._has_news or self.census.is_urgent(listeners)
        if not (is_due or (is_urgent and not self.fault)):
            return
        census, held = (
            self.census.excerpt(listeners, now),
            self.relay.summary() if self.relay else [],
        )
        directory = self._directory
        beacon = Beacon(
            directory.own.boot, is_call, self._name, census, directory.retired, wants, held
        )
        audience |= {
            name for name in self.contacts if robot_id(name) in {w.provider for w in wants}
        }
        self._callers, self._has_news, self._sent_at = set(), False, now
        self._called_at = now if is_call else self._called_at
        yield from [("", beacon)] if is_call else [(name, beacon) for name in sorted(audience)]

    def lost(self) -> Set[str]:
        """The members that some robot has dropped."""
        names, entries = self._directory.names, self.census.entries.values()
        return {names[robot] for it in entries for robot in it.facts.dropped if robot in names}

    def _take_census(self, sender: str, excerpt: Excerpt) -> None:
        name = self._directory.own.robot
        for robot in self.census.receive(sender, excerpt, self._admits):
            if robot != self._id:
                self._sources[robot] = sender
            elif self._twins.outbid(excerpt.entries[robot], self.is_linked):
                self._notices.warn(f"a second robot runs under the name {name}")
        if self._twins.must_yield:
            self.fault, self.is_mute = f"another robot already runs under the name {name}", True
        if self._config.newcomer and not self.is_linked:
            known = (self._members() | excerpt.entries.keys()).difference(self._directory.retired)
            if len(known) > MAX_MEMBERS:
                self.fault, self.is_mute = f"the fleet is full: it has {MAX_MEMBERS} members", True

    def _members(self) -> set[int]:
        """A listed robot has its place even before it is heard."""
        return self._directory.names.keys() | self.census.entries.keys()

    def _admits(self, robot: int) -> bool:
        if robot in self._directory.names:
            return True
        is_welcome = self._config.fleet.open and robot not in self._directory.retired
        return is_welcome and len(self._members()) < MAX_MEMBERS

    def _must_call(self, now: float) -> bool:
        fleet, directory = self._config.fleet, self._directory
        if not (fleet.relay or fleet.chooses_links):
            return False
        if fleet.open and now - self._called_at >= self._config.run.silence:
            return True  # two fleets that have never met may each be whole
        if fleet.chooses_links and len(directory.announcements) < len(directory.names):
            return True
        return any(it.facts.away or it.facts.dropped for it in self.census.entries.values())

    def _due_wants(self, now: float) -> list[Want]:
        """Each goes to the robot in question if that is in range, or else to a likely holder."""
        wants, unknown, names = [], self.unknown(), self._directory.names
        self._asked_at = {
            robot: at for robot, at in self._asked_at.items() if robot in self._sources
        }
        for robot in unknown:
            if now - self._asked_at.get(robot, -math.inf) >= ASKING_BEATS * self._interval:
                choices = names.get(robot), self._sources[robot], *self.contacts
                if provider := next((name for name in choices if name in self.contacts), None):
                    self._asked_at[robot] = now
                    wants.append(
                        self._directory.want(robot, self.census.facts(robot), robot_id(provider))
                    )
        return [want for want in wants if want]

    def _answers(self) -> Iterator[Sending]:
        for (asker, robot), want in list(self._wants.items()):
            if announcement := self._directory.answer(want, self.census.facts(robot)):
                yield asker, announcement
            if announcement or robot not in self._sources:  # else it is on its way here
                del self._wants[asker, robot]
        summaries, self._summaries = self._summaries, {}
        for name, summary in summaries.items():
            assert self.relay
            yield from ((name, it) for it in self.relay.missing_from(robot_id(name), summary))
