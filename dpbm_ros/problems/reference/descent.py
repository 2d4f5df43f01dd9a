"""Minimizing one objective: L-BFGS to get near, Newton to finish and to vouch for the result."""

from itertools import islice

import numpy as np

from dpbm_ros.core.contracts import Vector
from dpbm_ros.problems.reference.lbfgs import lbfgs
from dpbm_ros.problems.reference.newton import newton_step
from dpbm_ros.problems.reference.objective import Objective, Point, UnsolvedError
from dpbm_ros.problems.reference.units import equilibrate

# In units that make the value and the curvature 1, either test leaves a gap below 1e-8 up to a
# condition number of about 1e14.
RESIDUAL = 1e-11
DECREMENT = 1e-13
NEGLIGIBLE = 1e-10  # of the starting value: the size given to a minimum of 0
MAX_NEWTON = 600  # free coordinates
BURST = 100  # L-BFGS steps between two choices of units


def minimize(objective: Objective, x: Vector, units: Vector) -> tuple[Vector, Vector]:
    """The minimizer from a start in the box, and the units that suit it; or UnsolvedError."""
    point = objective.at(x)
    least_size = NEGLIGIBLE * abs(point.value)
    while np.isfinite(point.value):
        start, size = point, max(abs(point.value), least_size) or 1.0
        units = equilibrate(objective, point, size, units)
        point = _approach(objective, point, units, size)
        if max(abs(point.value), least_size) < size / 100 and point is not start:
            continue  # the tests would be too lax for so small a value
        if _is_stationary(point, units, size):
            return point.x, units
        point, finished = _finish(objective, point, units, size)
        if finished:
            return point.x, units
        if point is start:
            break
    raise UnsolvedError


def _is_stationary(point: Point, units: Vector, size: float) -> bool:
    return bool(np.linalg.norm(point.residual * units / size) <= RESIDUAL)


def _approach(objective: Objective, start: Point, units: Vector, size: float) -> Point:
    """A burst of L-BFGS, about as costly as one Hessian."""
    point, steps = start, max(BURST, min(len(units), MAX_NEWTON))
    for point in islice(lbfgs(objective, start, units, size), steps):
        if _is_stationary(point, units, size):
            break
    return point


def _finish(objective: Objective, point: Point, units: Vector, size: float) -> tuple[Point, bool]:
    """Newton steps for as long as they gain fast, and whether they have reached the minimum."""
    previous = np.inf
    while len((piece := objective.piece(point)).free) <= MAX_NEWTON:
        step = newton_step(objective, point, piece, units, size)
        decrement = -point.residual.dot(step) / size
        point = objective.search(point, piece, step)
        if decrement <= DECREMENT and not np.delete(point.residual, piece.free).any():
            return point, True
        if not 0 < decrement < previous / 4:
            break
        previous = decrement
    return point, False
