"""dpbm_exact with a metric: relaxed ADMM whose links and steps have the shape of the curvature.

Each link acts on the variables that both of its ends hold, and carries the prices of any budgets.
A dense x is one variable that all hold, so one message serves all of a robot's neighbours.
"""

from dataclasses import dataclass, field

import numpy as np

from dpbm_ros.core import feasibility
from dpbm_ros.core.budget.market import Market
from dpbm_ros.core.contracts import Loss, Regularizer, Vector
from dpbm_ros.core.method import Estimates, Neighbours, Progress, Residual, Shared, Steps
from dpbm_ros.core.metric.coupling import Coupling
from dpbm_ros.core.metric.forms import Form
from dpbm_ros.core.metric.group import SECTION
from dpbm_ros.core.metric.holdings import joined, with_variables
from dpbm_ros.core.metric.links import RING_WEIGHT
from dpbm_ros.core.metric.local import LocalCurvature, most_numbers
from dpbm_ros.core.metric.partial import PartialNewton
from dpbm_ros.core.metric.step import DampedStep, MetricStep
from dpbm_ros.core.neighbourhood import Names, Neighbourhood
from dpbm_ros.core.numerics import norm
from dpbm_ros.core.optimality import OptimalityTest
from dpbm_ros.core.oracle import Oracle, Point, require_sound
from dpbm_ros.core.staleness import SETTLED, next_round
from dpbm_ros.core.variables import Variables, variables_of


