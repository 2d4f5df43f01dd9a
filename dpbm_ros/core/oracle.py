"""Values and gradients of a robot's loss, on all of its samples or on a batch."""

import math
from typing import NamedTuple

import numpy as np

from dpbm_ros.core.contracts import Loss, Vector
from dpbm_ros.core.method import LARGEST
from dpbm_ros.core.numerics import norm
from dpbm_ros.errors import DivergenceError, LossError


class Point(NamedTuple):
    """x, f(x) and ∇f(x)."""

    x: Vector
    value: float
    gradient: Vector

    @property
    def finite(self) -> bool:
        """Whether f has not overflowed here."""
        return math.isfinite(self.value + self.gradient.dot(self.gradient))


def require_sound(point: Point) -> Point:
    """The point, if a method may go on from it."""
    if not norm(point.x) < LARGEST:
        raise DivergenceError("its iterate has grown without bound")
    if not point.finite:
        raise LossError("its value or gradient is not finite")
    return point


class Oracle:
    """Evaluates the loss and counts the calls."""

    def __init__(self, loss: Loss, batch_size: int | None, seed: tuple[int, ...]) -> None:
        self.loss = loss
        self.calls = 0
        self._batch = loss
        self._batch_size = batch_size
        self._seed = seed

    @property
    def stochastic(self) -> bool:
        """Whether a batch is less than all of the samples."""
        return self._batch_size is not None and self._batch_size < self.loss.size

    def draw(self, update: int) -> None:
        """Move on to the batch of this update. It depends on the seed and the number alone."""
        self._batch = self.loss
        if self.stochastic:
            random = np.random.default_rng([*self._seed, update])
            rows = random.choice(self.loss.size, self._batch_size, replace=False, shuffle=False)
            self._batch = self.loss.batch(np.asarray(rows))

    def __call__(self, x: Vector) -> Point:
        """The current batch's value and gradient at x."""
        self.calls += 1
        return Point(x, *self._batch.evaluate(x))
