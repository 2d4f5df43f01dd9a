"""The subproblem's entry point, which picks a method to suit the prox."""

import numpy as np

from dpbm_ros.core.contracts import Matrix, Regularizer, Vector
from dpbm_ros.core.subproblem.dual import Dual, Solution
from dpbm_ros.core.subproblem.fista import fista
from dpbm_ros.core.subproblem.jacobian import Semismooth
from dpbm_ros.core.subproblem.newton import newton


def solve(
    slopes: Matrix,
    offsets: Vector,
    centre: Vector,
    step: float,
    h: Regularizer,
    start: Vector | None = None,
    gap: float | None = None,
) -> Solution:
    """Minimize max(slopes @ z + offsets) + h(z) + ‖z − centre‖² / (2 step).

    Row 0 is the newest cut, and wins wherever rounding cannot tell cuts apart. `start` is a guess
    at the weights, of any non-negative sum. The search ends at a duality gap of `gap`, or else
    where rounding ends it. Cuts that overflow give an x that is not finite, never a warning.
    """
    with np.errstate(all="ignore"):
        dual = Dual(slopes, offsets, centre, step, h)
        method = newton if issubclass(type(h), Semismooth) else fista
        return dual.solution(method(dual, dual.first_point(start), gap or 0.0))
