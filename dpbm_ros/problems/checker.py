"""Tests that a loss keeps its contract, at a few seeded points."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from dpbm_ros.core.contracts import Loss, Regularizer, Vector
from dpbm_ros.core.numerics import norm
from dpbm_ros.core.oracle import Point
from dpbm_ros.errors import LossError

POINTS = 4
STEPS = 10.0 ** -np.arange(1, 10)  # of a finite difference: one of them suits the scale of f
SLACK = 1e-4


def fault_of(loss: Loss, h: Regularizer) -> str | None:
    """The first way in which f + h is not what the method needs, if there is one."""
    try:
        with np.errstate(all="ignore"):
            return next(_faults(loss, h, np.random.default_rng(0)), None)
    except LossError as error:
        return str(error)


def _faults(loss: Loss, h: Regularizer, random: np.random.Generator) -> Iterator[str]:
    def at(x: Vector) -> Point:
        return Point(x, *loss.evaluate(x))

    start = at(getattr(loss, "start", np.zeros(loss.dimension)))
    if not start.finite:
        where = "its start" if hasattr(loss, "start") else "x = 0, where robots start"
        yield f"its value or gradient is not finite at {where}"
    moves = [random.standard_normal(loss.dimension) * 3.0 ** (1 - k) for k in range(POINTS)]
    guesses = [start.x + move for move in moves]
    points = [start, *(point for point in map(at, guesses) if point.finite)]
    for point in points[1:] or points:
        yield from _gradient_faults(loss, point, random.standard_normal(loss.dimension))
    for point in points:
        if loss.lower_bound is not None and point.value < loss.lower_bound:
            yield f"it takes the value {point.value:g}, below its lower_bound"
        for other in points:
            rise = point.gradient @ (other.x - point.x)
            if other.value - point.value - rise < -1e-9 * (abs(point.value) + abs(rise)):
                yield "it is not convex: one of its tangents lies above it"
    yield from _hessian_faults(loss, points)
    if loss.size:
        whole = loss.batch(np.arange(loss.size)).value(points[-1].x)
        if not np.isclose(whole, points[-1].value, rtol=1e-6, atol=0.0):
            yield "a batch of all rows has another value than the loss: both must be means"
    yield from _prox_faults(h, guesses)


def _gradient_faults(loss: Loss, point: Point, direction: Vector) -> Iterator[str]:
    direction = direction / norm(direction)
    claimed = point.gradient @ direction
    allowed = SLACK * norm(point.gradient) / np.sqrt(loss.dimension)
    best = np.inf
    for step in STEPS:
        move = step * direction
        measured = (loss.value(point.x + move) - loss.value(point.x - move)) / (2 * step)
        if abs(measured - claimed) <= allowed + 1e-15 * abs(point.value) / max(step, 1e-4):
            return
        best = measured if step >= 1e-5 and np.isfinite(measured) else best
    yield (
        f"its gradient is wrong: along one direction it gives the slope {claimed:.6g}, "
        f"but its values give {best:.6g}"
    )


def _hessian_faults(loss: Loss, points: list[Point]) -> Iterator[str]:
    """It need not be exact, so only what no approximation has counts as a fault."""
    if not (hessian := getattr(loss, "hessian", None)):
        return
    for point in points:
        matrix = sparse.csc_matrix(hessian(point.x))
        if (diagonal := matrix.diagonal()).min() < 0:
            yield f"its hessian has the negative entry {diagonal.min():g} on its diagonal"
        scale = sparse.diags(1 / np.sqrt(np.where(diagonal > 0, diagonal, 1.0)))
        matrix = scale @ matrix @ scale
        if abs(matrix - matrix.T).max() > SLACK:
            yield "its hessian is not symmetric"
        if not _is_definite(matrix + SLACK * sparse.identity(len(diagonal))):
            yield "its hessian is not positive semidefinite"


def _is_definite(matrix: sparse.spmatrix) -> bool:
    """A symmetric matrix is if elimination along its diagonal meets only positive pivots."""
    try:
        factors = splu(matrix.tocsc(), "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})
    except RuntimeError:
        return False
    return np.array_equal(factors.perm_r, factors.perm_c) and factors.U.diagonal().min() > 0


def _prox_faults(h: Regularizer, guesses: list[Vector], step: float = 0.5) -> Iterator[str]:
    """x = prox(z) exactly if (z − x) / step is a subgradient of h at x."""
    images = [h.prox(z, step) for z in guesses]
    for z, x in zip(guesses, images, strict=True):
        for other in images:
            rise = (z - x) @ (other - x) / step
            if h.value(other) - h.value(x) - rise < -1e-8 * (abs(h.value(x)) + z @ z / step):
                yield "prox(z, step) does not minimize penalty(x) + ‖x − z‖² / (2 step)"
