"""How far f is from a stationary value, as a share of F. The gauge does not enter."""

from collections import deque

import numpy as np

from dpbm_ros.core.contracts import Vector
from dpbm_ros.core.method import Neighbours

LEVEL = "level"  # the section of a message with its robot's lower bound of F
WINDOW = 20.0  # exchanges, whose unrest is summed
# Times what the last window gained. That bounds the rest if each window gains a twentieth of it,
# which the balancing of the links sees to.
MARGIN = 20.0
FADING = 0.5  # of a neighbour's level: one that no robot has any longer soon dies out


class GapEstimate:
    """F is at least any robot's f, so a robot whose own f is 0 goes by its neighbours'."""

    def __init__(self) -> None:
        self._level = 0.0
        self.forget()

    def forget(self) -> None:
        """Earlier updates say nothing of the present problem."""
        self._recent: deque[tuple[float, float]] = deque()  # each update's pace and unrest
        self._span = 0.0

    def observe(self, value: float, unrest: float, pace: float, neighbours: Neighbours) -> None:
        """Take in an update, which counts as `pace` exchanges."""
        levels = [level for n in neighbours.values() for level in n.extras.get(LEVEL, ())[:1]]
        self._level = max(value, FADING * max(levels, default=0.0))
        self._recent.append((pace, unrest))
        self._span += pace
        while self._span - self._recent[0][0] >= WINDOW:
            self._span -= self._recent.popleft()[0]

    @property
    def sections(self) -> dict[str, Vector]:
        """Those of the next messages."""
        return {LEVEL: np.array([self._level])}

    def relative(self, disagreement: float, rounding: float) -> float:
        """The estimate, if neighbours' values would cost so much more, and rounding so much."""
        if self._span < WINDOW:
            return 1.0
        unrest = [max(own - rounding, 0.0) for _, own in self._recent]
        gap = MARGIN * (sum(unrest) + max(disagreement - rounding, 0.0))
        return 0.0 if gap == 0 else gap / max(gap, self._level)
