"""How far one robot is from a solution, in a measure that no scale of the data changes."""

import math
from typing import NamedTuple

import numpy as np

from dpbm_ros.core.contracts import Regularizer, Vector
from dpbm_ros.core.neighbours import Neighbours


class Residual(NamedTuple):
    """The optimality conditions at one robot."""

    relative: float = 1.0  # an estimate of ‖x − x*‖ / ‖x‖, capped at 1
    spread: float = 0.0  # distance to the furthest neighbour
    slack: float = 0.0  # how far the constraints would let x move towards its neighbours


def stationarity(x: Vector, gradient: Vector, h: Regularizer, curvature: float) -> float:
    """‖x − prox(x − gradient / curvature)‖: how far a Newton-sized step would still go.

    It is 0 exactly at a solution, and does not shrink with the step size in use.
    """
    step = 1 / max(curvature, 1e-100)
    return norm(x - h.prox(x - step * gradient, step))


def disagreement(
    x: Vector, neighbours: Neighbours, springs: Vector, h: Regularizer
) -> tuple[float, float]:
    """The spread and the slack. Spread without slack, fleet-wide, proves constraints disjoint."""
    if not springs.any():
        springs = neighbours.weights
        if not springs.size:
            return 0.0, 0.0
    towards = neighbours.x - x
    spread = math.sqrt(np.einsum("jk,jk->j", towards, towards).max())
    return spread, norm(h.prox(x + springs @ towards / springs.sum(), 0.0) - x)


def norm(x: Vector) -> float:
    """‖x‖."""
    return math.sqrt(x @ x)
