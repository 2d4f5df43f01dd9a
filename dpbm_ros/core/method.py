"""The Decentralized Proximal Bundle Method, as one robot runs it."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from dpbm_ros.core import scout
from dpbm_ros.core.bundle import Bundle, Model
from dpbm_ros.core.contracts import Loss, Matrix, Regularizer, Vector
from dpbm_ros.core.coupling import Penalty
from dpbm_ros.core.curvature import Curvature
from dpbm_ros.core.neighbours import Neighbours
from dpbm_ros.core.oracle import Oracle, Point
from dpbm_ros.core.residual import Residual, norm, relative, spread, stationarity
from dpbm_ros.core.step_size import Backtracking, FixedStep, Trial
from dpbm_ros.core.subproblem import solve
from dpbm_ros.errors import DivergenceError, LossError

LARGEST = 1e50  # an iterate beyond this has diverged; squares of it must not overflow


@dataclass
class Method:
    """x⁺ = argmin_z m(z) + h(z) + ‖z − (x − γ p)‖² / 2γ, with m the bundle and p the pull.

    The parts make the method: a single cut with γ = α is Prox-DGD, and with PG-EXTRA's
    multipliers it is PG-EXTRA.
    """

    oracle: Oracle
    h: Regularizer
    coupling: Penalty
    alpha: float | Literal["auto"]
    step_size: FixedStep | Backtracking
    model: Model
    cuts: int
    relaxation: float = 1.0  # the share of each step that is taken
    scouts: bool = False  # whether to seek a point that meets all robots' constraints

    def __post_init__(self) -> None:
        self.x: Vector = np.zeros(self.oracle.loss.dimension)  # replaced, never written to
        self.curvature = Curvature(spare=self.x.size if self.scouts else 0)
        self.updates = 0
        self.gamma = 0.0
        self._cuts: tuple[Point, Bundle] | None = None
        self._is_changed = False  # f or x, since the last step

    def step(self, neighbours: Neighbours, number: int) -> None:
        """One update, from the newest value of each neighbour. `number` seeds its batch."""
        here, bundle = self._prepare()
        self.curvature.begin(here, neighbours)
        if self._is_changed and self.curvature.recheck(here, self.oracle):
            self.step_size.forget()
        self._is_changed = False
        springs, duals = self._springs(neighbours), self.coupling.duals
        pull = self.coupling.advance(self.x, neighbours, springs, self.curvature.pace)
        trial = self.step_size.search(
            lambda gamma: self._try_step(gamma, pull.force, bundle), here, pull.stiffness
        )
        there = _require_sound(trial.point)
        self.coupling.finish(there.x - self.x, neighbours, springs)
        shift = self.coupling.duals - duals if self.alpha == "auto" else None
        self.curvature.update(here, there, shift, neighbours)
        if self.scouts:
            self.curvature.scales = scout.advance(self.curvature.scales, neighbours, self.h)
        if self.oracle.stochastic:
            there = self._first_cut(there.x, number)
        bundle.update(there, trial.weights)
        self.x, self.gamma, self.updates, self._cuts = there.x, trial.gamma, number, (there, bundle)

    def residual(self, neighbours: Neighbours) -> Residual:
        """How well x meets the optimality conditions, given these neighbours."""
        here, _ = self._prepare()
        springs = self._springs(neighbours)
        gradient = here.gradient + self.coupling.force(self.x, neighbours, springs)
        distance = stationarity(self.x, gradient, self.h, self.curvature)
        apart = slack = spread(self.x, neighbours.x)
        if self.coupling.exact:
            distance = max(distance, apart)
        if self.scouts:
            apart, slack = scout.examine(self.curvature.scales, neighbours, self.h)
            if not self.coupling.exact:  # no rest until it is clear that the constraints meet
                distance = max(distance, apart / 1000)
        return Residual(relative(distance, self.x, self.curvature.reach), apart, slack)

    def move_to(self, x: Vector, duals: Matrix, scales: Vector) -> None:
        """Go on from another state."""
        self.x, self.coupling.duals = x, duals
        self._cuts, self._is_changed = None, True
        self.curvature.restore(scales)

    def join(self, neighbours: Neighbours) -> None:
        """Go on from where the neighbours are, with the multipliers that balance theirs."""
        duals = np.zeros_like(self.coupling.duals)
        if len(neighbours.duals):
            duals[neighbours.slots] = self.coupling.counterparts(neighbours)
        self.move_to(neighbours.x.mean(axis=0), duals, neighbours.scales.mean(axis=0))

    def change_loss(self, loss: Loss) -> None:
        """Go on with other samples. A cut bounds one f only, so the cuts go."""
        self.oracle.loss = loss
        self._cuts, self._is_changed = None, True

    def _prepare(self) -> tuple[Point, Bundle]:
        if self._cuts is None:
            here = self._first_cut(self.x, self.updates)
            self._cuts = here, Bundle(self.model, self.cuts, here, self.oracle.loss.lower_bound)
        return self._cuts

    def _first_cut(self, x: Vector, number: int) -> Point:
        """The cut at x on a fresh batch."""
        self.oracle.draw(number)
        return _require_sound(self.oracle(x))

    def _springs(self, neighbours: Neighbours) -> Vector:
        if isinstance(self.alpha, str):
            return self.curvature.springs(neighbours)
        return neighbours.weights / self.alpha

    def _try_step(self, gamma: float, pull: Vector, bundle: Bundle) -> Trial:
        centre = self.x - gamma * pull
        x, weights, model = solve(
            bundle.slopes, bundle.offsets, centre, gamma, self.h, bundle.weights
        )
        if self.relaxation < 1:
            x = self.x + self.relaxation * (x - self.x)
        return Trial(gamma, self.oracle(x), model, weights)


def _require_sound(point: Point) -> Point:
    if not norm(point.x) < LARGEST:
        raise DivergenceError("its iterate has grown without bound")
    if not point.finite:
        raise LossError("its value or gradient is not finite")
    return point
