"""The limits of floating point."""

import math

from dpbm_ros.core.contracts import Vector

ROUNDING = 8 * 2.0**-52  # the relative error of a short computation
TINY = 1e-300  # keeps a denominator from 0, and changes no other
TINY_SQUARE = 1e-290  # a squared norm below this is about to underflow, and to lose its digits


def norm(x: Vector) -> float:
    """‖x‖, in a third of the time that numpy's own takes on a short vector."""
    return math.sqrt(x.dot(x))
