"""The proximal step in the robot's own curvature, with backtracking on its damping μ.

x⁺ = argmin_z ∇f(x)ᵀz + h(z) + μ ‖z − x‖²_H / 2 + the terms of the links and the budgets
"""

import math
from collections.abc import Collection
from typing import NamedTuple

from dpbm_ros.core.budget.term import PriceTerm
from dpbm_ros.core.contracts import Regularizer, Rows
from dpbm_ros.core.metric.forms import Metric
from dpbm_ros.core.metric.links import MetricLink
from dpbm_ros.core.metric.local import LocalCurvature
from dpbm_ros.core.metric.parts import Part, summed
from dpbm_ros.core.numerics import rounding_distance
from dpbm_ros.core.oracle import Oracle, Point
from dpbm_ros.core.step_size import require_long_step
from dpbm_ros.core.subproblem.quadratic import minimize
from dpbm_ros.errors import LossError

# A step passes if f bends along it by no more than these shares of μH and of the links' K.
OWN_SLACK, LINK_SLACK = 1.3, 0.5
LINK_DAMPING = 1 / 16  # of K, added for each unit of μ above 1, since H may be 0 where f is not
GREATEST_RISE = 16.0  # of μ after one trial, as f may overflow or bend only far away
MAX_TRIALS = 60
ROUNDING_MARGIN = 30.0  # a step within this many times the rounding shows nothing of f
CLEAR_CHANGE = 1e-3  # of f: rounding cannot have made a difference as large as this

Terms = Collection[tuple[MetricLink, Rows | None]]  # links, and their places in x


class MetricStep(NamedTuple):
    """One trial."""

    end: Point
    load: float  # how much f bends along it, as a share of what may pass
    misfit: float  # the relative error of H Δx as the change of the gradient


class DampedStep:
    """Keeps μ, a power of 2 from 1 up, and the factor of the subproblem's matrix."""

    def __init__(self) -> None:
        self.damping = 1.0  # μ
        self.length = math.inf  # a γ that the user has fixed: it adds ‖z − x‖² / 2γ
        self._factored: tuple[object, Metric] | None = None

    def search(
        self,
        here: Point,
        curvature: LocalCurvature,
        links: Terms,
        prices: PriceTerm | None,
        oracle: Oracle,
        h: Regularizer,
    ) -> MetricStep:
        """The first trial that passes. One that fails has H measured again, if that is due."""
        gradient, solve = here.gradient.copy(), prices.minimize if prices else minimize
        for link, places in links:
            if places is None:
                gradient += link.force(here.x)
            else:
                gradient[places] += link.force(here.x[places])
        for _ in range(MAX_TRIALS):
            own = curvature.beside(prices.curvature()) if prices else curvature.of_loss
            matrix = self._matrix(own, links)
            step = self._judge(here, oracle(solve(matrix, gradient, here.x, h)), own, matrix)
            if step.load <= 1:
                if step.load:
                    self.damping = max(1.0, self.damping * _power_of_two(max(step.load, 1 / 8)))
                return step
            if not step.end.finite:
                require_long_step(here, step.end)
            if not curvature.renew(here, is_urgent=step.load > GREATEST_RISE):
                self.damping *= _power_of_two(min(step.load, GREATEST_RISE))
        raise LossError(f"no step passed in {MAX_TRIALS} trials: is it finite, smooth and convex?")

    def _matrix(self, own: Metric, links: Terms) -> Metric:
        extra = 1 + LINK_DAMPING * (self.damping - 1)
        parts = [Part(extra * link.factor, link.shape, places) for link, places in links]
        key = own, self.damping, self.length, [part[:2] for part in parts]
        if not self._factored or self._factored[0] != key:
            matrix = summed(own, self.damping, parts)
            if self.length < math.inf:
                matrix = matrix.shifted(0 * matrix.diagonal + 1 / self.length)
            self._factored = key, matrix.completed(self.damping)
        return self._factored[1]

    def _judge(self, start: Point, end: Point, own: Metric, matrix: Metric) -> MetricStep:
        if not end.finite:
            return MetricStep(end, math.inf, 0.0)
        move, turn = end.x - start.x, end.gradient - start.gradient
        whole = matrix.square(move)
        value = min(abs(start.value), abs(end.value))  # an f that explodes must not excuse itself
        noise = rounding_distance(matrix.diagonal, matrix.condition, end.x, value)
        if whole <= (ROUNDING_MARGIN * noise) ** 2:
            return MetricStep(end, 0.0, 0.0)
        expected = own.times(move)
        mine, error = self.damping * expected.dot(move), turn - expected
        load = _bend(start, end) / (OWN_SLACK * mine + LINK_SLACK * max(whole - mine, 0.0))
        misfit = math.sqrt(self.damping * abs(error.dot(matrix.solve(error))) / whole)
        return MetricStep(end, max(float(load), 1 / GREATEST_RISE), misfit)


def _bend(start: Point, end: Point) -> float:
    """Δxᵀ∇²f Δx along a step. Gradients show it long after differences of f have drowned.

    They miss a loss that bends early and then runs flat, like the logistic. Its values show that.
    """
    move = end.x - start.x
    secant = (end.gradient - start.gradient).dot(move)
    above_tangent = end.value - start.value - start.gradient.dot(move)
    return max(secant, 2 * min(above_tangent - CLEAR_CHANGE * abs(start.value), secant))


def _power_of_two(least: float) -> float:
    return 2.0 ** math.ceil(math.log2(least))
