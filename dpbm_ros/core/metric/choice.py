"""What `metric: auto` chooses.

A full metric saves most updates, but its cost grows with d³. A diagonal one only evens out units,
and a bundle of cuts does better where those are alike already.
"""

import numpy as np

from dpbm_ros.core.contracts import Loss, Vector
from dpbm_ros.core.metric.forms import Form
from dpbm_ros.core.metric.local import form_of, measured_diagonal

UNLIKE_UNITS = 100.0  # columns this far apart cost a method without a metric thousands of updates
# A gradient on sparse rows is so cheap that a full metric pays only up to this dimension.
FULL_SPARSE_DIMENSION = 150


def paying_form(loss: Loss, start: Vector) -> Form | None:
    """The metric with which this robot would reach the optimum most cheaply."""
    form = form_of(loss)
    is_costly = loss.dimension > FULL_SPARSE_DIMENSION and getattr(loss, "is_sparse", False)
    if getattr(loss, "has_diagonal_curvature", False) or (form == "full" and not is_costly):
        return form
    return None if _spread_of_units(loss, start) < UNLIKE_UNITS else form


def _spread_of_units(loss: Loss, start: Vector) -> float:
    """The largest unit of x over the smallest, and infinity if f does not show them yet."""
    if own := getattr(loss, "spread_of_units", None):
        return own()
    diagonal = measured_diagonal(loss, start)
    seen = diagonal[diagonal > 0]
    return float(np.sqrt(seen.max() / seen.min())) if seen.size else np.inf
