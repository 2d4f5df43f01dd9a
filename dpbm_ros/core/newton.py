"""The distance from the optimum that one Newton step shows, in x and in F.

Both are relative, and that of F is the same in any units and from any origin.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dpbm_ros.core.contracts import Regularizer, Vector
from dpbm_ros.core.metric.forms import Metric
from dpbm_ros.core.numerics import EPSILON, TINY, norm, rounding_distance
from dpbm_ros.core.subproblem.quadratic import minimize_if_separable
from dpbm_ros.core.subproblem.separable import LONGEST_STEP

# A robot sees the next link only, and the curvature only roughly. These cover the rest of the
# fleet. The margin on F costs little, as F falls with the square of the distance.
MARGIN = 2.0
F_MARGIN = 30.0
# So that x* may be 0, ‖x‖ counts as at least this share of the shortest step that would double F.
LEAST_NORM = 1e-4
EXACT_FIT = 8.0  # times the rounding of x: errors of a fit below this are those of computing them


class NewtonError(NamedTuple):
    """What a Newton step has shown."""

    relative: float  # the larger of ‖x − x*‖ / ‖x‖ and (F − F*) / |F|, beyond rounding; at most 1
    slope: Vector  # the size of h's subgradient where the step ends


def newton_error(
    x: Vector,
    gradient: Vector,
    value: float,
    h: Regularizer,
    curvature: Metric,
    others: Sequence[Vector],
    flatness: float = 1.0,
    blur: Vector | None = None,
    least_slope: Vector | float = 0.0,
) -> NewtonError:
    """How far x is from the optimum.

    `gradient` is ∇f with the links' force, and `value` the size of F. At the optimum x equals each
    of `others`. Some direction may be `flatness` times flatter than `curvature` shows. `blur`
    takes the place of its diagonal where more than the rounding of ∇f is in the gradient.
    `least_slope` is that of other robots' h, whose kinks and bounds count in F too.
    """
    metric = curvature.completed()
    step, subgradient = _newton_step(x, gradient, h, metric)
    moves = np.array([flatness * step, *(other - x for other in others)])
    length = math.sqrt(max(flatness * metric.square(step), *map(metric.square, moves[1:]), 0.0))
    blur = curvature.diagonal if blur is None else blur
    noise = rounding_distance(blur, metric.condition, x, value)
    slope = np.abs(subgradient)
    if length <= noise or max(length, math.sqrt(2 * value)) <= EXACT_FIT * noise:
        return NewtonError(0.0, slope)
    real = 1 - noise / length
    # At a kink or a bound, F changes with the first power of the distance.
    linear = (np.abs(moves) - EPSILON * np.abs(x)).clip(0).dot(np.maximum(slope, least_slope)).max()
    gap = real * ((F_MARGIN * length) ** 2 * real / 2 + MARGIN * linear)
    size = max(norm(x), LEAST_NORM * math.sqrt(2 * value / metric.diagonal.max()), TINY)
    distance = MARGIN * real * math.sqrt(np.einsum("jk,jk->j", moves, moves).max())
    is_near = gap < value and distance < size
    return NewtonError(float(max(distance / size, gap / value)) if is_near else 1.0, slope)


def _newton_step(
    x: Vector, gradient: Vector, h: Regularizer, metric: Metric
) -> tuple[Vector, Vector]:
    """The step with h, and the size of h's subgradient along it."""
    if own := getattr(h, "newton_step", None):
        return own(metric, gradient, x)
    if (z := minimize_if_separable(metric, gradient, x, h)) is not None:
        return z - x, gradient + metric.times(z - x)
    length = min(metric.condition**2 / metric.diagonal.min(), LONGEST_STEP / metric.diagonal.max())
    ahead = x - length * gradient
    subgradient = (ahead - h.prox(ahead, length)) / length
    return -metric.solve(gradient + subgradient), subgradient
