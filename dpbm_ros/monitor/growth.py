"""Whether F grows as it does when a method is unstable: by equal factors in equal times.

A sound run can raise F too. An overshoot turns back, a fault or a new sample makes one jump, and a
climb towards a constraint is at most a power of time. None of these is geometric.
"""

import math
from collections.abc import Mapping

import numpy as np

from dpbm_ros.monitor.measurements import EvenSample
from dpbm_ros.protocol.messages import Iterate, LinkState, Metrics

STRETCHES = 4  # into which the later half of the run is cut. Each is known by its highest F
# The median from one stretch to the next, of F above its lowest. Time's fourth power gives 1.9.
LEAST_FACTOR = 2.2
# Slower growth counts if the last rate is this share of the first. Any power of time gives 0.73.
EVEN_SHARE, LEAST_EVEN_FACTOR = 0.9, 1.2
# Times F's first size. Beyond the first, a run that has to end anyway is `diverged`. Beyond the
# second it is ended: so high that a method has had time to damp itself.
CLEAR, HOPELESS = 100.0, 1e12
KEPT = 256  # measurements


class Growth:
    """Follows F since the problem or the fleet last changed."""

    def __init__(self) -> None:
        self._setting: object = None
        self._points: EvenSample[tuple[float, float]] = EvenSample(KEPT)
        self.factor = 0.0  # by which F has grown, if it has done so steadily

    def add(self, metrics: Metrics, members: Mapping[int, Iterate]) -> None:
        """Take in a measurement. Start over if the robots, their links or their data are others."""
        setting = [
            (it.header.boot, it.header.revision, [own.state == LinkState.DOWN for own in it.links])
            for it in members.values()
        ]
        if setting != self._setting:
            self._setting, self._points, self.factor = setting, EvenSample(KEPT), 0.0
        if math.isfinite(metrics.objective):
            self._points.append((metrics.updates, metrics.objective))
            points = self._points.items()
            # F is below its first value in most measurements of most runs.
            is_above = metrics.objective > points[0][1]
            self.factor = steady_growth(*np.array(points).T) if is_above else 0.0


@np.errstate(all="ignore")
def steady_growth(updates: np.ndarray, values: np.ndarray) -> float:
    """The factor by which a curve has outgrown its first size, or 0 unless it grows steadily."""
    ends = np.linspace((updates[0] + updates[-1]) / 2, updates[-1], STRETCHES + 1)
    stretches = np.split(values, np.searchsorted(updates, ends[:-1], side="right"))[1:]
    if not all(map(len, stretches)):
        return 0.0
    lowest = values.min()
    peaks = np.array([stretch.max() for stretch in stretches]) - lowest
    rates = np.diff(np.log(peaks))
    is_fast = rates.min() > 0 and np.median(rates) >= math.log(LEAST_FACTOR)
    is_even = rates.min() >= math.log(LEAST_EVEN_FACTOR) and rates[-1] >= EVEN_SHARE * rates[0]
    if not (is_fast or is_even):
        return 0.0
    return float(peaks[-1] / (max(abs(values[0]), abs(lowest)) or peaks[0]))
