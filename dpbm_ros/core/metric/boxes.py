"""A linear cost has no curvature to show the units of x, but the widths of a box do."""

import math

import numpy as np

from dpbm_ros.core.contracts import Regularizer, Vector
from dpbm_ros.core.numerics import norm


def in_units_of_box(linear: Vector, gradient: Vector, h: Regularizer | None) -> Vector:
    """The stand-in curvature of linear coordinates, so that those in a box step about across it."""
    own = getattr(h, "separable", None) if linear.any() else None
    lower, upper = (own.lower, own.upper) if own else getattr(h, "box", None) or (0.0, math.inf)
    widths = np.broadcast_to(upper - lower, linear.shape)
    if (bounded := (linear > 0) & (widths > 0) & (widths < math.inf)).any():
        work = norm((gradient * widths)[bounded]) / math.sqrt(bounded.sum())
        linear = linear.copy()
        linear[bounded] = work / np.square(widths[bounded])
    return linear
