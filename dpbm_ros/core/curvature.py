"""What the fleet learns of the problem's scale as it goes. It sets α, and gauges the residual."""

import math
from collections.abc import Callable

import numpy as np

from dpbm_ros.core.contracts import Matrix, Vector
from dpbm_ros.core.neighbours import Neighbours
from dpbm_ros.core.oracle import Point

# The places in `scales`. A robot whose TYPICAL is 0 has no estimates yet.
TYPICAL = 0  # the curvature of f along single steps
SLOW = 1  # the curvature of f along the latest steps and their drift, where the error lies
SPAN = 2  # about how many links the multipliers must carry a force across
REACH = 3  # the size that x has had
ROUNDS = 4  # exchanges so far; delays slow this clock
ESTIMATES = 5  # a scout's position may follow them

ARBITRARY = 1e-6  # the curvature of a fleet without data, where any value serves
FLATTEST = 1e-4  # SLOW counts as at least this share of TYPICAL
HIDDEN = 1e-3  # a coordinate flatter than this share of TYPICAL may escape SLOW
OUTDATED = 1e4  # an estimate this far above all that a robot has met stems from other data
SHORTEST_SPAN, LONGEST_SPAN = 0.01, 1000.0


class Curvature:
    """Each robot averages its estimates with its neighbours', and corrects them by its own steps.

    Under alpha: auto, 1/α = TYPICAL · SPAN / 2. Softer links leave the multipliers lagging, and
    stiffer ones hold back the motion that the robots have in common.
    """

    def __init__(self, spare: int = 0) -> None:
        self.restore(np.zeros(ESTIMATES + spare))

    def restore(self, scales: Vector) -> None:
        """Go on from these estimates, with no memory of earlier steps."""
        self.scales = scales  # sent to neighbours; replaced, never written to
        self.pace = 1.0  # how far ROUNDS moved in the last update
        self._moves, self._turns, self._shifts = Drift(), Drift(), Drift()  # of x, ∇f and y
        self._activity = np.zeros(1)  # Σ (change of ∇f)², for each coordinate
        self._steepest = 0.0  # the largest secant of this robot's present f

    @property
    def slow(self) -> float:
        """The curvature that turns a force into a distance from the solution."""
        return float(max(self.scales[SLOW], FLATTEST * self.scales[TYPICAL]))

    @property
    def reach(self) -> float:
        """The size that x has had."""
        return float(self.scales[REACH])

    def flatness(self) -> Vector | float:
        """How many times flatter than `slow` each coordinate may be.

        A feature on a scale s times smaller is s² times flatter, which steps can take long to
        show. Its part of the gradient shows it at once, by changing s times less.
        """
        activity, most = self._activity, self._activity.max()
        if not activity.min() < HIDDEN * most:
            return 1.0
        activity = np.where(activity > 1e-24 * most, activity, most)  # else it has no data
        factors = np.minimum(HIDDEN * most / activity, 1e6)
        return np.maximum(factors * self.slow / self.scales[TYPICAL], 1.0)

    def begin(self, start: Point, neighbours: Neighbours) -> None:
        """A first guess: a parabola that falls from `start` to zero, or else the neighbours'."""
        if self.scales[TYPICAL]:
            return
        if slope := start.gradient.dot(start.gradient):
            self._guess(slope / (2 * abs(start.value)) if start.value else math.sqrt(slope))
        else:
            self._set(*neighbours.scales[:, :ESTIMATES].max(axis=0, initial=0.0))

    def recheck(self, start: Point, evaluate: Callable[[Vector], Point]) -> bool:
        """Measure a new f, and say whether that has made the estimates start over.

        Under estimates that are far too high, no step would move enough to correct them.
        """
        if not (self.scales[TYPICAL] and self.reach):
            return False
        way = start.gradient if start.gradient.any() else np.ones(start.x.size)
        end = evaluate(start.x - 1e-4 * self.reach * way / np.linalg.norm(way))
        secant = _secant(end.x - start.x, end.gradient - start.gradient)
        self._steepest = secant if end.finite else 0.0
        own = max(self._steepest, _stand_in(start, self.reach))
        if is_outdated := bool(0 < OUTDATED * own < self.scales[TYPICAL]):
            self._set(own, own, 1.0, self.reach, self.scales[ROUNDS])
            self.restore(self.scales)
            self._steepest = own
        return is_outdated

    def springs(self, neighbours: Neighbours) -> Vector:
        """w_ij / α for each link, with 1/α the mean of what its two ends would choose."""
        own = self.scales[TYPICAL] * self.scales[SPAN] or ARBITRARY
        theirs = neighbours.scales[:, TYPICAL] * neighbours.scales[:, SPAN]
        return neighbours.weights * (own + np.where(theirs, theirs, own)) / 4

    def update(
        self, start: Point, end: Point, shift: Matrix | None, neighbours: Neighbours
    ) -> None:
        """Take in a step on one loss or batch and, under alpha: auto, the change of multipliers."""
        move, turn = end.x - start.x, end.gradient - start.gradient
        moved, size = move.dot(move), math.sqrt(end.x.dot(end.x))
        has_moved = moved > 1e-24 * size**2 + 1e-290
        if not self.scales[TYPICAL]:
            if not has_moved:
                return
            self._guess(ARBITRARY)
        weights = neighbours.weights * (neighbours.scales[:, TYPICAL] > 0)
        blend = self.scales + weights.dot(neighbours.scales - self.scales)
        typical, slow, span, reach = blend[:ROUNDS].tolist()
        reach, rounds = max(reach, size, math.sqrt(moved)), self._count_round(neighbours)
        moves, turns = self._moves.add(move), self._turns.add(turn)
        if has_moved:
            self._activity = self._activity + turn * turn
            secant = _secant(move, turn)
            self._steepest = max(self._steepest, secant)
            slow += (min(secant, _secant(moves, turns)) - slow) / 4
            if sample := max(secant, _stand_in(end, reach)):
                typical += (sample - typical) * max(2 / (2 + rounds), 0.02)
        own = max(self._steepest, _stand_in(end, reach))
        if 0 < OUTDATED * own < max(typical, slow):
            typical, slow, span = own, own, 1.0
        if shift is not None:
            inertia = np.square(typical * span / 2) * moves.dot(moves)
            span = _adjust_span(span, self._shifts.add(shift), inertia, neighbours)
        self._set(typical, slow, span, reach, rounds)

    def _count_round(self, neighbours: Neighbours) -> float:
        rounds = self.scales[ROUNDS]
        tick = 1 + float(neighbours.weights.dot(neighbours.scales[:, ROUNDS] - rounds))
        self.pace = abs(tick)  # a neighbour that is far behind turns the clock back
        return rounds + tick

    def _guess(self, curvature: float) -> None:
        self._set(curvature, curvature, 1.0, 0.0, 0.0)

    def _set(self, *estimates: float) -> None:
        self.scales = self.scales.copy()
        self.scales[:ESTIMATES] = estimates


