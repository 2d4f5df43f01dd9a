"""One robot: when it updates, when it rests, and what it says. It does no I/O."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from dpbm_ros.agent.census import Census, FleetView
from dpbm_ros.agent.inbox import Inbox, Messages
from dpbm_ros.agent.options import AgentOptions
from dpbm_ros.agent.outbox import Outbox
from dpbm_ros.agent.stopping import StoppingRule
from dpbm_ros.config.methods import make_method, steps_of
from dpbm_ros.config.settings import AlgorithmSettings
from dpbm_ros.core.contracts import Vector
from dpbm_ros.core.method import Neighbours, Progress, Residual
from dpbm_ros.errors import DivergenceError, LossError
from dpbm_ros.notices import Notices, listed
from dpbm_ros.problems.catalog import LocalCost
from dpbm_ros.protocol.census import Facts
from dpbm_ros.protocol.messages import Cost, Header, Iterate, LinkStatus, Origin, Probe, State
from dpbm_ros.protocol.stream import Refusals
from dpbm_ros.protocol.wire import RefusedError, payload_bytes

FIRST_REMINDER, REMINDER = 1.0, 5.0  # seconds to, and between, notices of whom a robot waits for


class Health(NamedTuple):
    """How a robot and its links are doing."""

    state: State
    failure: str
    progress: Progress
    residual: float
    samples: int
    refused: Mapping[str, int]  # by cause
    links: Mapping[str, LinkStatus]


class Agent:
    """One boot of a robot: it receives, steps, and returns what to publish.

    Times are seconds since that boot, on any steady clock. It starts from `resume`, an earlier
    boot's last message, if there is one. Otherwise it joins a fleet that is under way at its
    neighbours' iterates, unless `afresh`.
    """

    def __init__(
        self,
        name: str,
        cost: LocalCost,
        options: AgentOptions,
        boot: int,
        *,
        resume: Iterate | None = None,
        afresh: bool = False,
    ) -> None:
        self.name, self.cost, self.notices = name, cost, Notices()
        self.state, self.failure = State.WAITING, ""  # why it has stopped for good
        self._run, self._codec, self._boot = options.run, options.codec, boot
        self._method = method = make_method(cost, options.method)
        if resume:
            progress = Progress(resume.header.updates, resume.header.oracle_calls)
            method.restore(self._codec.decode_own(resume, method.shared), progress)
        self.updates = method.progress.updates  # the number of its last update
        self._origin = Origin.CHECKPOINT if resume else Origin.FRESH
        self._may_join = not (afresh or resume)
        self._identity, self._revision = self._codec.identity(cost.schema), 0
        self._residual = Residual()
        self._residual_basis: object = None
        self._answer: Cost | None = None
        self._remind_at = FIRST_REMINDER
        timeout = options.run.neighbour_timeout
        wait = max(options.wait, timeout)
        self._inbox = Inbox(self._codec.neighbours, boot, timeout, wait, self.notices)
        self._refusals, self._stopping = Refusals(self.notices), StoppingRule(options.run)
        self._first = self.message()
        self._outbox = Outbox(self._first, options.run)
        self.heartbeat_interval = self._outbox.interval  # seconds
        self._census = Census(self._codec.ids[name], self.heartbeat_interval)
        self.most_bytes = payload_bytes(self._first._replace(extras={})) + 8 * method.most_extras

    @property
    def x(self) -> Vector:
        """The robot's iterate."""
        return self._method.shared.x

    def receive(self, sender: str, iterate: Iterate, now: float) -> None:
        """Take in a message from the topic of this neighbour, or count it as refused."""
        try:
            self._codec.require_compatible(sender, iterate, self._first)
            self._inbox.receive(sender, self._codec.decode(sender, iterate), now)
            if iterate.census is not None:
                self._census.receive(sender, iterate.census, range(iterate.header.robots), now)
        except RefusedError as error:
            self.refuse(sender, str(error))

    def refuse(self, sender: str, cause: str, detail: str = "", count: int = 1) -> None:
        """Count messages that could not be used. Causes must be few; details may be any text."""
        self._refusals.add(sender, cause, detail, count)

    def tick(self, now: float) -> list[Iterate]:
        """One period: an update if one is due, and the messages to publish."""
        self._inbox.expire(now)
        before = self.updates
        if self.state == State.WAITING:
            self._await_neighbours(now)
        if self.state.is_active and self.state != State.WAITING:
            self._work_or_fail()
        state, updates = self.state, self.updates
        is_stalled = self._run.mode == "sync" and state.is_active and updates == before
        if is_stalled and self._inbox.lacks_round(updates - 1):
            return self._send(now, with_last_round=True)
        is_needed = state == State.RUNNING or (not state.has_failed and self._owes_reply(now))
        if is_needed or self._outbox.is_news(state, updates):
            return self._send(now)
        return self._send(now) if self._outbox.is_beat_due(state, now) else []

    def heartbeat(self, now: float) -> list[Iterate]:
        """Keep the links alive between ticks that are far apart."""
        self._inbox.expire(now)
        return self._send(now) if self._outbox.is_beat_due(self.state, now) else []

    def repeat(self, now: float) -> list[Iterate]:
        """The last message again, if a slow update holds up the next. For another thread."""
        return self._outbox.repeat(now)

    @np.errstate(all="ignore")
    def answer(self, probe: Probe) -> Cost | None:
        """This robot's f + h at the monitor's x."""
        if not self._codec.is_ours(probe) or probe.x.size != self.x.size:
            self.refuse("the monitor", "from another problem or graph")
            return None
        if not self._answer or self._answer.number != probe.number:
            try:
                value = self.cost.loss.value(probe.x) + self.cost.regularizer.value(probe.x)
            except LossError:  # the monitor's x is no reason to stop a robot
                value = math.nan
            self._answer = self._codec.cost(probe, value)
        return self._answer

    def pause(self) -> None:
        """Hold the iterate, and go on serving it."""
        if self.state.is_active:
            self.state = State.PAUSED

    def resume(self) -> None:
        """Go on after a pause."""
        if self.state == State.PAUSED:
            self.state = State.WAITING if self._inbox.awaited() else State.RUNNING

    def fail(self, state: State, failure: str) -> None:
        """Stop for good, and say why. Neighbours drop a robot that says it has failed."""
        self.state, self.failure = state, failure
        self.notices.error(f"stopped after {self.updates} updates: {failure}")

    def change_cost(self, cost: LocalCost) -> None:
        """Go on with other samples, on which a user's prox may depend too."""
        self.cost = cost
        self._method.change_cost(cost.loss, cost.regularizer)
        self._revise()

    def change_steps(self, settings: AlgorithmSettings) -> None:
        """Go on with another step size and α."""
        self._method.change_steps(steps_of(settings))
        self._revise()

    def recompute(self, recorded: Header, used: Mapping[str, Iterate]) -> Iterate:
        """Make the update that a recorded message reports, from the messages that it used."""
        codec = self._codec
        messages = {n: codec.decode(n, used[n]) for n in codec.neighbours if n in used}
        self._update(
            messages, _records(messages), recorded.updates, recorded.origin != self._origin
        )
        return self.message()

    def message(self) -> Iterate:
        """The robot as it stands, with no sequence number yet."""
        updates, oracle_calls, step_size = self._method.progress
        residual, spread, slack = self._residual
        header = Header(
            *self._identity,
            boot=self._boot,
            seq=0,
            clock=0.0,
            updates=updates,
            oracle_calls=oracle_calls,
            state=self.state,
            origin=self._origin,
            revision=self._revision,
            step_size=step_size,
            residual=residual,
            spread=spread,
            slack=slack,
        )
        return self._codec.encode(header, self._inbox.statuses(), self._method.shared)

    def health(self) -> Health:
        """What its status and its diagnostics report."""
        figures = self._method.progress, self._residual.relative, self.cost.loss.size
        refused = dict(self._refusals.counts)
        return Health(self.state, self.failure, *figures, refused, self._inbox.statuses())

    def fleet(self, now: float) -> FleetView:
        """What it knows of the whole fleet. The cost grows with the fleet: do not ask each tick."""
        self._declare(now)
        links = self._inbox.statuses()
        up = {name: links[name].age for name in self._inbox.listeners()}
        return self._census.view(self._codec.graph, self._codec.ids, up, now)

    def _declare(self, now: float) -> None:
        dropped = tuple([self._codec.ids[name] for name in self._inbox.dropped()])
        self._census.declare(Facts(self.state == State.SETTLED, dropped), now)

    def _owes_reply(self, now: float) -> bool:
        self._declare(now)
        return self._inbox.is_reply_due or self._census.is_urgent(self._inbox.listeners())

    def _await_neighbours(self, now: float) -> None:
        if not (awaited := self._inbox.awaited()):
            self.state = State.RUNNING
        elif now >= self._remind_at:
            self._remind_at = now + REMINDER
            self.notices.info(f"waiting for {listed(awaited)}")

    def _work_or_fail(self) -> None:
        """A robot that fails stops at its last sound iterate."""
        sound = self._method.shared
        try:
            with np.errstate(all="ignore"):
                self._work()
        except LossError as error:
            self.fail(State.FAILED, f"its loss failed: {error}")
        except DivergenceError as error:
            self.fail(State.DIVERGED, str(error))
        if self.failure:
            self._method.restore(sound, self._method.progress)

    def _work(self) -> None:
        done, newest = self.updates, self._inbox.newest()
        headers = [message.header for message in newest.values()]
        messages, number = newest, done + 1
        if self._run.mode == "sync":
            # After an outage or a pause, lock step goes on from the furthest round.
            number = max([number, *(header.updates for header in headers)])
            if number == done + 1:
                if (of_round := self._inbox.of_round(done)) is None:
                    return
                messages = of_round
        neighbours = _records(messages)
        state = self._stopping.next_state(self._assess(messages, neighbours), done, headers)
        if state == State.RUNNING:
            self._update(messages, neighbours, number, self._may_join and _was_missed(messages))
        elif state != self.state:
            self.notices.info(f"{state.word} after {done} updates")
        self.state = state

    def _assess(self, messages: Messages, neighbours: Neighbours) -> float:
        """The residual to stop by. Batches never let a robot settle: their residual is noise."""
        basis = self.updates, self._revision, self._inbox.mark_assessed(messages)
        if basis != self._residual_basis:
            self._residual_basis, self._residual = basis, self._method.residual(neighbours)
        return math.inf if self._method.is_stochastic else self._residual.relative

    def _update(self, messages: Messages, neighbours: Neighbours, number: int, joins: bool) -> None:
        if joins:
            self._origin = Origin.NEIGHBOURS
            self._method.join(neighbours)
        self._may_join = False
        self._method.step(neighbours, number)
        self.updates = number
        self._inbox.mark_used(messages)

    def _send(self, now: float, with_last_round: bool = False) -> list[Iterate]:
        self._inbox.mark_replied()
        self._declare(now)
        message, census = self.message(), self._census.excerpt(self._inbox.listeners(), now)
        if census is not None:
            message = message._replace(census=census)
        return self._outbox.send(message, now, with_last_round)

    def _revise(self) -> None:
        self._revision += 1
        self._stopping.start_over()


def _records(messages: Messages) -> Neighbours:
    return {name: message.neighbour for name, message in messages.items()}


def _was_missed(messages: Messages) -> bool:
    """Whether one of these neighbours has gone on after this robot dropped out."""
    return any(message.header.updates and message.link.drops for message in messages.values())
