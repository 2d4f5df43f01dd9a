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

# Of f over its value at the start. A sound run stays far below it, and an x within it is too near
# to loosen the residual. A sound iterate that is refused all the same costs only some updates.
MOST_GROWTH = 1e4


@np.errstate(all="ignore")
def is_diverging(saved: Iterate, loss: Loss, start: Vector) -> bool:
    """True unless its residual shows that it is near a solution, or f that it has not run away.

    A run that came back from afar counts too, as its residual is relative to where it has been.
    """
    size = norm(saved.x)
    furthest = max(split_scales(saved)[0].largest_norm, size)
    if not furthest or (saved.header.residual < 1 and size >= LEAST_NORM * furthest):
        return False
    direction = saved.x if size else np.ones(saved.x.size)
    try:
        first, worst = loss.value(start), loss.value(furthest / norm(direction) * direction)
    except LossError:
        return True
    return not abs(worst - first) < MOST_GROWTH * abs(first)
