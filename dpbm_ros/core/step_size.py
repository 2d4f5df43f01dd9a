"""How γ is chosen: fixed, or by backtracking on the error of the model."""

import math
from collections.abc import Callable
from typing import NamedTuple

from dpbm_ros.core.contracts import Vector
from dpbm_ros.core.numerics import ROUNDING, TINY_SQUARE, norm
from dpbm_ros.core.oracle import Point
from dpbm_ros.errors import LossError

ETA = 0.99  # η: a step is accepted if γ ≤ η / (β + L)
CAUTION = 0.9  # c: the next trial is c η / (β + L)
MAX_TRIALS = 60  # enough to halve γ through all the digits of a double
PATIENT_TRIALS = 10  # after these, each rejection at least halves γ
OVERFLOW_CUT = 16  # a trial that overflows measures nothing, so γ falls by a bold fixed factor
LONE_GROWTH = 0.2  # without neighbours β counts as at least this over γ, so γ grows by degrees
LONGEST_REACH = 1e6  # of γ ‖∇f‖ over ‖x⁺‖: beyond it, x⁺ has few digits left after the prox
NOISE = 2 * ROUNDING  # of a difference of two computed numbers, relative to their size
CLEAR_OF_NOISE = 100  # f − m measures β only if it is this many times its own rounding
SHORT_STEP = 1e-16  # squared, beside ‖x‖²: no smooth f overflows within 1e-8 of a sound point


class Trial(NamedTuple):
    """The outcome of the subproblem for one γ."""

    gamma: float
    point: Point  # at x⁺
    model: float  # m(x⁺)
    weights: Vector  # the dual solution v


Attempt = Callable[[float], Trial]


class FixedStep:
    """Converges whatever the delays if γ < 1 / (β + L), with β the smoothness of f."""

    def __init__(self, gamma: float) -> None:
        self.gamma = gamma

    def search(self, attempt: Attempt, start: Point, stiffness: float) -> Trial:
        """The only trial."""
        return attempt(self.gamma)

    def forget(self) -> None:
        """It has learnt nothing of f."""


class Backtracking:
    """Needs no β: measures β_k = 2 (f(x⁺) − m(x⁺)) / ‖x⁺ − x‖² at each trial."""

    def __init__(self) -> None:
        self.forget()

    def forget(self) -> None:
        """Start over, for another f."""
        self._next = math.inf
        self._largest_beta = 0.0

    def search(self, attempt: Attempt, start: Point, stiffness: float) -> Trial:
        """The first trial from `start` with γ ≤ η / (β_k + L), where L is `stiffness`."""
        gamma = min(self._next, CAUTION * ETA / stiffness if stiffness else math.inf)
        if math.isinf(gamma):
            gamma = _first_guess(start)
        for tried in range(MAX_TRIALS):
            trial = attempt(gamma)
            if not trial.point.finite:
                require_long_step(start, trial.point)
                gamma /= OVERFLOW_CUT
                continue
            beta = self._measure(start, trial)
            if beta is None:
                self._next = gamma
                return trial
            limit = ETA / (beta + stiffness) if stiffness else ETA / max(beta, LONE_GROWTH / gamma)
            self._next = CAUTION * limit
            if not stiffness and _is_held_back(start, trial):
                self._next = min(self._next, gamma)
            if gamma <= limit:
                return trial
            gamma = self._next if tried < PATIENT_TRIALS else min(self._next, gamma / 2)
        raise LossError(f"no step passed in {MAX_TRIALS} trials: is it finite, smooth and convex?")

    def _measure(self, start: Point, trial: Trial) -> float | None:
        """β_k, or None if x has not moved by more than its own rounding."""
        end = trial.point
        move = end.x - start.x
        moved, size = move.dot(move), end.x.dot(end.x)
        if moved <= NOISE**2 * size + TINY_SQUARE:
            return None
        secant = max((end.gradient - start.gradient).dot(move) / moved, 0.0)
        noise = NOISE * (abs(end.value) + math.sqrt(size * end.gradient.dot(end.gradient)))
        if secant * moved < CLEAR_OF_NOISE * noise:
            # f − m is rounding noise this close to the optimum, but gradients still differ.
            return float(min(secant, self._largest_beta or secant))
        self._largest_beta = max(self._largest_beta, secant)
        beta = 2 * (end.value - trial.model - noise) / moved
        return float(min(max(beta, 0.0), 2 * secant))  # convexity gives the upper bound


def step_rule(step_size: float | str) -> FixedStep | Backtracking:
    """The rule for a `step_size` of the fleet file."""
    return Backtracking() if isinstance(step_size, str) else FixedStep(step_size)


def _is_held_back(start: Point, trial: Trial) -> bool:
    """Whether h undoes nearly all of the step. No curvature may then limit γ, if f is linear."""
    return trial.gamma * norm(start.gradient) > LONGEST_REACH * norm(trial.point.x)


def _first_guess(start: Point) -> float:
    """A γ that follows the scale of f: the step that would take its tangent to zero."""
    slope = float(start.gradient @ start.gradient)
    return (abs(start.value) or math.sqrt(slope)) / slope if slope else 1.0


def require_long_step(start: Point, end: Point) -> None:
    """A long trial may overflow f. If a very short one does, the loss is broken."""
    move = end.x - start.x
    if move @ move <= SHORT_STEP * (start.x @ start.x):
        raise LossError("its value or gradient is not finite")
