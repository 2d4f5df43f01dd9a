"""How many updates an unfinished run would need, at the rate of its second half."""

import math
from typing import NamedTuple

import numpy as np

from dpbm_ros.core.contracts import Matrix, Vector
from dpbm_ros.core.newton import F_MARGIN
from dpbm_ros.monitor.result import Result
from dpbm_ros.protocol.messages import Metrics

BLOCKS = 3  # of the second half: two falls of F, and so a rate
LEAST_FALL = 1e-9  # relative: a smaller change of F may be rounding
LEAST_SLOPE = 1e-12  # of a logarithm, for each update


class Forecast(NamedTuple):
    """What the curves say."""

    updates: float = math.inf  # in all; infinite if they show no end
    is_near: bool = False  # the residual has left its cap of 1, so this rests on the robots' rule
    is_falling: bool = False  # F
    has_risen: bool = False  # F is above where it began, and has gone on rising


@np.errstate(all="ignore")
def forecast(result: Result, tolerance: float, is_exact: bool) -> Forecast:
    """From the residual, or from F while the residual says no more than "far away"."""
    if not (result.metrics and tolerance):
        return Forecast()
    first, made = result.metrics[0], result.metrics[-1].updates
    late = Metrics(*np.array([own for own in result.metrics if own.updates >= made / 2]).T)
    updates, residual, values = map(np.asarray, (late.updates, late.residual, late.objective))
    lows, levels, highs = _ranges(values[np.isfinite(values)])
    falls, is_near = -np.diff(levels), residual[-1] < 1
    # A trend has to be clear of the scatter of an oscillation.
    is_falling = falls.min() > LEAST_FALL * abs(levels[-1]) and highs[-1] < lows[0]
    has_risen = falls.max() < 0 and lows[-1] > max(highs[0], first.objective)
    needed, aim = math.inf, tolerance / F_MARGIN**2  # the relative gap at which robots stop
    if is_near:
        needed = _crossing(updates[residual < 1], residual[residual < 1] / tolerance)
    if math.isinf(needed) and is_exact and result.reference and result.reference.objective:
        needed = _crossing(updates, np.abs(values / result.reference.objective - 1) / aim)
    elif math.isinf(needed) and is_falling and (ratio := falls[1] / falls[0]) < 1:
        gap = falls[1] * ratio / (1 - ratio) / abs(levels[-1])  # the rest of a geometric series
        needed = _crossing(made * np.array([1 - 0.5 / BLOCKS, 1]), gap / aim / np.array([ratio, 1]))
    return Forecast(needed, bool(is_near), bool(is_falling), bool(has_risen))


def _ranges(values: Vector) -> Matrix:
    """The least, median and largest value of each block, or NaN if there are too few."""
    if len(values) < BLOCKS:
        return np.full((3, BLOCKS), np.nan)
    return np.array([np.percentile(own, [0, 50, 100]) for own in np.array_split(values, BLOCKS)]).T


def _crossing(updates: Vector, errors: Vector) -> float:
    """Where an exponential through a curve reaches 1, if it falls and has yet to."""
    heights = np.log(errors)
    updates, heights = updates[np.isfinite(heights)], heights[np.isfinite(heights)]
    if len(set(updates)) < 2 or heights[-1] <= 0:
        return math.inf
    slope = np.polyfit(updates, heights, 1)[0]
    return float(updates[-1] - heights[-1] / slope) if slope < -LEAST_SLOPE else math.inf
