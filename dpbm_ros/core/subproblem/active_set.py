"""A quadratic with an l1 penalty on a box, by a primal active-set method."""

import numpy as np

from dpbm_ros.core.contracts import Vector
from dpbm_ros.core.metric.forms import Metric

STEPS_PER_COORDINATE = 4  # a cap that is far off: a warm start needs one or two steps in all


def minimize_on_box(
    metric: Metric, gradient: Vector, x: Vector, l1: Vector, lower: Vector, upper: Vector
) -> Vector:
    """argmin_z gᵀ(z − x) + ‖z − x‖²_M / 2 + Σ l1_k |z_k|,  with lower ≤ z ≤ upper.

    Each coordinate is held at 0 or a bound, or else free on a stretch where the penalty is linear.
    It starts from the coordinates that x holds.
    """
    z = x.clip(lower, upper)
    kinked = l1 > 0
    free = (lower < z) & (z < upper) & ((z != 0) | ~kinked)
    signs = np.sign(z)
    slope = gradient + metric.times(z - x)
    visited = set()
    for _ in range(STEPS_PER_COORDINATE * (len(x) + 1)):
        if free.any():
            move = np.zeros(len(x))
            move[free] = -metric.restricted(free).solve((slope + l1 * signs)[free])
            low = np.where(kinked & (signs > 0), np.maximum(lower, 0.0), lower)
            high = np.where(kinked & (signs < 0), np.minimum(upper, 0.0), upper)
            target = z + move
            if (blocked := ((target < low) | (target > high)).nonzero()[0]).size:
                ends = np.where(move > 0, high, low)[blocked]
                shares = (ends - z[blocked]) / move[blocked]
                first = shares == shares.min()
                z = (z + shares.min() * move).clip(low, high)
                z[blocked[first]], free[blocked[first]] = ends[first], False
                slope = gradient + metric.times(z - x)
                continue
            z, slope = target, gradient + metric.times(target - x)
        rises = (z < upper) & (slope + np.where(z < 0, -l1, l1) < 0) & ~free
        falls = (z > lower) & (slope + np.where(z > 0, l1, -l1) > 0) & ~free
        if not (released := rises | falls).any():
            break
        # The cost falls from each face's minimum to the next, so only rounding leads back to one.
        if (face := (*free.tolist(), *np.where(free, signs * kinked, z).tolist())) in visited:
            break
        visited.add(face)
        signs = np.where(z != 0, np.sign(z), np.where(released, 2.0 * rises - 1, signs))
        free |= released
    return z
