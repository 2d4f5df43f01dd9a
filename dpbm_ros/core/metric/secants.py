"""The mean curvature of a loss over long steps, for one that is flat in places, such as Huber's.

Its Hessian at a point loses and gains whole directions as x moves, and no metric can follow that.
Over steps that change f by its own size the curvature is steady, like that of reweighted least
squares.
"""

import math

import numpy as np

from dpbm_ros.core.metric.differences import ENERGY, RESOLVED, Gradient, checked
from dpbm_ros.core.metric.forms import Full
from dpbm_ros.core.oracle import Point

# A probe is at most this many times the step that would change f by its own size along a
# coordinate. That reaches across the difference of two columns that are far from 0.
LONGEST_PROBE = 1e7
BENT = 0.1  # of f: a bend that the Hessian, which has predicted ENERGY, cannot explain


def is_flat_only_here(gradient: Gradient, here: Point, hessian: Full) -> bool:
    """Whether f bends, further away, along the directions in which this Hessian is flat."""
    if not (size := abs(here.value)):
        return False
    scales = np.sqrt(np.maximum(hessian.diagonal, np.square(here.gradient) / size))
    seen = scales > 0
    _, roots, axes = np.linalg.svd(hessian.root[:, seen] / scales[seen])
    if not (flat := np.square(roots) < RESOLVED).any():
        return False
    lengths = 1 / np.maximum(roots[flat] * math.sqrt(flat.sum() / ENERGY), 1 / LONGEST_PROBE)
    step = np.zeros(len(scales))
    step[seen] = math.sqrt(size) * lengths.dot(axes[flat]) / scales[seen]
    bend = (gradient(here.x + step) - gradient(here.x - step)).dot(step)
    return bool(BENT * size < bend < math.inf)


def over_long_steps(gradient: Gradient, here: Point, guess: Full) -> Full:
    """The curvature that f shows over steps that would change it by its own size."""
    root, length = guess.completed().root, math.sqrt(abs(here.value))
    basis = np.linalg.inv(root).astype(float, copy=False)
    return Full.of_rows(checked(gradient, here.x, length, root, basis))
