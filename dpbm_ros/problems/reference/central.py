"""F = mean_i (f_i + h_i), minimized with every robot's cost at hand.

The built-in l1, l2 and box merge into one of each. A ball, or a user's own h, is known by its prox
alone, and joins the smooth part as an augmented Lagrangian: its Moreau envelope, shifted by a
multiplier. So does a budget, as a box on the use.
"""

import time
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from dpbm_ros.core.contracts import Loss, Regularizer, Rows, Vector
from dpbm_ros.problems.reference.descent import minimize
from dpbm_ros.problems.reference.objective import Objective, SeparableTerm, UnsolvedError
from dpbm_ros.problems.reference.units import Units, equilibrate
from dpbm_ros.problems.regularizer import ElasticNet

MAX_MULTIPLIER_UPDATES = 40
LEAST_STEP = 1e-8  # of the first t. Only constraints with no common point would drive it lower
ACCURACY = 1e-10  # relative, of F and of the constraints


class LinearBounds(NamedTuple):
    """lower ≤ A x ≤ upper."""

    matrix: sparse.csr_matrix
    lower: Vector
    upper: Vector


class PlacedRegularizer(NamedTuple):
    """An h that acts on some coordinates of x."""

    h: Regularizer
    places: Rows | slice

    def value(self, x: Vector) -> float:
        return self.h.value(x[self.places])

    def prox(self, z: Vector, step: float) -> Vector:
        x = z.copy()
        x[self.places] = self.h.prox(z[self.places], step)
        return x


def solve_centrally(
    losses: Sequence[Loss],
    regularizers: Sequence[Regularizer],
    seconds: float = 20.0,
    guess: Vector | None = None,
    bounds: Sequence[LinearBounds] = (),
) -> tuple[Vector, float] | None:
    """x* and F*; None if F has no minimum, or if this much CPU time does not settle it.

    It starts from the guess if that is better than the losses' own start, or 0.
    The tests of a minimum are the same.
    """
    try:
        with np.errstate(all="ignore"):
            x = _Problem(losses, regularizers, bounds, time.thread_time() + seconds).solve(guess)
    except (UnsolvedError, np.linalg.LinAlgError):
        return None
    costs = [f.value(x) + h.value(x) for f, h in zip(losses, regularizers, strict=True)]
    return x, float(np.mean(costs))


@dataclass
class _Envelope:
    """min_p h(p) + uᵀ(x − p) + ‖x − p‖² / 2t, which stands in for h with some weight.

    Its x is `view` times that of the problem.
    """

    h: Regularizer
    weight: float
    multiplier: Vector
    view: sparse.csr_matrix | None = None

    def seen(self, x: Vector) -> Vector:
        """Its own x."""
        return x if self.view is None else self.view @ x

    def evaluate(self, x: Vector, step: float) -> tuple[float, Vector, Vector]:
        """The value, the gradient (which is the next multiplier), and p."""
        z = x + step * self.multiplier
        p = self.h.prox(z, step)
        gradient = (z - p) / step
        return self.h.value(p) + (x - p).dot(self.multiplier + gradient) / 2, gradient, p


