"""One robot: when it updates, when it rests, and what it says. It does no I/O."""

import math
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dpbm_ros.agent.addressed.exchange import Addressed
from dpbm_ros.agent.allowance import Allowance
from dpbm_ros.agent.broadcast import Broadcast
from dpbm_ros.agent.census import FleetView
from dpbm_ros.agent.exchange import Exchange, Outgoing, Own
from dpbm_ros.agent.inbox import Messages
from dpbm_ros.agent.options import AgentOptions
from dpbm_ros.agent.probes import cost_at, fits
from dpbm_ros.agent.stopping import StoppingRule
from dpbm_ros.config.methods import make_method, steps_of
from dpbm_ros.config.settings import AlgorithmSettings
from dpbm_ros.core.contracts import Vector
from dpbm_ros.core.method import Neighbours, Progress, Residual, Shared
from dpbm_ros.core.variables import Variables
from dpbm_ros.errors import DivergenceError, LossError
from dpbm_ros.notices import Notices, listed
from dpbm_ros.problems.catalog import LocalCost
from dpbm_ros.protocol.envelopes import Envelope, LinkIterate
from dpbm_ros.protocol.messages import Cost, Header, Iterate, LinkStatus, Origin, Probe, State
from dpbm_ros.protocol.names import About, Terms
from dpbm_ros.protocol.state import make_report, restored, state_fingerprint, with_state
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
    boot's `saved` state or its last message of version 1, if there is one. Otherwise it joins a
    fleet that is under way at its neighbours' iterates, unless `afresh`.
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
        config, self._codec, self._boot = options.config, options.codec, boot
        self._run, self._method = config.run, make_method(cost, options.method)
        if resume:
            self._restore(resume)
        self.updates = self._method.progress.updates  # the number of its last update
        self._origin = Origin.CHECKPOINT if resume else Origin.FRESH
        self._may_join, self._has_begun = not (afresh or resume), False
        self._state_fingerprint = state_fingerprint(config, name)
        self._identity, self._revision = self._codec.identity(cost.schema), 0
        self._terms: Terms | None = None  # of its last update
        self._residual = Residual()
        self._residual_basis: object = None
        self._answer: Cost | None = None
        self._remind_at = FIRST_REMINDER
        self._refusals, self._stopping = Refusals(self.notices), StoppingRule(self._run)
        self._allowance = Allowance(boot) if self._run.neighbour_timeout is None else None
        self.is_addressed = self.variables is not None or config.roams or config.fleet.chooses_links
        self._exchange: Exchange
        if self.is_addressed:
            retired = resume.about.retired if resume and resume.about else ()
            self._exchange = Addressed(name, options, self._own(), retired, self.notices)
        else:
            self._exchange = Broadcast(options, self._own(), self.notices)
        self._inbox, self.heartbeat_interval = self._exchange.inbox, self._exchange.interval

    @property
    def shared(self) -> Shared:
        """All that its method shares."""
        return self._method.shared

    @property
    def x(self) -> Vector:
        """The robot's iterate."""
        return self._method.shared.x

    @property
    def variables(self) -> Variables | None:
        """The names and sizes of the parts of x, unless it is dense."""
        return self._method.shared.variables

    @property
    def most_bytes(self) -> int:
        """Of a message on its own topic, for as long as x keeps its size."""
        extras = 0 if self.is_addressed else self._method.most_extras
        return payload_bytes(self.message()._replace(extras={})) + 8 * extras

    def receive(self, sender: str, message: Iterate | Envelope, now: float) -> None:
        """Take in a message from this neighbour's topic or an envelope, or count it as refused."""
        try:
            self._exchange.receive(sender, message, now)
        except RefusedError as error:
            self.refuse(sender, str(error))

    def refuse(self, sender: str, cause: str, detail: str = "", count: int = 1) -> None:
        """Count messages that could not be used. Causes must be few; details may be any text."""
        self._refusals.add(sender, cause, detail, count)

    def tick(self, now: float) -> Outgoing:
        """One period: an update if one is due, and the messages to publish."""
        self._refresh(now)
        before = self.updates
        if self.state == State.WAITING and not self._has_begun:
            self._await_neighbours(now)
        if self.state.is_active and (self._has_begun or self.state != State.WAITING):
            self._work_or_fail()
        is_stalled = self._run.mode == "sync" and self.state.is_active and self.updates == before
        repeats_round = is_stalled and self._inbox.lacks_round(before - 1)
        return self._exchange.speak(self._own(), now, repeats_round)

    def heartbeat(self, now: float) -> Outgoing:
        """Keep the links alive between ticks that are far apart."""
        self._refresh(now)
        return self._exchange.heartbeat(self._own(), now)

    def repeat(self, now: float) -> Outgoing:
        """The last messages again, if a slow update holds up the next. For another thread."""
        return self._exchange.repeat(now)

    def answer(self, probe: Probe) -> Cost | None:
        """This robot's f + h at the monitor's x."""
        if self._exchange.fault:  # it is no member, and may have a member's name
            return None
        if not (self._codec.is_ours(probe.fingerprint) and fits(probe, self._method.shared)):
            self.refuse("the monitor", "from another problem or graph")
            return None
        if not self._answer or self._answer.number != probe.number:
            value = cost_at(probe, self.cost, self._method.shared)
            if self._terms:  # a loss that makes F a sum was scaled for the fleet at its start
                value *= self._terms.size / getattr(self.cost.loss, "fleet_size", self._terms.size)
            self._answer = Cost(probe.number, self._exchange.number, value)
        return self._answer

    def retire(self, robot: str) -> bool:
        """Tell the fleet that a robot is gone for good. True if it was known. See `Exchange`."""
        return self._exchange.retire(robot)

    def pause(self) -> None:
        """Hold the iterate, and go on serving it."""
        if self.state.is_active:
            self.state = State.PAUSED

    def resume(self) -> None:
        """Go on after a pause."""
        if self.state == State.PAUSED:
            is_early = not self._has_begun and (self.is_addressed or self._inbox.awaited())
            self.state = State.WAITING if is_early else State.RUNNING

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

    def recompute(
        self,
        recorded: Header,
        used: Mapping[str, Iterate | LinkIterate],
        terms: Terms | None = None,
        settled: Collection[str] = (),
    ) -> Iterate:
        """Make the update that a recorded message reports, from the messages that it used."""
        names = terms.links if terms else self._codec.neighbours
        messages = {name: self._exchange.decode(name, used[name]) for name in names if name in used}
        neighbours, joins = _records(messages, terms, settled), recorded.origin != self._origin
        self._update(
            messages,
            neighbours,
            self._terms if terms == self._terms else terms,
            recorded.updates,
            joins,
        )
        return self.message()

    def message(self) -> Iterate:
        """The robot as it stands, as its own topic would carry it, with no sequence number yet."""
        return self._exchange.message(self._own())

    def saved(self) -> Iterate:
        """All that a later boot needs, by name, so that it holds in a fleet of other robots too."""
        header, shared, *_ = self._own()
        header = header._replace(fingerprint=self._state_fingerprint)
        about = self.message().about or About(self.name, (), None)
        about = replace(about, neighbours=(), terms=Terms())
        return with_state(make_report(header, {}, shared, about, 0), shared)

    def health(self) -> Health:
        """What its status and its diagnostics report."""
        figures = self._method.progress, self._residual.relative, self.cost.loss.size
        refused = dict(self._refusals.counts)
        return Health(self.state, self.failure, *figures, refused, self._inbox.statuses())

    def fleet(self, now: float) -> FleetView:
        """What it knows of the whole fleet. The cost grows with the fleet: do not ask each tick."""
        return self._exchange.fleet(self._own(), now)

    def _own(self) -> Own:
        updates, oracle_calls, step_size = self._method.progress
        counts = self._boot, 0, 0.0, updates, oracle_calls, self.state, self._origin, self._revision
        header = Header._make((*self._identity, *counts, step_size, *self._residual, 0))
        return Own(header, self._method.shared, self._terms, self.cost.loss)

    def _restore(self, resume: Iterate) -> None:
        like = self._method.shared
        shared = restored(resume, like) if resume.about else self._codec.decode_own(resume, like)
        self._method.restore(shared, Progress(resume.header.updates, resume.header.oracle_calls))

    def _refresh(self, now: float) -> None:
        self._exchange.refresh(self._method.shared, self.updates, now)
        if self._exchange.fault and not self.failure:
            self.fail(State.FAILED, self._exchange.fault)

    def _await_neighbours(self, now: float) -> None:
        if not (awaited := self._exchange.awaited(now)):
            self.state = State.RUNNING
        elif now >= self._remind_at:
            self._remind_at = now + REMINDER
            self.notices.info(f"waiting for {listed(awaited)}")

    def _work_or_fail(self) -> None:
        """A robot that fails stops at its last sound iterate."""
        sound, self._has_begun = self._method.shared, True
        try:
            with np.errstate(all="ignore"):
                self._work()
        except LossError as error:
            self.fail(State.FAILED, f"its loss failed: {error}")
        except DivergenceError as error:
            self.fail(State.DIVERGED, str(error))
        except (OverflowError, np.linalg.LinAlgError):
            self.fail(State.DIVERGED, "its numbers have grown beyond the range of a double")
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
        terms = self._exchange.terms
        if terms is not self._terms:
            self._start_over()
        settled = [name for name, it in messages.items() if it.header.state == State.SETTLED]
        neighbours = _records(messages, terms, settled if self.variables is not None else ())
        state = self._stopping.next_state(self._assess(messages, neighbours, terms), done, headers)
        if self._allowance:
            self._allowance.review(messages, done)
            state = State.WAITING if state == State.RUNNING and not self._allowance.pay() else state
        if state == State.RUNNING:
            joins = self._may_join and _was_missed(messages, self._boot)
            self._update(messages, neighbours, terms, number, joins)
        elif state != self.state:
            self.notices.info(f"{state.word} after {done} updates")
        self.state = state

    def _assess(self, messages: Messages, neighbours: Neighbours, terms: Terms | None) -> float:
        """The residual to stop by. Batches never let a robot settle: their residual is noise."""
        basis = self.updates, self._revision, self._inbox.mark_assessed(messages)
        if terms is not self._terms:  # the method has yet to learn of its links
            self._residual_basis, self._residual = None, Residual()
            return math.inf
        if basis != self._residual_basis:
            self._residual_basis, self._residual = basis, self._method.residual(neighbours)
        return math.inf if self._method.is_stochastic else self._residual.relative

    def _update(
        self,
        messages: Messages,
        neighbours: Neighbours,
        terms: Terms | None,
        number: int,
        joins: bool,
    ) -> None:
        if terms and terms is not self._terms:
            self._terms = terms
            self._method.change_fleet(tuple(terms.links), terms.size)
        if joins:
            self._origin = Origin.NEIGHBOURS
            self._method.join(neighbours)
        self._may_join = False
        self._method.step(neighbours, number)
        self.updates = number
        self._inbox.mark_used(messages)

    def _revise(self) -> None:
        self._revision += 1
        self._start_over()

    def _start_over(self) -> None:
        self._stopping.start_over()
        if self._allowance:
            self._allowance.renew()


def _records(messages: Messages, terms: Terms | None, settled: Collection[str]) -> Neighbours:
    if not terms:
        return {name: message.neighbour for name, message in messages.items()}
    return {
        name: it.neighbour._replace(is_settled=name in settled, **terms.links[name]._asdict())
        for name, it in messages.items()
    }


def _was_missed(messages: Messages, boot: int) -> bool:
    """Whether one of these neighbours has gone on without this robot, or with an earlier boot."""
    return any(
        it.header.updates and (it.link.drops or it.link.heard_boot not in (0, boot))
        for it in messages.values()
    )
