"""The built-in h(x) = l1 ‖x‖₁ + l2 ‖x‖²/2 on the set lower ≤ x ≤ upper, ‖x‖ ≤ radius."""

import math
from dataclasses import dataclass

import numpy as np

from dpbm_ros.core.contracts import Regularizer, Vector
from dpbm_ros.core.metric.forms import Diagonal, Metric
from dpbm_ros.core.subproblem import Jacobian
from dpbm_ros.core.subproblem.active_set import minimize_on_box
from dpbm_ros.core.subproblem.roots import falling_root
from dpbm_ros.errors import InputError
from dpbm_ros.problems.settings import RegularizerSettings

MAX_BALL_STEPS = 60  # Newton's method needs about five; the rest are for bisection
BALL_ACCURACY = 1e-13  # of the radius: a little above rounding


@dataclass(frozen=True, eq=False)
class ElasticNet:
    """Both penalties on a box and a ball. Coordinates after `penalized` only have the box.

    The prox is clip(s · soft(z, step l1)), where s = 1 / (1 + step l2), or less if the ball asks.
    """

    l1: float
    l2: float
    box: tuple[Vector, Vector] | None
    radius: float
    penalized: int

    @property
    def is_smooth(self) -> bool:
        """Whether it has no kink and no constraint."""
        return not (self.l1 or self.box or self.radius < math.inf)

    def value(self, x: Vector) -> float:
        """The penalties at x."""
        x = x[: self.penalized]
        total = self.l1 * np.abs(x).sum() if self.l1 else 0.0
        return float(total + self.l2 * x.dot(x) / 2 if self.l2 else total)

    def prox(self, z: Vector, step: float) -> Vector:
        """argmin_x h(x) + ‖x − z‖² / (2 step). With step 0, the projection on the set."""
        x = self._soft_threshold(z, step)
        shrink = self._shrinkage(x, step)
        if shrink < 1:
            x[: self.penalized] *= shrink
        return self._clip(x)

    def prox_jacobian(self, z: Vector, step: float) -> Jacobian:
        """s on the coordinates that neither l1 nor the box holds, less the ball's normal."""
        x = self._soft_threshold(z, step)
        shrink = self._shrinkage(x, step)
        free = x != 0 if self.l1 else np.ones(len(x), dtype=bool)
        free[self.penalized :] = True
        scale = None
        if shrink < 1:
            x[: self.penalized] *= shrink
            scale = np.ones(len(x))
            scale[: self.penalized] = math.sqrt(shrink)
        if self.box is not None:
            free &= (self.box[0] < x) & (x < self.box[1])
        if shrink == 1 / (1 + step * self.l2):
            return Jacobian(free, scale)
        normal = x * free
        normal[self.penalized :] = 0.0
        return Jacobian(free, scale, normal / (np.linalg.norm(normal) or 1.0))

    def curvature(self, dimension: int) -> Vector:
        """The diagonal Hessian of the l2 penalty."""
        return self.l2 * self._is_penalized(dimension)

    def minimize(self, metric: Metric, gradient: Vector, x: Vector) -> Vector:
        """argmin_z gᵀ(z − x) + ‖z − x‖²_M / 2 + h(z).

        The ball acts as more l2, whose amount Moré and Sorensen's Newton iteration finds.
        """
        low, high, extra = 0.0, math.inf, 0.0
        for _ in range(MAX_BALL_STEPS):
            z, stiff = self._minimize_on_box(metric, gradient, x, self.l2 + extra)
            if self.radius == math.inf:
                return z
            inside = z * self._is_penalized(len(z))
            excess = np.linalg.norm(inside) / self.radius - 1
            if abs(excess) < BALL_ACCURACY or (excess < 0 and not extra):
                break
            low, high = (extra, high) if excess > 0 else (low, extra)
            free = (z != 0) & (True if self.box is None else (self.box[0] < z) & (z < self.box[1]))
            if (moving := inside[free]).any():
                compliance = moving.dot(stiff.restricted(free).solve(moving))
                extra += excess * inside.dot(inside) / compliance
            if not low < extra < high:
                extra = (low + high) / 2 if high < math.inf else max(4 * low, metric.diagonal.min())
        return self.prox(z, 0.0)

    def newton_step(self, metric: Metric, gradient: Vector, x: Vector) -> tuple[Vector, Vector]:
        """The move to `minimize`'s solution, and the slope there of h's kinks and bounds."""
        if self.is_smooth and not self.l2:
            return -metric.solve(gradient), np.zeros(len(x))
        z = self.minimize(metric, gradient, x)
        if self.is_smooth:
            return z - x, np.zeros(len(x))
        slope = gradient + metric.times(z - x) + self.curvature(len(x)) * z
        return z - x, np.maximum(np.abs(slope), self.l1 * (x != 0))

    def _minimize_on_box(
        self, metric: Metric, gradient: Vector, x: Vector, l2: float
    ) -> tuple[Vector, Metric]:
        """The solution without the ball, and the curvature of its quadratic part."""
        if not (l2 or self.l1 or self.box):
            return x - metric.solve(gradient), metric
        penalized = self._is_penalized(len(x))
        if l2:
            metric, gradient = metric.shifted(l2 * penalized), gradient + l2 * penalized * x
        l1 = self.l1 * penalized
        if isinstance(metric, Diagonal) or not (self.l1 or self.box):
            z, thresholds = x - metric.solve(gradient), l1 / metric.diagonal
            return self._clip(z - z.clip(-thresholds, thresholds)), metric
        box = self.box or (np.full(len(x), -math.inf), np.full(len(x), math.inf))
        return minimize_on_box(metric, gradient, x, l1, *box), metric

    def _is_penalized(self, dimension: int) -> Vector:
        return (np.arange(dimension) < self.penalized).astype(float)

    def _soft_threshold(self, z: Vector, step: float) -> Vector:
        if not self.l1:
            return z.astype(float)
        x = z.clip(-step * self.l1, step * self.l1)
        x[self.penalized :] = 0.0
        return np.subtract(z, x, out=x)

    def _clip(self, x: Vector) -> Vector:
        return x if self.box is None else x.clip(*self.box, out=x)

    def _shrinkage(self, x: Vector, step: float) -> float:
        """The largest s ≤ 1 / (1 + step l2) that leaves clip(s x) in the ball."""
        most = 1 / (1 + step * self.l2)
        if self.radius == math.inf:
            return most

        def room(share: float) -> float:
            inside = self._clip(share * most * x)[: self.penalized]
            return self.radius - math.sqrt(inside.dot(inside))

        if not (at_most := room(1.0)) < 0:
            return most
        if self.box is None:
            return self.radius / float(np.linalg.norm(x[: self.penalized]))
        return most * falling_root(room, room(0.0), at_most, math.ulp(self.radius))


