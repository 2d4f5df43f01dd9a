"""One robot: when it updates, when it rests, and what it says. It does no I/O."""

import math
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from dpbm_ros.agent.inbox import Inbox, Iterates
from dpbm_ros.agent.outbox import Outbox
from dpbm_ros.agent.settling import Settling
from dpbm_ros.config.graph import Graph
from dpbm_ros.config.methods import make_method, make_step_size
from dpbm_ros.config.settings import AlgorithmSettings, Config
from dpbm_ros.core.contracts import Loss, Regularizer
from dpbm_ros.errors import DivergenceError, LossError
from dpbm_ros.notices import Notices, listed
from dpbm_ros.problems.catalog import LocalCost
from dpbm_ros.protocol.fingerprint import digest, fingerprint
from dpbm_ros.protocol.messages import Cost, Header, Iterate, Origin, Probe, State
from dpbm_ros.protocol.wire import RefusedError

REMINDER = 5.0  # seconds between two notices of whom a robot waits for


class Agent:
    """One boot of a robot. Times are seconds since that boot, on any steady clock.

    It starts from `resume`, an earlier boot's last message, if there is one. Otherwise it joins
    a fleet that is under way at its neighbours' iterates, unless `afresh`.
    """

    def __init__(
        self,
        config: Config,
        graph: Graph,
        index: int,
        cost: LocalCost,
        boot: int,
        *,
        resume: Iterate | None = None,
        afresh: bool = False,
        wait: float = 0.0,  # for neighbours at start-up, if longer than the timeout
    ) -> None:
        self.name = graph.names[index]
        self.method = make_method(config, index, graph.neighbours(index), cost)
        self.state = State.WAITING
        self.problem = ""  # why it has failed
        self.settling = Settling(self.method, config.run)
        self.notices = Notices()
        self._run = config.run
        self._identity = (fingerprint(config, graph), digest(cost.schema), len(graph.names), index)
        self._boot, self._origin, self._may_join = boot, Origin.FRESH, not (afresh or resume)
        self._revision = 0
        self._answer: tuple[int, Cost] | None = None
        self._reminded = 1.0 - REMINDER
        if resume:
            self._origin = Origin.CHECKPOINT
            self.method.move_to(resume.x, resume.duals, resume.scales)
            self.method.updates = resume.header.updates
            self.method.oracle.calls = resume.header.oracle_calls
        timeout = config.run.neighbour_timeout
        own = self._unlinked_message()
        self.inbox = Inbox(graph, own, timeout, max(wait, timeout), self.notices)
        self.outbox = Outbox(self.inbox, self.message, config.run)

    def tick(self, now: float) -> list[Iterate]:
        """One period: an update if one is due, and the messages to publish."""
        self.inbox.expire(now)
        if self.state == State.WAITING:
            self._await_neighbours(now)
        if State.WAITING < self.state < State.PAUSED:
            with self._containing_faults():
                self._work()
        return self.outbox.after_tick(self.state, self.method.updates, now)

    def heartbeat(self, now: float) -> list[Iterate]:
        """Keep the links alive between ticks that are far apart."""
        self.inbox.expire(now)
        return self.outbox.heartbeat(now, hurried=self.state == State.WAITING)

    @np.errstate(all="ignore")
    def answer(self, probe: Probe) -> Cost | None:
        """This robot's f + h at the monitor's x."""
        if probe.fingerprint != self._identity[0] or probe.x.size != self.method.x.size:
            self.inbox.refusals.add("the monitor", RefusedError("from another problem or graph"))
            return None
        if not self._answer or self._answer[0] != probe.number:
            try:
                value = self.method.oracle.loss.value(probe.x) + self.method.h.value(probe.x)
            except LossError:  # the monitor's x is no reason to stop a robot
                value = math.nan
            self._answer = probe.number, Cost(probe.number, self._identity[3], value)
        return self._answer[1]

    def pause(self) -> None:
        """Hold the iterate, and go on serving it."""
        if self.state < State.PAUSED:
            self.state = State.PAUSED

    def resume(self) -> None:
        """Go on after a pause."""
        if self.state == State.PAUSED:
            self.state = State.WAITING if self.inbox.awaited() else State.RUNNING

    def fail(self, state: State, problem: str) -> None:
        """Stop for good, and say why. Neighbours drop a robot that says it has failed."""
        self.state, self.problem = state, problem
        self.notices.error(f"stopped after {self.method.updates} updates: {problem}")

    def change_loss(self, loss: Loss, h: Regularizer | None = None) -> None:
        """Go on with other samples, on which a user's prox may depend too."""
        self.method.change_loss(loss)
        self.method.h = h or self.method.h
        self._revision += 1

    def change_steps(self, settings: AlgorithmSettings) -> None:
        """Go on with another step size and α."""
        self.method.alpha, self.method.step_size = settings.alpha, make_step_size(settings)
        self._revision += 1

    def recompute(self, recorded: Header, used: Iterates) -> Iterate:
        """Make the update that a recorded message reports, from the messages that it used."""
        self._update(dict(sorted(used.items())), recorded.updates, recorded.origin != self._origin)
        return self.message()

    def message(self) -> Iterate:
        """The robot as it stands. The outbox numbers it."""
        return self._unlinked_message()._replace(links=self.inbox.reports())

    def _await_neighbours(self, now: float) -> None:
        if not (awaited := self.inbox.awaited()):
            self.state = State.RUNNING
        elif now - self._reminded >= REMINDER:
            self._reminded = now
            self.notices.info(f"waiting for {listed(awaited)}")

    def _work(self) -> None:
        done, newest = self.method.updates, self.inbox.newest()
        iterates: Iterates | None = newest
        furthest = max([it.header.updates for it in newest.values()], default=0)
        lock_step = self._run.mode == "sync"
        # After an outage, lock step goes on from the furthest round.
        if lock_step and furthest <= done + 1:
            iterates = self.inbox.of_round(done)
        if iterates is None:
            return
        state = self.settling.next_state(self.inbox, iterates, self._revision)
        if state == State.RUNNING:
            joins = self._may_join and self.inbox.was_missed(iterates)
            self._update(iterates, max(done + 1, furthest if lock_step else 0), joins)
        elif state != self.state:
            self.notices.info(f"{state.name.lower()} after {done} updates")
        self.state = state

    def _update(self, iterates: Iterates, number: int, joins: bool) -> None:
        neighbours = self.inbox.stack(iterates)
        if joins:
            self._origin = Origin.NEIGHBOURS
            self.method.join(neighbours)
        self._may_join = False
        self.method.step(neighbours, number)
        self.inbox.mark_used(iterates)

    @contextmanager
    def _containing_faults(self) -> Iterator[None]:
        """Stop at the last sound iterate."""
        method = self.method
        sound = method.x, method.coupling.duals, method.curvature.scales
        try:
            with np.errstate(all="ignore"):
                yield
        except LossError as error:
            self.fail(State.FAILED, f"its loss failed: {error}")
        except DivergenceError as error:
            self.fail(State.DIVERGED, str(error))
        if self.problem:
            method.move_to(*sound)

    def _unlinked_message(self) -> Iterate:
        method = self.method
        residual, spread, slack = self.settling.residual
        header = Header(
            *self._identity,
            boot=self._boot,
            seq=0,
            clock=0.0,
            updates=method.updates,
            oracle_calls=method.oracle.calls,
            state=self.state,
            origin=self._origin,
            revision=self._revision,
            step_size=method.gamma,
            residual=residual,
            spread=spread,
            slack=slack,
        )
        return Iterate(header, (), method.x, method.coupling.duals, method.curvature.scales)
