"""Accelerated projected gradient on the dual, which needs nothing but the prox.

Old cuts from far away would force short steps on all the others. So only the cuts in use and the
highest one take part, and they are chosen afresh whenever another rises to the top.
"""

import math
from collections.abc import Iterator

import numpy as np

from dpbm_ros.core.contracts import Matrix
from dpbm_ros.core.subproblem.dual import Dual, DualPoint
from dpbm_ros.core.subproblem.jacobian import Jacobian
from dpbm_ros.core.subproblem.simplex import project

MAX_STEPS = 5000  # bounds the time of one update; nearly parallel cuts can need them all
ERROR_MARGIN = 4  # on the rounding of a level. It leaves ties, which would take ages to settle
LEAST_CURVATURE = 1e-12  # of the gap: keeps the step finite where the cuts in use are parallel


def fista(dual: Dual, point: DualPoint, gap: float) -> DualPoint:
    """Climb from a point until the gap, or rounding, is reached."""
    # No prox lengthens a step, so J = I bounds the Hessian.
    bound = dual.step * Jacobian(np.ones(len(point.x), dtype=bool)).gram(dual.slopes)
    if not np.isfinite(bound).all():
        return point
    steps = _steps(dual, point, bound)
    for _ in range(MAX_STEPS):
        if not point.gap > gap or point.is_level(ERROR_MARGIN * dual.level_error(point, bound)):
            break
        point = next(steps)
    return point


def _steps(dual: Dual, point: DualPoint, bound: Matrix) -> Iterator[DualPoint]:
    """FISTA's iterates. It restarts when the cuts change, and when momentum leads downhill."""
    while True:
        cuts = np.union1d(point.weights.nonzero()[0], point.levels.argmax())
        lipschitz = max(_curvature(bound[np.ix_(cuts, cuts)]), LEAST_CURVATURE * point.gap)
        ahead, momentum = point, 1.0
        while True:
            weights = np.zeros(len(bound))
            weights[cuts] = project((ahead.weights + ahead.levels / lipschitz)[cuts])
            move, point = weights - point.weights, dual.at(weights)
            yield point
            if move.dot(weights - ahead.weights) < 0 or point.levels.argmax() not in cuts:
                break
            previous, momentum = momentum, (1 + math.sqrt(1 + 4 * momentum**2)) / 2
            ahead = dual.at(weights + (previous - 1) / momentum * move)


def _curvature(hessian: Matrix) -> float:
    """The largest along the simplex, where Σδ = 0."""
    centred = hessian - hessian.mean(axis=0)
    return float(np.linalg.eigvalsh(centred - centred.mean(axis=1)[:, None])[-1])
