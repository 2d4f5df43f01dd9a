"""What a comparison keeps of one run."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dpbm_ros.analysis.gaps import Optimum, measured
from dpbm_ros.config.settings import Config
from dpbm_ros.core.contracts import Vector
from dpbm_ros.monitor.result import Result
from dpbm_ros.problems.catalog import LocalCost
from dpbm_ros.protocol.messages import Metrics


class Outcome(NamedTuple):
    """Plain data. An unknown number is NaN, and the gaps of a run that diverged are inf."""

    status: str
    reason: str
    seed: int
    optimum: float  # F*
    gap: float  # F(x̄) − F* at the end
    worst_gap: float  # max_i F(x_i) − F* at the end
    metrics: Sequence[Metrics]

    @classmethod
    def of(
        cls, result: Result, config: Config, costs: Sequence[LocalCost], optimum: Optimum | None
    ) -> "Outcome":
        """The result of a run, measured against the central solve if there is one."""
        gap = worst = math.inf if result.status == "diverged" else math.nan
        if optimum and result.status != "diverged":
            result = measured(
                replace(result, snapshots=result.snapshots[-1:]), config, costs, optimum
            )
            gap = math.nan if result.gap is None else result.gap
            if result.reference and result.reference.worst_gaps:
                worst = result.reference.worst_gaps[-1][1]
        best = optimum[1] if optimum else math.nan
        return cls(result.status, result.reason, config.run.seed, best, gap, worst, result.metrics)

    @property
    def is_sound(self) -> bool:
        """Whether every robot lasted to the end."""
        return self.status not in ("diverged", "failed")

    def curve(self, name: str) -> Vector:
        """One field of the metrics, or the `gap`, at each measurement."""
        if name == "gap":
            return self.curve("objective") - self.optimum
        return np.array([getattr(row, name) for row in self.metrics], dtype=float)

    def final(self, name: str) -> float:
        """One field of the last measurement."""
        return float(getattr(self.metrics[-1], name)) if self.metrics else math.nan
