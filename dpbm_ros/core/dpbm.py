"""The Decentralized Proximal Bundle Method, as one robot runs it."""

from dataclasses import dataclass, field

import numpy as np

from dpbm_ros.core import feasibility
from dpbm_ros.core.bundle import Bundle, Model
from dpbm_ros.core.contracts import Loss, Regularizer, Vector
from dpbm_ros.core.coupling import Penalty, share_at
from dpbm_ros.core.curvature import Secant
from dpbm_ros.core.damping import REQUEST_SIZE, Damping, slowdown
from dpbm_ros.core.estimator import Estimator
from dpbm_ros.core.method import Estimates, Neighbours, Progress, Residual, Shared, Steps
from dpbm_ros.core.neighbourhood import LinkVectors, Names, Neighbourhood, rows_of
from dpbm_ros.core.numerics import norm
from dpbm_ros.core.optimality import OptimalityTest
from dpbm_ros.core.oracle import Oracle, Point, require_sound
from dpbm_ros.core.penalty import link_penalties
from dpbm_ros.core.residual import first_order_error, relative_to
from dpbm_ros.core.step_size import Trial, step_rule
from dpbm_ros.core.subproblem import solve

# Under a penalty alone, no robot rests until the candidates agree to this many tolerances: enough
# to show that the constraints meet, without waiting for the slow end of that search.
CANDIDATE_LENIENCE = 100


