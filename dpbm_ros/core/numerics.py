"""The limits of floating point."""

import math

from dpbm_ros.core.contracts import Vector

EPSILON = 2.0**-52  # the spacing of doubles, relative to their size
ROUNDING = 8 * EPSILON  # the relative error of a short computation
TINY = 1e-300  # keeps a denominator from 0, and changes no other
TINY_SQUARE = 1e-290  # a squared norm below this is about to underflow, and to lose its digits


def norm(x: Vector) -> float:
    """‖x‖, in a third of the time that numpy's own takes on a short vector."""
    return math.sqrt(x.dot(x))


def rounding_distance(diagonal: Vector, condition: float, x: Vector, value: float) -> float:
    """How far rounding can move the minimum of f, in the norm of a Hessian with this diagonal.

    One part is the spacing of x itself, and the other the error of a gradient where f is `value`.
    """
    spacing = EPSILON * math.sqrt((diagonal * x).dot(x))
    return spacing + ROUNDING * condition * math.sqrt(2 * abs(value)) + math.sqrt(TINY_SQUARE)
