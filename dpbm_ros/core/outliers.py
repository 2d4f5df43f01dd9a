"""Recovery from a curvature estimate that stems from other data, such as one wild sample.

Under an estimate that is far too high, no step would move enough to correct it.
"""

from collections.abc import Callable

import numpy as np

from dpbm_ros.core.contracts import Vector
from dpbm_ros.core.curvature import secant_curvature, slope_curvature
from dpbm_ros.core.method import Estimates
from dpbm_ros.core.oracle import Point

# Robots with uneven data differ in curvature by less than this, and a wild sample by more.
OUTLIER_RATIO = 1e4
PROBE_LENGTH = 1e-4  # of ‖x‖: short enough to be local, and far above rounding


class OutlierGuard:
    """Compares the fleet's estimates with the largest curvature that this robot's f has shown."""

    def __init__(self, largest: float = 0.0) -> None:
        self._largest = largest

    def observe(self, curvature: float) -> None:
        """Take in the secant curvature of a step."""
        self._largest = max(self._largest, curvature)

    def measure_anew(self, here: Point, size: float, evaluate: Callable[[Vector], Point]) -> None:
        """Forget the old f, and measure the new one with one oracle call."""
        way = here.gradient if here.gradient.any() else np.ones(here.x.size)
        end = evaluate(here.x - PROBE_LENGTH * size * way / np.linalg.norm(way))
        curvature = secant_curvature(end.x - here.x, end.gradient - here.gradient)
        self._largest = curvature if end.finite else 0.0

    def replacement(self, estimates: Estimates, suspect: float, here: Point) -> Estimates | None:
        """Estimates from this robot's own f, if the `suspect` curvature is an outlier."""
        own = max(self._largest, slope_curvature(here, estimates.largest_norm))
        if not 0 < OUTLIER_RATIO * own < suspect:
            return None
        return estimates._replace(curvature=own, slow_curvature=own, penalty_factor=1.0)
