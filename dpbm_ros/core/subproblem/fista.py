"""Accelerated projected gradient on the dual, which needs nothing but the prox."""

import math

import numpy as np

from dpbm_ros.core.subproblem.dual import Dual, Point
from dpbm_ros.core.subproblem.simplex import project

MAX_STEPS = 5000


def fista(dual: Dual, point: Point, gap: float) -> Point:
    """Climb from a point until the gap, or rounding, is reached. Momentum restarts downhill."""
    newest = dual.first_point(None)
    if not newest.gap > gap:
        return newest
    bound = dual.step * dual.slopes @ dual.slopes.T  # on the Hessian, as a prox is nonexpansive
    if not np.isfinite(bound).all():
        return newest
    lipschitz = max(np.linalg.eigvalsh(bound)[-1], 1e-12 * newest.gap)
    ahead, momentum = point, 1.0
    for _ in range(MAX_STEPS):
        last, point = point, dual.at(project(ahead.weights + ahead.levels / lipschitz))
        if not point.gap > gap or point.is_level(dual.level_error(point, bound)):
            break
        move = point.weights - last.weights
        if move.dot(point.weights - ahead.weights) < 0:
            momentum = 1.0
        previous, momentum = momentum, (1 + math.sqrt(1 + 4 * momentum**2)) / 2
        ahead = dual.at(point.weights + (previous - 1) / momentum * move)
    return point
