"""The last check of `converged`: a verdict that the central solution contradicts is withdrawn."""

import math
from collections.abc import Sequence
from dataclasses import replace
from statistics import fmean

import numpy as np

from dpbm_ros.config.methods import METHODS
from dpbm_ros.config.settings import Config
from dpbm_ros.errors import LossError
from dpbm_ros.monitor.result import Reference, Result
from dpbm_ros.problems.catalog import LocalCost, objective, weighted
from dpbm_ros.protocol.messages import VerdictStatus

MARGIN = 10.0  # times the tolerance: the robots estimate their gap, and only a clear miss counts
ULPS = 16  # by which rounding in a robot's sums may leave each coordinate of x off
PROBES = 4  # of that rounding
REFERENCE_ERROR = 1e-9  # relative, of F* itself


def guarded(result: Result, config: Config, costs: Sequence[LocalCost]) -> Result:
    """The result, as `failed` if it is `converged` with F too far above F*.

    An exact method promises F(x_i) ≈ F* on every robot. The others minimize the mean of the robots'
    own costs plus a penalty, whose minimum is at most F*, since all robots at x* pay no penalty.
    """
    reference = result.reference
    if result.status != VerdictStatus.CONVERGED or reference is None:
        return result
    try:
        if not METHODS[config.algorithm.method].exact:
            own = zip(weighted(costs), result.snapshots[-1].iterates, strict=True)
            excess = fmean(cost.value(x) for cost, x in own) - reference.objective
        elif reference.worst_gaps:
            excess = reference.worst_gaps[-1][1]
        else:
            excess = objective(costs, result.x) - reference.objective
        if not excess > _allowance(reference, costs, config.run.tolerance):
            return result
    except LossError:
        return result
    return replace(
        result,
        status=VerdictStatus.FAILED.value,
        reason=f"The robots came to rest short of the optimum: F is {excess:.3g} above the "
        f"{reference.objective:.6g} of a central solve.",
        advice="Do not rely on this answer. Scale the data, or lower run.tolerance.",
    )


def _allowance(reference: Reference, costs: Sequence[LocalCost], tolerance: float) -> float:
    """The relative tolerance, and what rounding x does to F."""
    x, best = reference.x, reference.objective
    signs = np.random.default_rng(0).choice([-1, 1], (PROBES, len(x)))
    rounding = max(abs(objective(costs, x + ULPS * own * np.spacing(x)) - best) for own in signs)
    size = abs(best)
    if size <= rounding:  # an exact fit, where only the descent from the start gives F a scale
        descent = objective(costs, getattr(costs[0].loss, "start", np.zeros_like(x))) - best
        size = descent if math.isfinite(descent) else 1.0
    return max(MARGIN * tolerance, REFERENCE_ERROR) * size + rounding
