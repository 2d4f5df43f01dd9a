"""A cheap estimate of the relative error, from the curvature that a robot's steps have shown.

It can be far too low, so it never ends a run. It only says when `optimality` should take over.
"""

from dpbm_ros.core.contracts import Regularizer, Vector
from dpbm_ros.core.method import Shared
from dpbm_ros.core.numerics import TINY, norm

MARGIN = 10.0  # on tidy data the true error was seen at up to twice the distance measured here
LEAST_NORM = 1e-4  # ‖x‖ counts as at least this share of its largest, so that x* may be 0
LEAST_SLOW = 1e-4  # of the curvature: below this, the slow one is noise from a level direction


def first_order_error(own: Shared, gradient: Vector, h: Regularizer, apart: float) -> float:
    """‖x − prox(x − g / μ)‖ over ‖x‖, with μ the slow curvature, or the distance `apart` if more.

    `gradient` is ∇f with the neighbours' force.
    """
    x, estimates = own.x, own.estimates
    if slow := max(estimates.slow_curvature, LEAST_SLOW * estimates.curvature):
        distance = max(apart, norm(x - h.prox(x - gradient / slow, 1 / slow)))
    else:
        distance = apart if not gradient.any() else float("inf")
    return relative_to(own, MARGIN * distance)


def relative_to(own: Shared, distance: float) -> float:
    """A distance beside the size of x, and at most 1."""
    size = max(norm(own.x), LEAST_NORM * own.estimates.largest_norm, TINY)
    return distance / size if distance < size else 1.0