@dataclass
class MetricAdmm:
    """A `Method`. Its bundle is the cut at x alone, since H takes the place of older cuts."""

    oracle: Oracle
    h: Regularizer
    form: Form | None  # of the curvature that links send; None: each by its size
    links: Names  # the neighbours that it may have
    steps: Steps
    test: OptimalityTest
    start: Vector
    seeks_feasibility: bool = False
    market: Market = field(default_factory=lambda: Market({}))

    def __post_init__(self) -> None:
        self.section = SECTION.format(self.form)  # of its messages, if x is dense
        self.shared: Shared
        self._step: DampedStep
        self._is_named = hasattr(self.oracle.loss, "variables") or bool(self.market.accounts)
        self._given = self.oracle.loss  # which may lack variables that the robot has taken on
        candidate = self.start if self.seeks_feasibility and not self._is_named else np.empty(0)
        variables = variables_of(self._given) if self._is_named else None
        self.restore(Shared(self.start, {}, Estimates(), candidate, {}, variables), Progress())
        self._stacked: tuple[Neighbours, Neighbourhood] | None = None

    def step(self, neighbours: Neighbours, number: int) -> None:
        """One update, from the newest message of each neighbour."""
        self._hold_variables(neighbours)
        state, around, here = self.shared, self._stack(neighbours), self._point()
        rounds, advance = next_round(state.estimates.rounds, neighbours)
        curvature, coupling, pace = self._curvature(here), self._coupling, abs(advance)
        value = self.test.objective_size(here, self.h, neighbours)
        coupling.advance(curvature, here.x, value, state.variables, neighbours, pace)
        prices = self.market.take_in(neighbours, curvature.total, pace)
        step = self._step.search(here, curvature, [*coupling.terms()], prices, self.oracle, self.h)
        x = require_sound(step.end).x
        coupling.arrive(x, x - here.x, pace, {*self.links, *neighbours} if self._is_named else ())
        self.market.arrive(x, neighbours, pace)
        self._arrive(curvature, step, number)
        estimates = self._estimates(x, rounds)
        candidate = feasibility.advance(state.candidate, around, self.h)
        self.shared = self._message(
            Shared(x, coupling.duals, estimates, candidate), step, neighbours
        )

    def residual(self, neighbours: Neighbours) -> Residual:
        if self._is_named:
            return Residual(self._named_error(neighbours))
        state, around, here = self.shared, self._stack(neighbours), self._point()
        own = [dual for name, dual in (state.duals or {}).items() if name in neighbours]
        force = (sum(own, np.zeros(here.x.size)) - around.duals.sum(axis=0)) / 2
        relative = self.test.measure(here, force, self.h, neighbours)
        return Residual(relative, *feasibility.examine(state, around, self.h))

    @property
    def progress(self) -> Progress:
        return Progress(self._updates, self.oracle.calls, self._gamma)

    @property
    def is_stochastic(self) -> bool:
        return self.oracle.stochastic

    @property
    def most_extras(self) -> int:
        size, degree = self.start.size, len(self.links)
        own = most_numbers(self.form, size, degree) + 1  # and the count of restarts
        return own + self.test.most_extras(size, degree, self.form)

    def restore(self, shared: Shared, progress: Progress) -> None:
        extras = {} if self._is_named else {self.section: np.empty(0), **shared.extras}
        self.shared = shared._replace(extras=extras)
        self._updates, self.oracle.calls, self._gamma = progress
        self._here: Point | None = None
        self._local: LocalCurvature | None = None
        self._coupling, self._step = Coupling(self.form, shared), DampedStep()
        self._newton = PartialNewton(self._coupling)
        self._held: list[Variables] | None = None
        self.market.restore(shared.report)
        self.change_steps(self.steps)
        self.test.forget()

    def join(self, neighbours: Neighbours) -> None:
        self._hold_variables(neighbours)
        self.restore(joined(self.shared, neighbours), self.progress)
        self.market.join(neighbours)

    def change_cost(self, loss: Loss, h: Regularizer) -> None:
        self.oracle.loss = self._given = loss
        self.h, self._held = h, None
        self._here = self._local = None
        self.test.change_cost()

    def change_fleet(self, links: Names, size: int) -> None:
        self.links = links
        self.market.change_fleet(links, size)

    def change_steps(self, steps: Steps) -> None:
        self.steps = steps
        self._step.length = np.inf if isinstance(steps.step_size, str) else steps.step_size

    def _hold_variables(self, neighbours: Neighbours) -> None:
        """x takes on the variables of a new loss, and any that the loss adopts from neighbours."""
        if not self._is_named or (held := _held_by(neighbours)) == self._held:
            return
        loss, shared = with_variables(self._given, self.shared, held)
        if shared is not self.shared or self._held is None:
            self.oracle.loss, self._here, self._local = loss, None, None
        if shared is not self.shared:
            self.shared = shared
            self.test.forget()
        self._held = held

    def _stack(self, neighbours: Neighbours) -> Neighbourhood:
        """A step mostly follows a residual on the same neighbours."""
        if not self._stacked or self._stacked[0] is not neighbours:
            size = None if self._is_named else self.shared.x.size
            self._stacked = neighbours, Neighbourhood.of(neighbours, size)
        return self._stacked[1]

    def _point(self) -> Point:
        """f at x, on the batch of the last update."""
        if self._here is None:
            self.oracle.draw(self._updates)
            self._here = require_sound(self.oracle(self.shared.x))
        return self._here

    def _curvature(self, here: Point) -> LocalCurvature:
        if self._local is None:
            form = None if self._is_named else self.form
            self._local = LocalCurvature(form, self.oracle, self.h, here)
            self._step.damping = 1.0
            self.market.change_uses(getattr(self.oracle.loss, "uses", {}), self._local.total)
            for group in self._coupling.groups.values():
                group.exchange.hurry()
        return self._local

    def _arrive(self, curvature: LocalCurvature, step: MetricStep, number: int) -> None:
        curvature.observe(step.end, step.misfit)
        self._here = None if self.is_stochastic else step.end
        self._updates, self._gamma = number, min(self._step.length, 1 / self._step.damping)

    def _estimates(self, x: Vector, rounds: float) -> Estimates:
        """Of the first group of links. An α that the user has fixed sets the mean of each K."""
        found = []
        for group in self._coupling.groups.values():
            curvature = float(group.exchange.offer.metric.completed().diagonal.mean())
            if not isinstance(self.steps.alpha, str):
                group.factor = RING_WEIGHT / (self.steps.alpha * curvature)
            found.append((curvature, group.factor))
        curvature, factor = found[0] if found else (0.0, 0.0)
        size = 0.0 if self._is_named else norm(x)  # it would give private values away
        return Estimates(curvature, 0.0, factor, size, rounds)

    def _message(self, state: Shared, step: MetricStep, neighbours: Neighbours) -> Shared:
        """The state with what the neighbours are told: all the same, or each its own."""
        coupling, market, x = self._coupling, self.market, state.x
        if not self._is_named:
            group, loss = coupling.groups[None], self.oracle.loss
            extras = self.test.advance(step.end, loss, self.h, neighbours, group.exchange)
            return state._replace(extras={**group.extras, **extras})
        extras = self.test.follow(step.end, self.h, neighbours)
        market.examine(x, self.h, lambda: coupling.pull(x))
        links = {
            name: coupling.message(name, x, {**extras, **market.sections(name)})
            for name in dict.fromkeys([*neighbours, *self.links])
        }
        variables, report = self.shared.variables, market.report()
        if any(settled := [neighbours[name].is_settled for name in sorted(neighbours)]):
            report[SETTLED] = np.array(settled, float)
        return state._replace(duals={}, variables=variables, links=links, report=report)

    def _named_error(self, neighbours: Neighbours) -> float:
        """1 until this robot has made an update with all that it now knows of the variables."""
        coupling, held = self._coupling, _held_by(neighbours)
        is_in_step = all(coupling.is_in_step(*entry) for entry in neighbours.items())
        if not (self._local and is_in_step and held == self._held):
            return 1.0
        here, duals = self._point(), coupling.duals
        theirs = {n: own.dual for n, own in neighbours.items() if own.dual is not None}
        means = {n: (duals[n] - dual) / 2 for n, dual in theirs.items() if duals[n].size}
        gradient = here.gradient + coupling.total(means, here.x.size) + self.market.force()
        value, past = self.test.objective_size(here, self.h, neighbours), self.test.past
        point, own = here._replace(gradient=gradient), self._local.total
        error = self._newton.error(point, value, self.h, own, neighbours, past)
        error = max(error, self.market.error(neighbours, value))
        return error if coupling.is_current(neighbours) else self.test.unsettled(error)


def _held_by(neighbours: Neighbours) -> list[Variables]:
    return [own.held for own in neighbours.values() if own.held]
