"""A message for each link, beacons to find the others, and a slow report for the monitor."""

from collections.abc import Iterable, Iterator

from dpbm_ros.agent.addressed.directory import Directory
from dpbm_ros.agent.addressed.ends import LinkEnd, Reports
from dpbm_ros.agent.addressed.gossip import Gossip, Sending
from dpbm_ros.agent.census import FleetView
from dpbm_ros.agent.exchange import Outgoing, Own
from dpbm_ros.agent.inbox import Inbox
from dpbm_ros.agent.options import AgentOptions
from dpbm_ros.agent.outbox import heartbeat_interval
from dpbm_ros.core.method import Shared
from dpbm_ros.errors import InputError
from dpbm_ros.notices import Notices, listed
from dpbm_ros.protocol.census import Facts
from dpbm_ros.protocol.codec import Received
from dpbm_ros.protocol.envelopes import Beacon, Envelope, LinkIterate, envelope_bytes
from dpbm_ros.protocol.link_codec import LinkCodec
from dpbm_ros.protocol.messages import Iterate, Origin, State
from dpbm_ros.protocol.names import About, Terms, is_robot_name, robot_id
from dpbm_ros.protocol.state import make_report, with_state
from dpbm_ros.protocol.wire import RefusedError


class Addressed:
    """An `Exchange` for the robot `name`, which starts as `own` and knows these as `retired`."""

    def __init__(
        self, name: str, options: AgentOptions, own: Own, retired: Iterable[int], notices: Notices
    ) -> None:
        self._name, self._options, self._first, self._notices = name, options, own, notices
        self._config, run = options.config, options.config.run
        self._keeps = run.neighbour_timeout is None
        self.inbox = Inbox(own.header.boot, run, notices)
        self.interval, self.number = heartbeat_interval(run), robot_id(name)
        self._directory = Directory(name, options, own)
        self._gossip = Gossip(self._directory, self._config, self.interval, notices)
        self._gossip.retire(retired)
        self._ends: dict[str, LinkEnd] = {}
        self._dropped: dict[int, int] = {}  # with the stamp that each then had in the census
        self._linked: Terms | None = None
        self._about = About(name, (), None)
        self._sent = 0  # bytes
        # The monitor would wait for a newcomer that it had heard, and that was then turned away.
        self._is_reporting = not self._config.newcomer
        self._told = ""  # the last fault in the sharing of variables
        self.refresh(own.shared, 0, 0.0)
        self._reports = Reports(self.message(own), run, self.interval)

    @property
    def terms(self) -> Terms:
        return self._directory.terms

    @property
    def fault(self) -> str:
        return self._gossip.fault

    def receive(self, sender: str, message: Iterate | Envelope, now: float) -> None:
        if not isinstance(message, Envelope):
            raise RefusedError("of another version")
        if not self._options.codec.is_ours(message.fingerprint):
            raise RefusedError("from another problem or graph")
        body, gossip = message.body, self._gossip
        if isinstance(body, Beacon):
            if body.boot != self._first.header.boot and not gossip.is_mute:  # else its own call
                gossip.receive(body, now)
        elif hop := self._directory.names.get(message.sender):
            gossip.hear(hop, now)
        if isinstance(body, LinkIterate):
            self._receive_iterate(body, body.header.robot == message.sender, now)
        elif not isinstance(body, Beacon) and robot_id(body.robot) in gossip.census.entries:
            self._directory.learn(body, gossip.census.facts(robot_id(body.robot)))

    def decode(self, sender: str, message: Iterate | LinkIterate) -> Received:
        assert isinstance(message, LinkIterate)
        if not (received := self._end(sender).codec.decode(message)):
            raise RefusedError("without its names")
        return received

    def refresh(self, shared: Shared, updates: int, now: float) -> None:
        self.inbox.expire(now)
        self._gossip.expire(now)
        self._directory.hold(shared.variables)
        bridges = self._config.fleet.chooses_links and not self._keeps
        self._directory.refresh(self._gossip.lost() if bridges else frozenset())
        if (terms := self.terms) is not self._linked:
            for name in terms.links.keys() - (self._linked or Terms()).links.keys():
                self._end(name).since = now
                self.inbox.add(name, self._options.wait - now, is_late=updates > 0)
            self.inbox.keep_only(terms.links)
            self._linked = terms

    def awaited(self, now: float) -> list[str]:
        directory, awaited = self._directory, self.inbox.awaited()
        if now < max(self._options.wait, self._config.run.silence):
            needed = directory.names.values() if self._config.fleet.chooses_links else awaited
            awaited += [name for name in needed if name not in directory.announcements]
            awaited += [name for name in self.terms.links if name not in directory.announcements]
            if self._config.fleet.open and self._gossip.unknown():
                awaited.append("the other members")
        return list(dict.fromkeys(awaited))

    def speak(self, own: Own, now: float, repeats_round: bool) -> Outgoing:
        if self._gossip.is_mute:
            return []
        header, is_reply_due = own.header, self.inbox.is_reply_due
        is_needed = header.state == State.RUNNING or (is_reply_due and not header.has_failed)
        self.inbox.mark_replied()
        return self._speak(own, now, is_needed or repeats_round, repeats_round)

    def heartbeat(self, own: Own, now: float) -> Outgoing:
        return [] if self._gossip.is_mute else self._speak(own, now, False, False)

    def repeat(self, now: float) -> Outgoing:
        if self._gossip.is_mute:
            return []
        names = [name for name in self.terms.links if name in self._gossip.contacts]
        ends = [(name, end) for name in names if (end := self._ends.get(name))]
        iterates = [(name, message) for name, end in ends for message in end.repeat(now)]
        reports = self._reports.outbox.repeat(now) if self._is_reporting else []
        return [*self._sealed(iterates), *reports]

    def message(self, own: Own) -> Iterate:
        links, directory = self.inbox.statuses(), self._directory
        terms, retired = own.terms or _NO_TERMS, directory.retired
        averages = getattr(own.loss, "averages", True)
        about = About(self._name, tuple(links), own.shared.variables, terms, retired, averages)
        if about != self._about:
            self._about = about
        header = own.header._replace(robots=self.terms.size)
        return make_report(header, links, own.shared, self._about, self._sent)

    def fleet(self, own: Own, now: float) -> FleetView:
        self.refresh(own.shared, own.header.updates, now)
        self._declare(own, now)
        gossip, sharing = self._gossip, self._directory.sharing
        graph, links = self._directory.graph, self.terms.links
        ids = {name: robot_id(name) for name in graph.names}
        working = gossip.census.working(graph, ids, self.inbox.listeners())
        near = {name: now - at for name, at in gossip.contacts.items() if name in links}
        view = gossip.census.view(working, ids, near, now)
        is_known = not gossip.unknown() and len(self._directory.announcements) == len(ids)
        is_final = is_known and not self._config.fleet.chooses_links
        fault = sharing.conflict or (sharing.split(graph) if is_final else "")
        if fault != self._told:
            self._told = fault
            if fault:
                self._notices.error(fault)
        is_sound = view.complete and is_known and not (fault or sharing.split(working))
        return view._replace(complete=is_sound)

    def retire(self, robot: str) -> bool:
        members, number = self._directory.names, robot_id(robot)
        is_known = number in members or number in self._directory.retired
        # News of a robot that joined may not have come this far.
        if not (is_known or (self._config.fleet.open and is_robot_name(robot))):
            raise InputError(f"the fleet has {listed(members.values())}, and no {robot!r:.100}")
        self._gossip.retire([number])
        return is_known

    def _receive_iterate(self, message: LinkIterate, is_direct: bool, now: float) -> None:
        """One that is of no link of this robot, or of no boot that it knows, is merely early."""
        header, origin = message.header, self._directory.names.get(message.header.robot, "")
        if not origin or header.boot != self._gossip.census.facts(header.robot).boot:
            return
        self._gossip.carry(message)
        if message.link.robot != self.number or origin not in self.inbox:
            return
        is_repeat = not (is_direct or self.inbox.is_new(origin, header))  # by a second carrier
        if not is_repeat and (received := self._ends[origin].codec.decode(message)):
            self.inbox.receive(origin, received, now)

    def _speak(self, own: Own, now: float, is_needed: bool, repeats_round: bool) -> Outgoing:
        gossip, header = self._gossip, own.header
        self._declare(own, now)
        iterates = list(self._iterates(own, now, is_needed, repeats_round))
        is_away = not gossip.contacts.keys() >= self.terms.links.keys()
        is_seeking = header.state == State.WAITING or (is_away and header.state == State.RUNNING)
        outgoing: list[Iterate | Envelope] = [
            *self._sealed([*gossip.speak(is_seeking, now), *iterates])
        ]
        links = [
            (it.state, it.heard_boot, it.heard_updates) for it in self.inbox.statuses().values()
        ]
        self._is_reporting |= header.state != State.WAITING or bool(self.inbox.listeners())
        gist = links, self.terms, self._directory.retired
        if self._is_reporting and self._reports.is_due(header, gist, now):
            report, is_resumed = self.message(own), header.origin == Origin.CHECKPOINT
            if self._config.run.record and is_resumed and not header.step_size:
                report = with_state(report, own.shared)  # from which a replay starts
            outgoing += self._reports.outbox.send(report, now)
        return outgoing

    def _iterates(
        self, own: Own, now: float, is_needed: bool, repeats_round: bool
    ) -> Iterator[Sending]:
        """A link that is kept needs no heartbeat while it is out of range: its last one holds."""
        gossip, keeps = self._gossip, self._keeps
        met, gossip.met = gossip.met, set()
        own = own._replace(header=own.header._replace(robot=self.number))
        for name, link in self.inbox.statuses().items() if not gossip.fault else ():
            end, is_direct = self._ends[name], name in gossip.contacts or not self._config.roams
            is_due = is_needed or name in met or end.is_beat_due(own.header, now)
            if end.is_news(own.header, link, keeps) or (is_due and (is_direct or not keeps)):
                for message in end.send(own, link, now, keeps, repeats_round):
                    gossip.carry(message)
                    if is_direct:
                        yield name, message

    def _declare(self, own: Own, now: float) -> None:
        """A dropped robot stays so until it is heard of, even if the link to it is given up."""
        gossip, header, links = self._gossip, own.header, self.terms.links
        stamps = (
            {robot: entry.stamp for robot, entry in gossip.census.entries.items()}
            if self._dropped or self.inbox.dropped()
            else {}
        )
        names = self._directory.names
        self._dropped = {
            robot: stamp
            for robot, stamp in self._dropped.items()
            if robot in names and names[robot] not in links and stamps.get(robot, 0) == stamp
        }
        self._dropped |= {robot_id(n): stamps.get(robot_id(n), 0) for n in self.inbox.dropped()}
        away = [
            robot_id(name)
            for name in links
            if name not in gossip.contacts and gossip.is_long_ago(self._ends[name].since, now)
        ]
        is_settled = header.state == State.SETTLED and own.terms is self.terms
        if self._keeps:  # else a link that stays unanswered is dropped
            is_settled &= self.inbox.is_acknowledged(header.updates)
        gossip.is_linked |= bool(header.updates and self.inbox.listeners())
        version = header.boot, self._directory.own.revision
        facts = Facts(
            is_settled, tuple(sorted(self._dropped)), tuple(away) if gossip.relay else (), *version
        )
        gossip.census.declare(facts, now)

    def _end(self, name: str) -> LinkEnd:
        if name not in self._ends:
            codec = LinkCodec(name, self._first.header.schema, self._first.shared)
            self._ends[name] = LinkEnd(codec, self.interval)
        return self._ends[name]

    def _sealed(self, sendings: Iterable[Sending]) -> Iterator[Envelope]:
        for to, body in sendings:
            envelope = Envelope(self._first.header.fingerprint, self.number, body, to)
            self._sent += envelope_bytes(envelope) * (1 if to else len(self._gossip.contacts) or 1)
            yield envelope


_NO_TERMS = Terms()
