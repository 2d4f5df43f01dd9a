"""The subproblem's entry point, which picks a method to suit the prox."""

import numpy as np

from dpbm_ros.core.contracts import Matrix, Regularizer, Vector
from dpbm_ros.core.subproblem.dual import Dual, Solution
from dpbm_ros.core.subproblem.fista import fista
from dpbm_ros.core.subproblem.jacobian import Semismooth
from dpbm_ros.core.subproblem.newton import newton

FEW = 4  # so many cuts in use are found sooner from the newest alone than from a guess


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

    Row 0 is the newest cut, and wins wherever rounding cannot tell cuts apart. `start` is Newton's
    guess at the weights, of any non-negative sum. The search ends at a duality gap of `gap`, or
    else where rounding ends it. Cuts that overflow never raise or warn: x may then not be finite.
    """
    method = newton if issubclass(type(h), Semismooth) else fista
    guess = np.ones(len(offsets)) if start is None else start
    with np.errstate(all="ignore"):
        if method is newton and np.count_nonzero(guess) > FEW and guess.sum() < np.inf:
            weights = guess / guess.sum()
            z = centre - (step * weights).dot(slopes)
        else:
            weights = np.zeros(len(offsets))
            weights[0] = 1.0
            z = centre - step * slopes[0]
        x = h.prox(z, step)
        values = slopes.dot(x) + offsets
        if weights[0] == 1 and values.argmax() == 0:  # the newest cut alone is often the answer
            return Solution(x, weights, values.item(0))
        dual = Dual(slopes, offsets, centre, step, h, x)
        return method(dual, dual.point(weights, z, x, values), gap or 0.0).solution()