class _Problem:
    """The fleet's problem, sorted into what is smooth, what is separable and the rest."""

    def __init__(
        self,
        losses: Sequence[Loss],
        regularizers: Sequence[Regularizer],
        bounds: Sequence[LinearBounds],
        deadline: float,
    ) -> None:
        dimension = losses[0].dimension
        l1, self._l2 = np.zeros((2, dimension))
        lower, upper = np.full(dimension, -np.inf), np.full(dimension, np.inf)
        self._envelopes = list(map(_envelope_of, bounds))
        balls = set()
        weight = 1 / len(regularizers)
        for whole in regularizers:
            h, own = whole if isinstance(whole, PlacedRegularizer) else (whole, slice(None))
            if not isinstance(h, ElasticNet):
                self._envelopes.append(_Envelope(whole, weight, np.zeros(dimension)))
                continue
            penalized = np.arange(dimension)[own][: h.penalized]
            l1[penalized] += weight * h.l1
            self._l2[penalized] += weight * h.l2
            if h.box is not None:
                lower[own] = np.maximum(lower[own], h.box[0])
                upper[own] = np.minimum(upper[own], h.box[1])
            if h.radius < np.inf:
                balls.add((h.radius, tuple(penalized)))
        if (lower > upper).any():
            raise UnsolvedError
        smallest = {inside: radius for radius, inside in sorted(balls, reverse=True)}
        for inside, radius in smallest.items():
            ball = PlacedRegularizer(
                ElasticNet(0.0, 0.0, None, radius, len(inside)), np.array(inside, int)
            )
            self._envelopes.append(_Envelope(ball, 1.0, np.zeros(dimension)))
        self._losses, self._deadline = losses, deadline
        self._objective = Objective(self._smooth, SeparableTerm(l1, lower, upper), self._l2.min())
        self._step = np.inf  # t; infinite until the envelopes are switched on

    def solve(self, guess: Vector | None) -> Vector:
        """x*, by the method of multipliers if there are envelopes."""
        objective = self._objective
        point = objective.at(getattr(self._losses[0], "start", np.zeros(len(self._l2))))
        units = Units(
            np.ones(len(point.x)), abs(point.value) if 0 < abs(point.value) < np.inf else 1.0
        )
        if guess is not None and np.isfinite((guessed := objective.at(guess)).value):
            point = point if point.value <= guessed.value else guessed
        if not self._envelopes:
            return minimize(objective, point, units)[0].x
        units = equilibrate(objective, point, units)
        self._step = float(np.median(units.lengths)) ** 2 / units.value
        previous, x, least = np.inf, point.x, LEAST_STEP * self._step
        for _ in range(MAX_MULTIPLIER_UPDATES):
            (x, *_), units = minimize(objective, objective.at(x), units)
            distance, error = self._update_multipliers(x)
            is_feasible = distance <= ACCURACY * np.linalg.norm([x, units.lengths])
            if is_feasible and error <= ACCURACY * units.value:
                return x
            if distance > previous / 10:
                self._step = max(self._step / 10, least)
            previous = distance
        raise UnsolvedError

    def _update_multipliers(self, x: Vector) -> tuple[float, float]:
        """Return how far x is from the envelopes' own points, and what that is worth in F."""
        distance = error = 0.0
        for envelope in self._envelopes:
            own = envelope.seen(x)
            _, envelope.multiplier, p = envelope.evaluate(own, self._step)
            distance = max(distance, float(np.linalg.norm(own - p)))
            worth = np.abs(envelope.multiplier).dot(np.abs(own - p))
            error += envelope.weight * (worth + abs(envelope.h.value(own) - envelope.h.value(p)))
        return distance, error

    def _smooth(self, x: Vector) -> tuple[float, Vector]:
        if time.thread_time() > self._deadline:
            raise UnsolvedError
        gradient = self._l2 * x
        total = gradient.dot(x) / 2
        for loss in self._losses:
            value, slope = loss.evaluate(x)
            total += value / len(self._losses)
            gradient += slope / len(self._losses)
        for envelope in self._envelopes if self._step < np.inf else ():
            value, slope, _ = envelope.evaluate(envelope.seen(x), self._step)
            total += envelope.weight * value
            gradient += envelope.weight * (
                slope if envelope.view is None else slope @ envelope.view
            )
        return total, gradient


def _envelope_of(bounds: LinearBounds) -> _Envelope:
    """Rows are scaled to length 1, so that their errors are distances in x."""
    lengths = np.sqrt(bounds.matrix.power(2).sum(axis=1).A1)
    scales = 1 / np.where(lengths > 0, lengths, 1.0)
    box = ElasticNet(0.0, 0.0, (scales * bounds.lower, scales * bounds.upper), np.inf, 0)
    return _Envelope(box, 1.0, np.zeros(len(scales)), sparse.diags(scales) @ bounds.matrix)