@dataclass
class Dpbm:
    """x⁺ = argmin_z m(z) + h(z) + ‖z − (x − γ p)‖² / 2γ, with m the bundle and p the pull.

    It is a `Method` whose links have scalar penalties. The parts make the variant: a single cut
    with γ = α is Prox-DGD, and with PG-EXTRA's multipliers it is PG-EXTRA.
    """

    oracle: Oracle
    h: Regularizer
    coupling: Penalty
    links: Names  # the neighbours that it may have, in the fleet's order
    steps: Steps
    model: Model
    cuts: int
    test: OptimalityTest
    start: Vector
    relaxation: float = 1.0  # the share of each step that is taken
    seeks_feasibility: bool = False

    shared: Shared = field(init=False)

    def __post_init__(self) -> None:
        x = self.start
        duals: dict[str, Vector] | None = {} if self.coupling.exact else None
        candidate = x if self.seeks_feasibility else np.empty(0)
        self.restore(Shared(x, duals, Estimates(), candidate), Progress())
        self._is_changed = False
        self._step_rule = step_rule(self.steps.step_size)
        self._stacked: tuple[Neighbours, Neighbourhood] | None = None

    def step(self, neighbours: Neighbours, number: int) -> None:
        """One update, from the newest message of each neighbour."""
        state, around = self.shared, self._stack(neighbours)
        here, bundle = self._model()
        estimates = self._calibrate(here, around)
        penalties = link_penalties(self.steps.alpha, estimates, around)
        share = share_at(self._estimator.pace) * slowdown(neighbours)
        pull = self.coupling.pull(state, around, penalties, share)
        trial = self._step_rule.search(
            lambda gamma: self._solve(bundle, pull.force, gamma), here, pull.stiffness
        )
        secant = Secant.between(here, require_sound(trial.point))
        duals = self.coupling.duals(pull, secant.move, around, penalties)
        estimates = self._learn(estimates, secant, duals, around)
        candidate = feasibility.advance(state.candidate, around, self.h)
        self._add_cut(bundle, trial, number)
        extras = self.test.advance(trial.point, self.oracle.loss, self.h, neighbours)
        if pull.share:
            apart = norm((around.x - state.x).ravel())
            extras = {**extras, **self._damping.advance(state.x, apart, pull.share, neighbours)}
        self.shared = Shared(trial.point.x, duals, estimates, candidate, extras)

    def residual(self, neighbours: Neighbours) -> Residual:
        state, around = self.shared, self._stack(neighbours)
        penalties = link_penalties(self.steps.alpha, state.estimates, around)
        here, force = self._model()[0], self.coupling.force(state, around, penalties)
        spread, slack = feasibility.examine(state, around, self.h)
        apart = spread if self.coupling.exact else 0.0
        estimate = first_order_error(state, here.gradient + force, self.h, apart)
        relative = self.test.measure(here, force, self.h, neighbours, penalties.sum(), estimate)
        if self.seeks_feasibility and not self.coupling.exact:
            relative = max(relative, relative_to(state, spread / CANDIDATE_LENIENCE))
        return Residual(relative, spread, slack)

    @property
    def most_extras(self) -> int:
        return self.test.most_extras(self.start.size, len(self.links)) + REQUEST_SIZE

    @property
    def progress(self) -> Progress:
        return Progress(self._updates, self.oracle.calls, self._gamma)

    @property
    def is_stochastic(self) -> bool:
        return self.oracle.stochastic

    def restore(self, shared: Shared, progress: Progress) -> None:
        self.shared = shared
        self._updates, self.oracle.calls, self._gamma = progress
        self._cuts: tuple[Point, Bundle] | None = None
        self._is_changed = True  # f or x, since the last step
        self._estimator, self._damping = Estimator(), Damping()
        self.test.forget()

    def join(self, neighbours: Neighbours) -> None:
        around = self._stack(neighbours)
        estimates = Estimates(*around.estimates.mean(axis=0).tolist())
        candidate = around.candidates.mean(axis=0) if self.seeks_feasibility else np.empty(0)
        duals = self.coupling.counterparts(around)
        self.restore(Shared(around.x.mean(axis=0), duals, estimates, candidate), self.progress)

    def change_cost(self, loss: Loss, h: Regularizer) -> None:
        self.oracle.loss, self.h = loss, h
        self._cuts, self._is_changed = None, True  # a cut bounds one f only
        self.test.change_cost()

    def change_fleet(self, links: Names, size: int) -> None:
        self.links = links

    def change_steps(self, steps: Steps) -> None:
        self.steps, self._step_rule = steps, step_rule(steps.step_size)

    def _stack(self, neighbours: Neighbours) -> Neighbourhood:
        """A step mostly follows a residual on the same neighbours."""
        if not self._stacked or self._stacked[0] is not neighbours:
            self._stacked = neighbours, Neighbourhood.of(neighbours, self.shared.x.size)
        return self._stacked[1]

    def _model(self) -> tuple[Point, Bundle]:
        """f at x, and the bundle of cuts."""
        if self._cuts is None:
            here = self._on_fresh_batch(self.shared.x, self._updates)
            self._cuts = here, Bundle(self.model, self.cuts, here, self.oracle.loss.lower_bound)
        return self._cuts

    def _calibrate(self, here: Point, around: Neighbourhood) -> Estimates:
        """The estimates for this step. They start over if they cannot be those of a new f."""
        estimates = self._estimator.initial(self.shared.estimates, here, around)
        is_changed, self._is_changed = self._is_changed, False
        if is_changed and (fresh := self._estimator.recheck(estimates, here, self.oracle)):
            self._step_rule.forget()
            self._estimator = Estimator(fresh.curvature)
            return fresh
        return estimates

    def _solve(self, bundle: Bundle, pull: Vector, gamma: float) -> Trial:
        start = self.shared.x
        x, weights, model = solve(
            bundle.slopes, bundle.offsets, start - gamma * pull, gamma, self.h, bundle.weights
        )
        if self.relaxation < 1:
            x = start + self.relaxation * (x - start)
        return Trial(gamma, self.oracle(x), model, weights)

    def _learn(
        self, estimates: Estimates, secant: Secant, duals: LinkVectors | None, around: Neighbourhood
    ) -> Estimates:
        """The estimates after this step. Under alpha: auto, the duals' change tunes the penalty."""
        change = None
        if self.steps.alpha == "auto":
            links, size = self.links, secant.move.size
            rows = rows_of(duals, links, size) - rows_of(self.shared.duals, links, size)
            change = LinkVectors(links, rows)
        return self._estimator.update(estimates, secant, change, around)

    def _add_cut(self, bundle: Bundle, trial: Trial, number: int) -> None:
        there = self._on_fresh_batch(trial.point.x, number) if self.is_stochastic else trial.point
        bundle.update(there, trial.weights)
        self._cuts, self._updates, self._gamma = (there, bundle), number, trial.gamma

    def _on_fresh_batch(self, x: Vector, number: int) -> Point:
        self.oracle.draw(number)
        return require_sound(self.oracle(x))
