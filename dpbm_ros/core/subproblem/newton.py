"""Newton's method on the dual, whose Hessian is −γ G J Gᵀ with J the Jacobian of the prox."""

from typing import cast

from dpbm_ros.core.subproblem.dual import Dual, DualPoint
from dpbm_ros.core.subproblem.jacobian import Semismooth
from dpbm_ros.core.subproblem.roots import falling_root
from dpbm_ros.core.subproblem.simplex import maximize_quadratic

MAX_STEPS = 100  # a safeguard only: a few steps find the prox's piece, and the next is exact


def newton(dual: Dual, point: DualPoint, gap: float) -> DualPoint:
    """Climb from a point until the gap, or rounding, is reached."""
    h = cast(Semismooth, dual.h)
    known = None
    for _ in range(MAX_STEPS):
        if not point.gap > gap:
            break
        jacobian = h.prox_jacobian(point.z, dual.step)
        gram = jacobian.updated_gram(dual.slopes, *known) if known else jacobian.gram(dual.slopes)
        known, hessian = (jacobian, gram), dual.step * gram
        target = dual.at(maximize_quadratic(hessian, point.levels, point.weights))
        if target.is_level(dual.level_error(target, hessian)):
            return target
        reached = _line_search(dual, point, target)
        if reached is None:
            return min(point, target, key=lambda candidate: candidate.gap)
        point = reached
    return point


def _line_search(dual: Dual, point: DualPoint, target: DualPoint) -> DualPoint | None:
    """A higher point on the way to the target, if rounding leaves one.

    It reads slopes of q, which stay accurate long after differences of q have drowned.
    """
    move = target.weights - point.weights
    first = float(move.dot(point.levels - point.levels.dot(point.weights)))
    last = first + float(move.dot(target.levels - point.levels))
    if not first > 0:
        return None
    if last >= 0 or (last > -first / 2 and target.gap < point.gap / 2):
        return target
    shift = target.z - point.z

    def slope(length: float) -> float:
        x = dual.h.prox(point.z + length * shift, dual.step)
        return first - float(shift.dot(x - point.x)) / dual.step

    length = falling_root(slope, first, last, first / 4)
    return dual.at(point.weights + length * move) if length > 0 else None