def make_regularizer(settings: RegularizerSettings, dimension: int, intercept: bool) -> Regularizer:
    """The h of these settings. An intercept, the last coordinate, obeys only listed bounds."""
    penalized = dimension - intercept
    lower = _bound("lower", settings.lower, -math.inf, dimension, penalized)
    upper = _bound("upper", settings.upper, math.inf, dimension, penalized)
    radius = math.inf if settings.radius is None else settings.radius
    for name, amount in (("l1", settings.l1), ("l2", settings.l2), ("radius", radius)):
        if not amount >= 0:
            raise InputError(f"{name} is {amount:g}, but must be 0 or more")
    if (crossed := np.flatnonzero(lower > upper)).size:
        k = crossed[0]
        raise InputError(
            f"lower is {lower[k]:g} at coordinate {k}, above upper ({upper[k]:g}): no x is allowed"
        )
    if (nearest := np.linalg.norm(np.clip(0.0, lower, upper)[:penalized])) > radius:
        raise InputError(
            f"radius is {radius:g}, but every x between lower and upper has a norm of at least "
            f"{nearest:g}: no x is allowed"
        )
    bounded = np.isfinite(lower).any() or np.isfinite(upper).any()
    box = (lower, upper) if bounded else None
    return ElasticNet(settings.l1, settings.l2, box, radius, penalized)


def _bound(
    name: str, given: float | tuple[float, ...] | None, free: float, dimension: int, penalized: int
) -> Vector:
    """One side of the box, with `free` wherever there is no bound."""
    bound = np.full(dimension, free)
    if isinstance(given, tuple | list):
        if len(given) != dimension:
            note = ", the intercept included" if penalized < dimension else ""
            raise InputError(
                f"{name} has {len(given)} entries, but x has {dimension}{note}. "
                "Give one for each, or a single number"
            )
        bound[:] = given
    elif given is not None:
        bound[:penalized] = given
    if (wrong := bound[np.isnan(bound) | (bound == -free)]).size:
        raise InputError(f"{name} holds {wrong[0]}, which no x can meet")
    return bound
