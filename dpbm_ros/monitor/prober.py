"""The monitor's series of measurements, one at a time."""

from dpbm_ros.monitor.growth import Growth
from dpbm_ros.monitor.measurements import EvenSample, Measurement
from dpbm_ros.monitor.result import Snapshot
from dpbm_ros.monitor.roster import Roster
from dpbm_ros.protocol.messages import Metrics

KEPT_SNAPSHOTS = 32  # enough for a curve; each costs an evaluation of F for every robot
SNAPSHOT_BYTES = 2**27  # of them all, unless the first and the last need more


class Prober:
    """Numbers its probes from `first`. With None it asks no one, and knows no objective."""

    def __init__(self, roster: Roster, first: int | None, kept: int) -> None:
        self.metrics: EvenSample[Metrics] = EvenSample(kept)
        self.snapshots: EvenSample[Snapshot] = EvenSample(KEPT_SNAPSHOTS)
        self.growth = Growth()
        self.pending: Measurement | None = None
        self.last: Measurement | None = None
        self.asks = first is not None
        self._roster, self._number = roster, first or 0
        self._measured: object = None

    def is_behind(self, now: float) -> bool:
        """Whether the fleet has changed since it was last measured in full."""
        return self._measured != self._version(now)

    def begin(self, now: float) -> None:
        """Start a measurement, unless one is pending or there is nothing new."""
        if not self.pending and self.is_behind(now) and (members := self._roster.members(now)):
            self.pending = Measurement(self._roster, members, self._number, now)
            self._measured, self._number = self._version(now), self._number + 1

    def close(self) -> list[Metrics]:
        """End the pending measurement, answered or not."""
        if not (done := self.pending):
            return []
        if self.last and [*(self.last.variables or {}).items()] != [
            *(done.variables or {}).items()
        ]:
            self.snapshots = EvenSample(KEPT_SNAPSHOTS)  # the earlier ones are of another x
        self.last, self.pending = done, None
        if done.owed and self.asks:
            self._measured = None
        fitting = SNAPSHOT_BYTES // max(done.snapshot.iterates.nbytes, 1)
        self.snapshots.room = min(max(fitting, 2), KEPT_SNAPSHOTS)
        self.snapshots.append(done.snapshot)
        self.metrics.append(done.metrics)
        self.growth.add(done.metrics, done.members)
        return [done.metrics]

    def _version(self, now: float) -> object:
        members = self._roster.members(now).values()
        return [(it.header.boot, it.header.updates, it.header.revision) for it in members]
