"""Slowing the multipliers of a fleet whose disagreement keeps growing.

Backtracking can change γ a hundredfold from one update to the next. Over the short steps x stands
still while the multipliers go on integrating, and the next long step overshoots. Slower multipliers
end that, as the method then nears the paper's, which converges under any delay.

A robot that sees growth asks for it, and its neighbours repeat the request. A robot acts only on
what its neighbours send. So both ends of a link slow down, and a run without growth sends nothing.
Robots that know no such request, as in a bag of the first release, are followed exactly.
"""

import math
from collections.abc import Mapping

import numpy as np

from dpbm_ros.core.contracts import Vector
from dpbm_ros.core.method import Neighbours
from dpbm_ros.core.numerics import norm

SECTION = "damping"  # of a message: the halvings that it asks for, and that its neighbours do
REQUEST_SIZE = 2
WINDOW = 10.0  # full moves of the multipliers: about one period of their oscillation
# The disagreement grows if this many windows have each set a new high, which a single jump after a
# fault does not, and it has risen by this factor in all.
RISES, GROWTH = 3, 3.0
RECOVERY = 1e3  # a halving is taken back once the disagreement has fallen by this factor
MOST_HALVINGS = 6
ROUNDING = 1e-12  # of ‖x‖: a smaller disagreement shows nothing


class Damping:
    """One robot's watch on its distance from its neighbours."""

    def __init__(self) -> None:
        self._halvings = self._rises = 0
        self._elapsed = self._peak = self._high = self._asked_at = 0.0
        self._low = math.inf

    def advance(
        self, x: Vector, apart: float, share: float, neighbours: Neighbours
    ) -> Mapping[str, Vector]:
        """Take in an update that has moved the multipliers by `share`. Returns what to send."""
        self._elapsed, self._peak = self._elapsed + share, max(self._peak, apart)
        if self._elapsed >= WINDOW:
            if self._peak > ROUNDING * norm(x):
                self._judge(self._peak)
            self._elapsed = self._peak = 0.0
        sent = self._halvings, max((request[0] for request in _requests(neighbours)), default=0)
        return {SECTION: np.array(sent, dtype=float)} if any(sent) else {}

    def _judge(self, peak: float) -> None:
        if peak > self._high:
            self._high, self._rises = peak, self._rises + 1
        is_growing = self._rises >= RISES and peak > GROWTH * self._low
        if is_growing or (self._halvings and RECOVERY * peak < self._asked_at):
            self._halvings = min(self._halvings + (1 if is_growing else -1), MOST_HALVINGS)
            self._asked_at = peak
        if is_growing or peak < self._low:
            self._low, self._high, self._rises = peak, peak, 0


def slowdown(neighbours: Neighbours) -> float:
    """The factor on the multipliers' share that these neighbours ask for."""
    return 0.5 ** max((request.max() for request in _requests(neighbours)), default=0)


def _requests(neighbours: Neighbours) -> list[Vector]:
    sections = (neighbour.extras.get(SECTION) for neighbour in neighbours.values())
    sound = (it for it in sections if it is not None and it.size == REQUEST_SIZE)
    return [it.clip(0, MOST_HALVINGS) for it in sound]
