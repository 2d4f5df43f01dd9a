"""When a robot may rest: its residual has stayed within the tolerance, and no one needs it."""

from collections.abc import Iterable

from dpbm_ros.config.settings import RunSettings
from dpbm_ros.protocol.messages import Header, State

QUIET_UPDATES = 10  # within the tolerance in a row, as an oscillating residual dips below it early


class StoppingRule:
    """Judges a robot before each update."""

    def __init__(self, run: RunSettings) -> None:
        self._run, self._quiet = run, 0

    def start_over(self) -> None:
        """The problem has changed, so earlier updates say nothing of it."""
        self._quiet = 0

    def next_state(self, residual: float, updates: int, neighbours: Iterable[Header]) -> State:
        """RUNNING if a robot with this residual is to make another update, else how it rests."""
        run = self._run
        is_within = residual < run.tolerance
        if run.max_updates and updates >= run.max_updates:
            return State.SETTLED if is_within else State.FINISHED
        if is_within and self._quiet >= QUIET_UPDATES and not self._is_needed(updates, neighbours):
            return State.SETTLED
        self._quiet = self._quiet + 1 if is_within else 0
        return State.RUNNING

    def _is_needed(self, updates: int, neighbours: Iterable[Header]) -> bool:
        if self._run.mode == "sync":
            return any(header.updates > updates for header in neighbours)
        tolerance = self._run.tolerance
        return any(h.state == State.RUNNING and h.residual >= tolerance for h in neighbours)
