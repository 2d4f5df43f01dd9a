"""What a run's monitor published, if one was running."""

import math
from collections import deque

from dpbm_ros.monitor.measurements import EvenSample
from dpbm_ros.monitor.monitor import KEPT_METRICS
from dpbm_ros.protocol.messages import Metrics, Probe, Verdict

BACKLOG_METRICS = 400  # the most that a monitor keeps for a recorder that starts, or restarts


class MonitorLog:
    """Its curves and its verdict. A monitor that starts later takes over from the one before."""

    def __init__(self) -> None:
        self.metrics: EvenSample[Metrics] = EvenSample(KEPT_METRICS)
        self.latest: Metrics | None = None
        self.probe: Probe | None = None
        self.verdict: Verdict | None = None
        self.verdict_at = math.inf
        self._started = math.inf  # the first monitor, on the bag's clock
        self._origin: float | None = None
        self._shift = self._heard_at = 0.0
        self._recent: deque[str] = deque(maxlen=BACKLOG_METRICS)  # as text, since NaN != NaN

    def add(self, message: Probe | Metrics | Verdict, now: float) -> None:
        """Take in a message at this time of the bag."""
        if isinstance(message, Probe):
            self.probe = message
        elif isinstance(message, Metrics):
            self._add_metrics(message, now)
        elif message != self.verdict:
            self.verdict, self.verdict_at = message, now

    def origin(self, otherwise: float) -> float:
        """The time that the report calls 0: the monitor's start, if that is known by now."""
        if self._origin is None:
            self._origin = self._started if self.latest else otherwise
        return self._origin

    def _add_metrics(self, metrics: Metrics, now: float) -> None:
        last, started = self.latest, now - metrics.time
        if not math.isfinite(started) or (last and metrics.time == last.time):
            return
        if (text := repr(metrics)) in self._recent:
            return
        self._recent.append(text)
        is_earlier = last and metrics.time < last.time
        if last and started > self._heard_at and (is_earlier or self.verdict):
            self._shift = started - self.origin(started)
            self.verdict, self.verdict_at = None, math.inf
        elif is_earlier:  # another bag's copy
            return
        elif not last and self._origin is not None:
            self._shift = started - self._origin
        self.latest, self._heard_at, self._started = metrics, now, min(self._started, started)
        self.metrics.append(metrics._replace(time=metrics.time + self._shift))
