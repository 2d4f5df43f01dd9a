"""The penalty K of each row of a budget: how much use a unit of price moves along a link."""

from collections.abc import Mapping

import numpy as np

from dpbm_ros.core.contracts import Vector
from dpbm_ros.core.curvature import Drift
from dpbm_ros.core.numerics import ROUNDING, TINY

ADAPTATION_RATE = 0.2  # of log K in an update without delay
OWN_ROW = 0.5  # the weight of a row's own drifts, beside the mean of all rows
NET = 9.0
BIAS = 1.0
NOISE = 100 * ROUNDING  # of the flows: a smaller drift says nothing


class PriceTuner:
    """Balances the drift of the flows against that of the prices, as PDLP weighs primal and dual.

    Flows that creep while prices stand still are a plan that moves too slowly, as on a linear
    cost, and need a larger K. Prices that creep while flows stand still need a smaller one.
    """

    def __init__(self) -> None:
        self._start_over(())

    def change(
        self,
        flow_changes: Mapping[str, Vector],
        price_change: Vector,
        penalties: Mapping[str, Vector],
        sizes: Vector,
        pace: float,
    ) -> Vector | float:
        """The change of log K after an update, in which flows have about these sizes."""
        if (names := tuple(flow_changes)) != self._names:
            self._start_over(names)
            return 0.0
        flows = self._flow_drift.add(np.array(list(flow_changes.values())))
        each = np.array([penalties[name] for name in names]) + TINY
        total = each.sum(axis=0)
        flowing = (np.square(flows) / each).sum(axis=0) + NET * np.square(flows.sum(axis=0)) / total
        pricing = BIAS * total * np.square(self._price_drift.add(price_change))
        noise = np.square(NOISE * sizes) / total
        flowing, pricing, noise = (
            OWN_ROW * part + (1 - OWN_ROW) * part[total > 1e3 * TINY].sum() / len(part)
            for part in (flowing, pricing, noise)
        )
        imbalance = (flowing - pricing) / (flowing + pricing + noise + TINY)
        return ADAPTATION_RATE * min(2 * pace, 1.0) * np.nan_to_num(imbalance)

    def _start_over(self, names: tuple[str, ...]) -> None:
        self._names, self._flow_drift, self._price_drift = names, Drift(), Drift()
