"""Newton's step from differences of gradients, which no conditioning slows down."""

import numpy as np

from dpbm_ros.core.contracts import Matrix, Vector
from dpbm_ros.problems.reference.objective import Objective, Piece, Point, UnsolvedError

DIFFERENCE = 1e-6  # in units
FLAT = 1e-11  # curvature that such differences cannot tell from none


def newton_step(
    objective: Objective, point: Point, piece: Piece, units: Vector, size: float
) -> Vector:
    """The step to the minimum, within the piece, of the objective's quadratic model."""
    free, unit = piece.free, units[piece.free]
    hessian = np.empty((len(free), len(free)))
    for row, k in enumerate(free):
        x = point.x.copy()
        x[k] += DIFFERENCE * units[k] + 1e-10 * abs(x[k])
        change = (objective.smooth(x)[1] - point.gradient)[free]
        hessian[row] = change * unit / size * (units[k] / (x[k] - point.x[k]))
    if not np.isfinite(hessian).all():
        raise UnsolvedError
    curvatures, axes = np.linalg.eigh((hessian + hessian.T) / 2)
    floor = FLAT * curvatures.max(initial=1.0)
    hessian = (axes * np.maximum(np.abs(curvatures), floor)) @ axes.T
    lower, upper = ((bound - point.x)[free] / unit for bound in (piece.lower, piece.upper))
    move = _minimize_on_box(hessian, point.residual[free] * unit / size, lower, upper)
    step = np.zeros(len(units))
    # A hair further, so that rounding leaves no coordinate just short of its bound.
    step[free] = move * unit * (1 + 1e-14)
    return step


def _minimize_on_box(hessian: Matrix, gradient: Vector, lower: Vector, upper: Vector) -> Vector:
    """argmin gᵀδ + δᵀHδ / 2 on a box that holds 0, by an active-set method."""
    move = np.zeros(len(gradient))
    free = np.ones(len(gradient), dtype=bool)
    for _ in range(3 * len(gradient)):
        change = np.zeros(len(gradient))
        slope = gradient + hessian @ move
        change[free] = -np.linalg.solve(hessian[np.ix_(free, free)], slope[free])
        ahead = np.where(change > 0, upper, lower)
        room = np.where(change == 0, np.inf, (ahead - move) / change)
        if room[k := room.argmin()] < 1:
            move = np.clip(move + room[k] * change, lower, upper)
            move[k], free[k] = ahead[k], False
            continue
        move += change
        slope += hessian @ change
        inward = np.where(free, 0.0, np.where(move == lower, -slope, slope))
        if not inward[k := inward.argmax()] > 0:
            break
        free[k] = True
    return move