class Drift:
    """A fading sum of changes, over the last quarter of the run or 100 updates. Jitter cancels."""

    def __init__(self) -> None:
        self._total: Vector | float = 0.0
        self._count = 0

    def add(self, change: Vector) -> Vector:
        """The sum, with this change."""
        self._count += 1
        self._total = total = change + min(self._count / (self._count + 4), 0.99) * self._total
        return total


def _stand_in(point: Point, reach: float) -> float:
    """Where f is flat, or h holds x back, ‖∇f‖ / ‖x‖ stands in for the curvature."""
    return 0.3 * math.sqrt(point.gradient.dot(point.gradient)) / reach if reach else 0.0


def _secant(move: Vector, turn: Vector) -> float:
    return float(max(turn.dot(move), 0.0) / (move.dot(move) + 1e-300))


def _adjust_span(span: float, shifts: Matrix, inertia: float, neighbours: Neighbours) -> float:
    """Nudge the span towards the ratio of the force that passes through to the force that stays.

    For the slowest way in which a fleet can disagree, that ratio is 1 / √λ₂(I − W). `inertia`, the
    squared force that moves x, counts against it: stiffer links would only slow that motion.
    """
    net, weights = shifts.sum(axis=0), neighbours.weights
    passing = np.einsum("jk,jk->j", shifts, shifts).take(neighbours.slots).dot(1 / weights)
    moving = weights.sum() * inertia
    # A force that builds up while x stands still is passing from one constraint to another.
    staying = min(span * span * net.dot(net), 100 * moving) + moving
    if not (passing and math.isfinite(passing + staying)):
        return span
    span *= math.exp(0.1 * (passing - staying) / (passing + staying))
    return min(max(span, SHORTEST_SPAN), LONGEST_SPAN)
