"""Whether a saved iterate stems from a run that was diverging.

A robot that knows it has diverged saves nothing, but it knows that only at 1e50. Its last
checkpoint, and those of its neighbours, hold the way there.
"""

import math

import numpy as np

from dpbm_ros.core.contracts import Loss, Vector
from dpbm_ros.core.method import LARGEST
from dpbm_ros.core.numerics import norm
from dpbm_ros.core.residual import LEAST_NORM
from dpbm_ros.errors import LossError
from dpbm_ros.protocol.codec import split_scales
from dpbm_ros.protocol.messages import Iterate, LinkState

# Of f's change over its value at the start. A sound run stays far below it, and a sound iterate
# that is refused all the same costs only some updates.
MOST_GROWTH = 1e4
NEAR = 0.1  # a residual. That of a diverging run has been seen at 0.7


@np.errstate(all="ignore")
def is_diverging(saved: Iterate, loss: Loss, start: Vector) -> bool:
    """True unless its residual shows that it is near a solution, or f that it has not run away."""
    if _is_near(saved) or np.array_equal(saved.x, start):
        return False
    try:
        first, last = loss.value(start), loss.value(saved.x)
    except LossError:
        return True
    return not abs(last - first) < MOST_GROWTH * abs(first)


def _is_near(saved: Iterate) -> bool:
    """Whether the residual is small, and means it.

    A scalar method's first estimate is relative to where x has been. And a robot without samples
    comes to rest wherever it was left, once its neighbours or theirs have stopped or diverged.
    """
    size, furthest = norm(saved.x), split_scales(saved)[0].largest_norm
    is_linked = all(link.state != LinkState.DOWN for link in saved.links)
    is_in_range = LEAST_NORM * furthest <= size < math.sqrt(LARGEST)
    return saved.header.residual < NEAR and is_linked and is_in_range
