"""When a robot may rest: its residual has stayed within the tolerance, and no one needs it."""

from dpbm_ros.agent.inbox import Inbox, Iterates
from dpbm_ros.config.settings import RunSettings
from dpbm_ros.core.method import Method
from dpbm_ros.core.residual import Residual
from dpbm_ros.protocol.messages import State

CALM_UPDATES = 10  # within the tolerance, in a row


class Settling:
    """Judges a robot before each update. Batches never let it settle: their residual is noise."""

    def __init__(self, method: Method, run: RunSettings) -> None:
        self.residual = Residual()
        self._method, self._run = method, run
        self._basis: object = None
        self._calm = self._revision = 0

    def next_state(self, inbox: Inbox, iterates: Iterates, revision: int) -> State:
        """RUNNING if the robot is to update from these iterates, else how it rests."""
        method, run = self._method, self._run
        if revision != self._revision:
            self._revision, self._calm = revision, 0
        basis = method.updates, revision, inbox.mark_assessed(iterates)
        if basis != self._basis:
            self._basis, self.residual = basis, method.residual(inbox.stack(iterates))
        within = self.residual.relative < run.tolerance and not method.oracle.stochastic
        if run.max_updates and method.updates >= run.max_updates:
            return State.SETTLED if within else State.FINISHED
        if within and self._calm >= CALM_UPDATES and not self._is_needed(inbox.newest()):
            return State.SETTLED
        self._calm = self._calm + 1 if within else 0
        return State.RUNNING

    def _is_needed(self, newest: Iterates) -> bool:
        headers = [iterate.header for iterate in newest.values()]
        if self._run.mode == "sync":
            return any(header.updates > self._method.updates for header in headers)
        tolerance = self._run.tolerance
        return any(h.state == State.RUNNING and h.residual >= tolerance for h in headers)
