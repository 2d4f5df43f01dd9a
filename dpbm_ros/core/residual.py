"""How far one robot is from a solution, in a measure that no scale of the data changes."""

import math
from typing import NamedTuple

import numpy as np

from dpbm_ros.core.contracts import Matrix, Regularizer, Vector
from dpbm_ros.core.curvature import Curvature

MARGIN = 10.0  # the true error was seen at up to twice the distance that a robot measures
SMALLEST = 1e-4  # x counts as at least this share of the size it has had, so that x* may be 0


class Residual(NamedTuple):
    """The optimality conditions at one robot."""

    relative: float = 1.0  # a cautious estimate of ‖x − x*‖ / ‖x‖, capped at 1
    spread: float = 0.0  # distance to the furthest neighbour; with a scout, its spread instead
    slack: float = 0.0  # how far the constraints would let a scout move towards its neighbours


def relative(distance: float, x: Vector, reach: float) -> float:
    """The distance to the solution beside the size of x, with a margin."""
    size = max(norm(x), SMALLEST * reach, 1e-300)
    return MARGIN * distance / size if MARGIN * distance < size else 1.0


def stationarity(x: Vector, gradient: Vector, h: Regularizer, curvature: Curvature) -> float:
    """‖x − prox(x − gradient / curvature)‖: how far a Newton-sized step would still go.

    It is 0 exactly at a solution, and does not shrink with the step size in use.
    """
    step = 1 / max(curvature.slow, 1e-100)
    return norm(curvature.flatness() * (x - h.prox(x - step * gradient, step)))


def spread(x: Vector, others: Matrix) -> float:
    """max_j ‖x_j − x‖."""
    towards = others - x
    return math.sqrt(np.einsum("jk,jk->j", towards, towards).max(initial=0.0))


def norm(x: Vector) -> float:
    """‖x‖."""
    return math.sqrt(x.dot(x))
