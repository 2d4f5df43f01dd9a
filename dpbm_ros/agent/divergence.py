"""Whether a saved iterate stems from a run that was diverging.

A robot that knows it has diverged saves nothing, but it knows that only at 1e50. Its last
checkpoint, and those of its neighbours, hold the way there.
"""

import numpy as np

from dpbm_ros.core.contracts import Loss, Vector
from dpbm_ros.core.numerics import norm
from dpbm_ros.core.residual import LEAST_NORM
from dpbm_ros.errors import LossError
from dpbm_ros.protocol.codec import split_scales
from dpbm_ros.protocol.messages import Iterate

# Of f's change over its value at the start. A sound run stays far below it, and a sound iterate
# that is refused all the same costs only some updates.
MOST_GROWTH = 1e4


@np.errstate(all="ignore")
def is_diverging(saved: Iterate, loss: Loss, start: Vector) -> bool:
    """True unless its residual shows that it is near a solution, or f that it has not run away.

    A scalar method's first estimate of the residual is relative to where x has been, so it does not
    count for a run that is on its way back from afar.
    """
    furthest = split_scales(saved)[0].largest_norm
    is_near = saved.header.residual < 1 and norm(saved.x) >= LEAST_NORM * furthest
    if is_near or np.array_equal(saved.x, start):
        return False
    try:
        first, last = loss.value(start), loss.value(saved.x)
    except LossError:
        return True
    return not abs(last - first) < MOST_GROWTH * abs(first)
