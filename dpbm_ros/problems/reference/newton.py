"""Proximal Newton steps, which no conditioning slows down and whose decrement measures the gap."""

import numpy as np
from scipy import linalg

from dpbm_ros.core.contracts import Matrix, Rows, Vector
from dpbm_ros.problems.reference.hessian import FLAT, measure_factor
from dpbm_ros.problems.reference.objective import Candidate, Objective, SeparableTerm
from dpbm_ros.problems.reference.units import Units

DECREMENT = 1e-12  # in units: the gap that the quadratic model may still see at a minimum
SLOPE_ROUNDING = 1e-14  # in units: what a sum over many rows may be off by
NOISE_SAMPLES = 3
NOISE_MARGIN = 4.0  # times the largest of those samples
VALUE_NOISE = 1e-3  # in units: ten times what rounding can do to F (see units.LEAST_ULPS)
MAX_HALVINGS = 150  # a step along a flat direction is up to FLAT⁻² too long


class Newton:
    """Steps in some coordinates. It keeps the Hessian's factor as the guess for the next one."""

    def __init__(self, objective: Objective, moving: Rows, units: Units) -> None:
        self.moving, self._objective = moving, objective
        self._factor = np.diag(np.sqrt(units.value) / units.lengths[moving])  # in the units of x

    def step(self, point: Candidate, units: Units) -> tuple[Candidate, float]:
        """The next point, and the decrement that led there: 0 if it shows a minimum."""
        moving, h = self.moving, self._objective.separable
        x, lengths = point.x[moving], units.lengths[moving]
        to_units = lengths / units.value  # of a gradient

        def gradient_change(move: Vector) -> Vector:
            moved = point.x.copy()
            moved[moving] += move * lengths
            return (self._objective.smooth(moved)[1] - point.gradient)[moving] * to_units

        scale, size = lengths / np.sqrt(units.value), float(np.linalg.norm(x / lengths))
        downhill = -point.residual[moving] * to_units
        factor, holds = measure_factor(gradient_change, self._factor * scale, size, downhill)
        self._factor = factor / scale
        # Moves of about an ulp change the gradient by its rounding, and by little else.
        signs = np.random.default_rng(0).choice([-1, 1], (NOISE_SAMPLES, len(x)))
        ulps = np.spacing(np.abs(x)) / lengths + 10 * SLOPE_ROUNDING
        noise = np.transpose([gradient_change(own * ulps) for own in signs])
        lower, upper, kink = ((at - x) / lengths for at in (h.lower[moving], h.upper[moving], 0))
        shifted = SeparableTerm(h.l1[moving] * to_units, lower, upper, kink)
        model = _Model(factor, point.gradient[moving] * to_units, noise, shifted)
        move, floor = model.minimize()
        target = point.x.copy()
        # A coordinate that reaches a kink or a bound must land on it exactly.
        ends = [move == kink, move == lower, move == upper]
        target[moving] = np.select(ends, [0, h.lower[moving], h.upper[moving]], x + move * lengths)
        decrement = float(downhill @ move)  # by convexity, at least what the step can gain
        is_minimum = holds and floor is not None and decrement <= DECREMENT + floor
        after = self._search(point, target, units)
        return after, 0.0 if is_minimum else max(decrement, DECREMENT)

    def _search(self, point: Candidate, target: Vector, units: Units) -> Candidate:
        """A lower point on the way to the target. Slopes decide where values only round."""
        step = target - point.x
        for _ in range(MAX_HALVINGS):
            if np.array_equal(target, point.x):
                break
            trial = self._objective.at(target)
            rise = trial.value - point.value
            sides = np.sign(np.where(trial.x == 0, point.x, trial.x))
            slope = step.dot(trial.gradient + self._objective.separable.l1 * sides)
            if rise < 0 or (slope <= 0 and rise <= VALUE_NOISE * units.value):
                return trial
            step = step / 2
            target = point.x + step
        return point


class _Model:
    """gᵀδ + ‖R δ‖² / 2 + separable(δ). Each column of `noise` is a sample of the rounding in g."""

    def __init__(self, factor: Matrix, gradient: Vector, noise: Matrix, h: SeparableTerm) -> None:
        self._factor, self._gradient, self._noise, self._h = factor, gradient, noise, h

    def minimize(self) -> tuple[Vector, float | None]:
        """δ, by an active-set method, and the decrement that rounding alone would give.

        That is None if the method did not end. scipy's bounded least squares has no l1 term, and
        cannot tell rounding from a slope along a flat direction.
        """
        h, move = self._h, np.zeros(len(self._gradient))
        orthant = h.orthant(move, h.residual(move, self._gradient))
        released = None
        for _ in range(10 + 3 * len(move)):
            change, floor = self._solve(orthant.free, self._slope(move) + orthant.l1_gradient)
            ahead = np.where(change > 0, orthant.upper, orthant.lower)
            room = np.where(change == 0, np.inf, (ahead - move) / change)
            if released is not None and (not room[released] > 0 or change[released] == 0):
                return move, floor  # only rounding made it seem to pull
            released = None
            if (share := room.min()) < 1:
                blocked = room == share
                move = np.clip(move + share * change, orthant.lower, orthant.upper)
                move[blocked], orthant.free[blocked] = ahead[blocked], False
                continue
            move = np.clip(move + change, orthant.lower, orthant.upper)
            pull = np.where(orthant.free, 0.0, h.residual(move, self._slope(move)))
            if not abs(pull[released := np.abs(pull).argmax()]) > SLOPE_ROUNDING:
                return move, floor
            orthant = h.orthant(move, np.where(np.arange(len(move)) == released, pull, 0.0))
        return move, None

    def _slope(self, move: Vector) -> Vector:
        return self._gradient + (self._factor @ move) @ self._factor

    def _solve(self, free: np.ndarray, slope: Vector) -> tuple[Vector, float]:
        """The Newton step of the free coordinates alone, and the decrement of the noise."""
        change = np.zeros(len(slope))
        if not free.any():
            return change, 0.0
        triangle, order = linalg.qr(self._factor[:, free], mode="r", pivoting=True)
        triangle, places = triangle[: len(order)], np.flatnonzero(free)[order]
        slopes = np.column_stack([slope, self._noise])[places]
        white = linalg.solve_triangular(triangle, slopes, trans="T", check_finite=False)
        pivots = np.abs(triangle.diagonal())
        noise = NOISE_MARGIN * np.abs(white[:, 1:]).max(axis=1) + SLOPE_ROUNDING / pivots
        # Along a repeated column there is no curvature, and rounding alone would make a long step.
        is_flat = pivots < 100 * FLAT
        white = np.where(is_flat & (np.abs(white[:, 0]) <= noise), 0.0, white[:, 0])
        change[places] = -linalg.solve_triangular(triangle, white, check_finite=False)
        return change, float(np.square(noise[~is_flat]).sum())
