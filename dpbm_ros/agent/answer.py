"""A robot's answer as its other nodes get it, and when it is worth sending."""

import json
import math
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from dpbm_ros.core.budget.market import PRICE, USED
from dpbm_ros.core.contracts import Vector
from dpbm_ros.core.variables import Variables
from dpbm_ros.problems.catalog import LocalCost
from dpbm_ros.problems.problem import Answer, Problem
from dpbm_ros.protocol.messages import State

FORMAT = 1
INTERVAL = 0.1  # seconds between messages while only x moves. `estimate` has every update
AGES_INTERVAL = 1.0  # seconds between messages while only the ages of news change
CPU_SHARE = 0.02  # of a core, at most, for writing a large x as text


@dataclass(frozen=True, eq=False)
class RobotView:
    """A robot at one moment. It never changes, so any thread may read it."""

    state: State
    complete: bool  # whether it is settled together with the whole fleet
    missing: tuple[str, ...]  # the robots to which no chain of working links leads
    updates: int
    x: Vector
    cost: LocalCost
    problem: Problem
    variables: Variables | None = None  # of x, unless it is dense
    report: Mapping[str, Vector] = field(default_factory=dict)  # as in `core.method.Shared`

    @property
    def has_started(self) -> bool:
        """Whether it has done more than wait."""
        return bool(self.updates) or self.state != State.WAITING

    def answer(self) -> Answer:
        """x by name, in the user's own units."""
        return self.problem.answer_of(self.x, self.variables, self.cost.columns)

    def budgets(self) -> dict[str, dict[str, list[float]]]:
        """The robot's own use of each budget, and the price that it has. Empty before an update."""
        keys = {"used": USED, "price": PRICE}
        return {
            name: {key: self.report[part.format(name)].tolist() for key, part in keys.items()}
            for name in self.cost.limits
            if PRICE.format(name) in self.report
        }

    def stands_as(self, other: "RobotView") -> bool:
        """Whether the two are equal, but perhaps for x."""
        standing = self.state, self.complete, self.missing
        return standing == (other.state, other.complete, other.missing)


class AnswerSchedule:
    """Sends each change, as often as its cost allows. Trust is withdrawn at once."""

    def __init__(self) -> None:
        self._sent: RobotView | None = None
        self._sent_at, self._cost = -math.inf, 0.0

    def due(
        self,
        snapshot: RobotView,
        stamp: Callable[[], float],
        ages: Mapping[str, float] | None = None,
    ) -> str | None:
        """The JSON to publish now, if any. `ages` are as in FleetView, for a fleet that roams."""
        now = time.monotonic()
        is_news = snapshot is not self._sent or (ages and now - self._sent_at >= AGES_INTERVAL)
        if not is_news or now - self._sent_at < self._pause_before(snapshot):
            return None
        started = time.thread_time()
        document = {
            "format": FORMAT,
            "stamp": stamp(),
            "state": snapshot.state.word,
            "complete": snapshot.complete,
            "missing": snapshot.missing,
            "answer": snapshot.answer(),
        }
        if snapshot.cost.limits:
            document["budgets"] = snapshot.budgets()
        if ages is not None:
            document["ages"] = {name: _shown(age) for name, age in ages.items()}
        text = json.dumps(document, separators=(",", ":"))
        self._sent, self._sent_at, self._cost = snapshot, now, time.thread_time() - started
        return text

    def _pause_before(self, snapshot: RobotView) -> float:
        sent = self._sent
        if not sent or (sent.complete and not snapshot.complete):
            return 0.0
        return max(self._cost / CPU_SHARE, INTERVAL if snapshot.stands_as(sent) else 0.0)


def _shown(age: float) -> float | None:
    return round(age, 2) if math.isfinite(age) else None
