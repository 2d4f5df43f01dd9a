"""The fleet's Estimates: each robot averages its neighbours', and corrects them by its own step."""

from collections.abc import Callable

import numpy as np

from dpbm_ros.core.contracts import Vector
from dpbm_ros.core.curvature import (
    Drift,
    Secant,
    parabola_curvature,
    secant_curvature,
    slope_curvature,
)
from dpbm_ros.core.method import Estimates
from dpbm_ros.core.neighbourhood import LinkVectors, Neighbourhood
from dpbm_ros.core.oracle import Point
from dpbm_ros.core.outliers import OutlierGuard
from dpbm_ros.core.penalty import ARBITRARY_CURVATURE, PenaltyTuner
from dpbm_ros.core.staleness import round_advance

SLOW_RATE = 0.25  # the slow curvature must follow within the few updates that decide on stopping
LEAST_RATE = 0.02  # the curvature is a running mean, but forgets after 50 updates for live data


class Estimator:
    """Estimates go in and come out. It keeps only what the robot's earlier steps have shown."""

    def __init__(self, largest_curvature: float = 0.0) -> None:
        self.pace = 1.0  # the rounds of exchange that the last update was worth
        self._x_drift, self._gradient_drift = Drift(), Drift()
        self._guard, self._tuner = OutlierGuard(largest_curvature), PenaltyTuner()

    def initial(self, own: Estimates, here: Point, around: Neighbourhood) -> Estimates:
        """The robot's estimates if it has any, else a guess from f, else its neighbours'."""
        if own.curvature:
            return own
        if curvature := parabola_curvature(here):
            return _guess(curvature)
        return Estimates(*around.estimates.max(axis=0, initial=0.0).tolist())

    def recheck(
        self, own: Estimates, here: Point, evaluate: Callable[[Vector], Point]
    ) -> Estimates | None:
        """Measure a new f. Returns estimates to start over from, if these cannot be its own."""
        if not (own.curvature and own.largest_norm):
            return None
        self._guard.measure_anew(here, own.largest_norm, evaluate)
        return self._guard.replacement(own, own.curvature, here)

    def update(
        self, own: Estimates, step: Secant, dual_change: LinkVectors | None, around: Neighbourhood
    ) -> Estimates:
        """The estimates after a step. The penalty is tuned only if `dual_change` is given."""
        if not (own.curvature or step.has_moved):
            return own
        own = own if own.curvature else _guess(ARBITRARY_CURVATURE)
        advance = round_advance(own.rounds, around)
        self.pace, rounds = abs(advance), own.rounds + advance
        curvature, slow, factor, size, _ = _average(own, around)
        size = max(size, step.size)
        drift = self._x_drift.add(step.move), self._gradient_drift.add(step.gradient_change)
        if step.has_moved:
            secant = secant_curvature(step.move, step.gradient_change)
            self._guard.observe(secant)
            slow += (min(secant, secant_curvature(*drift)) - slow) * SLOW_RATE
            if sample := max(secant, slope_curvature(step.end, size)):
                curvature += (sample - curvature) * max(2 / (2 + rounds), LEAST_RATE)
        own = Estimates(curvature, slow, factor, size, rounds)
        own = self._guard.replacement(own, max(curvature, slow), step.end) or own
        if dual_change is None:
            return own
        return own._replace(penalty_factor=self._tuner.tune(own, dual_change, drift[0], around))


def _guess(curvature: float) -> Estimates:
    return Estimates(curvature, slow_curvature=curvature, penalty_factor=1.0)


def _average(own: Estimates, around: Neighbourhood) -> Estimates:
    """With the weights W, over the neighbours that have estimates."""
    weights, ours = around.weights * (around.estimate("curvature") > 0), np.array(own)
    return Estimates(*(ours + weights.dot(around.estimates - ours)).tolist())
