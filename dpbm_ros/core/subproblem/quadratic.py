"""The subproblem in a metric: min_z gᵀ(z − x) + ‖z − x‖²_M / 2 + h(z).

An h that knows its solution offers `minimize`, `newton_step` and `curvature`, as ElasticNet does.
"""

import math

from dpbm_ros.core.contracts import Regularizer, Vector
from dpbm_ros.core.metric.forms import Metric

# An inexact step moves no fixed point, and the next update goes on from it.
MAX_STEPS = 300
ACCURACY = 1e-4  # the last move, as a share of the whole step


def minimize_if_separable(
    metric: Metric, gradient: Vector, x: Vector, h: Regularizer
) -> Vector | None:
    """The exact solution for a user's h, if that acts here as a box with an l1 penalty."""
    guess = getattr(h, "separable", None)
    return guess.minimize(metric, gradient, x, h) if guess else None


def minimize(metric: Metric, gradient: Vector, x: Vector, h: Regularizer) -> Vector:
    """The solution: exact where the form of h is known, and else by restarted FISTA on its prox."""
    if own := getattr(h, "minimize", None):
        return own(metric, gradient, x)
    if (z := minimize_if_separable(metric, gradient, x, h)) is not None:
        return z
    step = 1 / metric.largest
    z, ahead, momentum = x, x, 1.0
    for _ in range(MAX_STEPS):
        previous, z = z, h.prox(ahead - step * (gradient + metric.times(ahead - x)), step)
        move, last, whole = z - previous, z - ahead, z - x
        if last.dot(last) <= ACCURACY**2 * whole.dot(whole):
            break
        before = 1.0 if last.dot(move) < 0 else momentum
        momentum = (1 + math.sqrt(1 + 4 * before**2)) / 2
        ahead = z + (before - 1) / momentum * move
    return z
