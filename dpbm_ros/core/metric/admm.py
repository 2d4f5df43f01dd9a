"""dpbm_exact with a metric: relaxed ADMM whose links and steps have the shape of the curvature."""

from dataclasses import dataclass

import numpy as np

from dpbm_ros.core import feasibility
from dpbm_ros.core.contracts import Loss, Regularizer, Vector
from dpbm_ros.core.method import Estimates, Neighbours, Progress, Residual, Shared, Steps
from dpbm_ros.core.metric.exchange import CurvatureExchange
from dpbm_ros.core.metric.links import RING_WEIGHT, MetricLink, advanced, opened
from dpbm_ros.core.metric.local import Form, LocalCurvature, most_numbers
from dpbm_ros.core.metric.step import DampedStep, MetricStep
from dpbm_ros.core.metric.tuner import FIRST_FACTOR, FactorTuner
from dpbm_ros.core.neighbourhood import Names, Neighbourhood
from dpbm_ros.core.numerics import norm
from dpbm_ros.core.optimality import OptimalityTest
from dpbm_ros.core.oracle import Oracle, Point, require_sound
from dpbm_ros.core.staleness import round_advance


@dataclass
class MetricAdmm:
    """A `Method`. Its bundle is the cut at x alone, since H takes the place of older cuts."""

    oracle: Oracle
    h: Regularizer
    form: Form
    links: Names  # the neighbours that it may have
    steps: Steps
    test: OptimalityTest
    start: Vector
    seeks_feasibility: bool = False

    def __post_init__(self) -> None:
        self.section = f"metric/{self.form}"  # of its messages
        self.shared: Shared
        self._step: DampedStep
        candidate = self.start if self.seeks_feasibility else np.empty(0)
        self.restore(Shared(self.start, {}, Estimates(), candidate), Progress())
        self._stacked: tuple[Neighbours, Neighbourhood] | None = None

    def step(self, neighbours: Neighbours, number: int) -> None:
        """One update, from the newest message of each neighbour."""
        state, around, here = self.shared, self._stack(neighbours), self._point()
        curvature, exchange = self._curvature(here)
        exchange.advance(curvature.total, neighbours)
        advance = round_advance(state.estimates.rounds, around)
        links = self._advance_links(exchange, neighbours, pace=abs(advance))
        step = self._step.search(here, curvature, links.values(), self.oracle, self.h)
        x = require_sound(step.end).x
        duals = {name: link.dual(x) for name, link in links.items()}
        estimates = self._learn(exchange, step, duals, neighbours, advance)
        candidate = feasibility.advance(state.candidate, around, self.h)
        self._arrive(curvature, step, number)
        extras = self.test.advance(step.end, self.oracle.loss, self.h, neighbours, exchange)
        self.shared = Shared(x, duals, estimates, candidate, {**exchange.extras, **extras})

    def residual(self, neighbours: Neighbours) -> Residual:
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
        return most_numbers(self.form, size, degree) + self.test.most_extras(
            size, degree, self.form
        )

    def restore(self, shared: Shared, progress: Progress) -> None:
        self.shared = shared._replace(extras={self.section: np.empty(0), **shared.extras})
        self._updates, self.oracle.calls, self._gamma = progress
        self._here: Point | None = None
        self._local: LocalCurvature | None = None
        self._exchange: CurvatureExchange | None = None
        self._links: dict[str, MetricLink] = {}
        self._step, self._tuner = DampedStep(), FactorTuner()
        self.change_steps(self.steps)
        self.test.forget()

    def join(self, neighbours: Neighbours) -> None:
        around = self._stack(neighbours)
        estimates = Estimates(*around.estimates.mean(axis=0).tolist())
        candidate = around.candidates.mean(axis=0) if self.seeks_feasibility else np.empty(0)
        duals = dict(zip(around.names, -around.duals, strict=True))
        self.restore(Shared(around.x.mean(axis=0), duals, estimates, candidate), self.progress)

    def change_cost(self, loss: Loss, h: Regularizer) -> None:
        self.oracle.loss, self.h = loss, h
        self._here = self._local = None
        self.test.change_cost()

    def change_fleet(self, links: Names, size: int) -> None:
        self.links = links

    def change_steps(self, steps: Steps) -> None:
        self.steps = steps
        self._step.length = np.inf if isinstance(steps.step_size, str) else steps.step_size

    def _stack(self, neighbours: Neighbours) -> Neighbourhood:
        """A step mostly follows a residual on the same neighbours."""
        if not self._stacked or self._stacked[0] is not neighbours:
            self._stacked = neighbours, Neighbourhood.of(neighbours, self.shared.x.size)
        return self._stacked[1]

    def _point(self) -> Point:
        """f at x, on the batch of the last update."""
        if self._here is None:
            self.oracle.draw(self._updates)
            self._here = require_sound(self.oracle(self.shared.x))
        return self._here

    def _curvature(self, here: Point) -> tuple[LocalCurvature, CurvatureExchange]:
        if self._local is None:
            self._local = LocalCurvature(self.form, self.oracle, self.h, here)
            self._step.damping = 1.0
            if self._exchange:
                self._exchange.hurry()
        self._exchange = self._exchange or CurvatureExchange(self.section, self._local.total)
        return self._local, self._exchange

    def _advance_links(
        self, exchange: CurvatureExchange, neighbours: Neighbours, pace: float
    ) -> dict[str, MetricLink]:
        """A new link acts once the neighbour's matrix has come, and a restored one at once."""
        state, own, before = self.shared, exchange.offer.metric, self._links
        factor, duals = state.estimates.penalty_factor or FIRST_FACTOR, state.duals or {}
        self._links = {}
        for name, neighbour in neighbours.items():
            if (offer := exchange.held.get(name)) or np.any(duals.get(name, 0.0)):
                sources = own, offer.metric if offer else own
                link = before.get(name) or opened(neighbour, sources, duals.get(name))
                is_matched = exchange.is_matched(name, neighbour)
                self._links[name] = advanced(link, neighbour, sources, is_matched, factor, pace)
        return self._links

    def _learn(
        self,
        exchange: CurvatureExchange,
        step: MetricStep,
        duals: dict[str, Vector],
        neighbours: Neighbours,
        advance: float,
    ) -> Estimates:
        """The estimates after this step. An α that the user has fixed sets the mean of K."""
        state, metric, x = self.shared, exchange.offer.metric.completed(), step.end.x
        before, curvature = state.duals or {}, float(metric.diagonal.mean())
        if isinstance(self.steps.alpha, str):
            matched = [name for name, link in self._links.items() if link.is_matched]
            changes = {name: duals[name] - before.get(name, 0.0) for name in matched}
            factor = state.estimates.penalty_factor or FIRST_FACTOR
            factor = self._tuner.tune(
                factor, neighbours, changes, x - state.x, metric, abs(advance)
            )
        else:
            factor = RING_WEIGHT / (self.steps.alpha * curvature)
        return Estimates(curvature, 0.0, factor, norm(x), state.estimates.rounds + advance)

    def _arrive(self, curvature: LocalCurvature, step: MetricStep, number: int) -> None:
        curvature.observe(step.end, step.misfit)
        self._here = None if self.is_stochastic else step.end
        self._updates, self._gamma = number, min(self._step.length, 1 / self._step.damping)
