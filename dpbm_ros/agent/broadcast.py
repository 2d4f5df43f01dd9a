"""The exchange of version 1: one message for all neighbours and the monitor, on a fixed graph."""

from dpbm_ros.agent.census import Census, FleetView
from dpbm_ros.agent.exchange import Outgoing, Own
from dpbm_ros.agent.inbox import Inbox
from dpbm_ros.agent.options import AgentOptions
from dpbm_ros.agent.outbox import Outbox, heartbeat_interval
from dpbm_ros.core.method import Shared
from dpbm_ros.errors import InputError
from dpbm_ros.notices import Notices
from dpbm_ros.protocol.census import Facts, decode_excerpt
from dpbm_ros.protocol.codec import Received
from dpbm_ros.protocol.envelopes import Envelope, LinkIterate
from dpbm_ros.protocol.messages import Iterate, State
from dpbm_ros.protocol.wire import RefusedError


class Broadcast:
    """An `Exchange` for a robot that starts as `own`."""

    terms, fault = None, ""

    def __init__(self, options: AgentOptions, own: Own, notices: Notices) -> None:
        run, self._codec = options.config.run, options.codec
        self.inbox = Inbox(own.header.boot, run, notices)
        for name in self._codec.neighbours:
            self.inbox.add(name, options.wait)
        self.interval, self.number = heartbeat_interval(run), own.header.robot
        self._first = self.message(own)
        self._outbox = Outbox(self._first, self.interval)
        self._census = Census(self.number, self.interval)

    def receive(self, sender: str, message: Iterate | Envelope, now: float) -> None:
        if not isinstance(message, Iterate):
            raise RefusedError("of another version")
        self._codec.require_compatible(sender, message, self._first)
        self.inbox.receive(sender, self._codec.decode(sender, message), now)
        if message.census is not None:
            robots = range(len(self._codec.ids))
            self._census.receive(sender, decode_excerpt(message.census, now), robots.__contains__)

    def decode(self, sender: str, message: Iterate | LinkIterate) -> Received:
        assert isinstance(message, Iterate)
        return self._codec.decode(sender, message)

    def refresh(self, shared: Shared, updates: int, now: float) -> None:
        self.inbox.expire(now)

    def awaited(self, now: float) -> list[str]:
        return self.inbox.awaited()

    def speak(self, own: Own, now: float, repeats_round: bool) -> Outgoing:
        header = own.header
        if repeats_round or header.state == State.RUNNING or self._outbox.is_news(header):
            return self._send(own, now, repeats_round)
        self._declare(own, now)
        is_needed = self.inbox.is_reply_due or self._census.is_urgent(self.inbox.listeners())
        return (
            self._send(own, now)
            if is_needed and not header.has_failed
            else self.heartbeat(own, now)
        )

    def heartbeat(self, own: Own, now: float) -> Outgoing:
        return self._send(own, now) if self._outbox.is_beat_due(own.header.state, now) else []

    def repeat(self, now: float) -> Outgoing:
        return self._outbox.repeat(now)

    def message(self, own: Own) -> Iterate:
        return self._codec.encode(own.header, self.inbox.statuses(), own.shared)

    def fleet(self, own: Own, now: float) -> FleetView:
        self._declare(own, now)
        links, graph, ids = self.inbox.statuses(), self._codec.graph, self._codec.ids
        up = {name: links[name].age for name in self.inbox.listeners()}
        return self._census.view(self._census.working(graph, ids, up), ids, up, now)

    def retire(self, robot: str) -> bool:
        raise InputError(
            "the members of this fleet are fixed, and a silent one is dropped by its neighbours. "
            "To retire robots, set run.neighbour_timeout: null, fleet.relay or fleet.open"
        )

    def _declare(self, own: Own, now: float) -> None:
        dropped = tuple([self._codec.ids[name] for name in self.inbox.dropped()])
        self._census.declare(Facts(own.header.state == State.SETTLED, dropped), now)

    def _send(self, own: Own, now: float, repeats_round: bool = False) -> Outgoing:
        self.inbox.mark_replied()
        self._declare(own, now)
        message, listeners = self.message(own), self.inbox.listeners()
        if self._census.is_due(listeners, now):
            message = message._replace(census=self._census.excerpt(listeners, now))
        return self._outbox.send(message, now, repeats_round)
