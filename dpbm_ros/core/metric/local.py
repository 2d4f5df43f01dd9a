"""A robot's own curvature H, and when to measure it again."""

import math
from typing import Any

import numpy as np
from scipy import sparse

from dpbm_ros.core.contracts import Loss, Regularizer, Vector
from dpbm_ros.core.metric import exchange
from dpbm_ros.core.metric.boxes import in_units_of_box
from dpbm_ros.core.metric.differences import diagonal_from_gradients, from_gradients
from dpbm_ros.core.metric.forms import Diagonal, Form, Full, Metric
from dpbm_ros.core.metric.secants import is_flat_only_here, over_long_steps
from dpbm_ros.core.metric.sparse import Sparse
from dpbm_ros.core.numerics import norm
from dpbm_ros.core.oracle import Oracle, Point, require_sound
from dpbm_ros.errors import DivergenceError, LossError

# Up to this dimension a full matrix pays: it is then 360 kB to send, and milliseconds to factor.
FULL_DIMENSION = 300
UNSENT_DIMENSION = 1000  # the same for a matrix that stays in the robot: a second to measure
SPARSE_DIMENSION = 100  # below this, a sparse Hessian is faster as a full one
FLAT = 0.1  # of the budgets' curvature, which stands in where f has none: more would slow x
# H is measured again once a step's change of gradient has missed H Δx by this share. The wait
# between two measurements is a share of the updates since f last changed, so they grow rare.
MISFIT = 0.2
WAIT = 0.25
# An H that is far too large shortens the steps until they hardly show it, and x would pass for the
# optimum. So H is also measured when x has come to rest far from where it was taken.
AT_REST = 1e-6  # of f: the square of a step in H. From 1 on it is far


def form_of(loss: Loss) -> Form:
    """The form that holds most of this loss's curvature at a bearable cost."""
    is_diagonal = getattr(loss, "has_diagonal_curvature", False)
    return "diagonal" if is_diagonal or loss.dimension > FULL_DIMENSION else "full"


def most_numbers(form: Form | None, dimension: int, degree: int) -> int:
    """The most that pooling adds to a message: in this form, or in the largest of `form_of`."""
    is_full = form == "full" if form else dimension <= FULL_DIMENSION
    return exchange.most_numbers(dimension * (dimension + 1) // 2 if is_full else dimension, degree)


class LocalCurvature:
    """H of f, and `total`: the same with the curvature of h, which is what the links need.

    With `form` None it is not sent as it is, and takes the best form that a robot can afford.
    """

    def __init__(
        self, form: Form | None, oracle: Oracle, h: Regularizer | None, here: Point
    ) -> None:
        self.is_free = getattr(h, "is_smooth", False) and not getattr(oracle.loss, "uses", None)
        self._form, self._oracle, self._h = form, oracle, h
        self._age = self._measured_at = 0
        self._misfit = 0.0
        self._over_long_steps: Full | None = None
        self._last: Vector  # x after the last update
        self.measure(here)

    def observe(self, here: Point, misfit: float) -> None:
        """Take in an update that has ended here, with this relative error of H Δx."""
        self._age += 1
        self._misfit = max(self._misfit, misfit)
        last, self._last = self._last, here.x
        square, size = self._measured.square, abs(here.value)
        if square(here.x - last) < AT_REST * size and size < square(here.x - self._taken_at):
            self.measure(here)
        elif self._misfit > MISFIT:
            self.renew(here)

    def renew(self, here: Point, is_urgent: bool = False) -> bool:
        """Measure H unless that was done here, or too lately. Returns whether it was."""
        if is_due := self._age - self._measured_at > (0 if is_urgent else WAIT * self._age):
            self.measure(here)
        return is_due

    def measure(self, here: Point) -> None:
        """Take H at this point."""
        self._measured = self._hessian(here)
        self._taken_at = self._last = here.x
        self._linear = _for_linear_coordinates(self._measured, here)
        if self._form is None:
            self._linear = in_units_of_box(self._linear, here.gradient, self._h)
        self.of_loss = (
            self._measured.shifted(self._linear) if self._linear.any() else self._measured
        )
        smooth = getattr(self._h, "curvature", np.zeros)(here.x.size)
        self.total = self.of_loss.shifted(smooth)
        self._misfit, self._measured_at = 0.0, self._age

    def beside(self, prices: Vector) -> Metric:
        """H for a step in which the budgets add this diagonal, and so hold where f is flat."""
        flat = self._measured.diagonal == 0
        if not (held := flat & (prices > 0)).any():
            return self.of_loss
        least = np.where(self._linear, np.minimum(self._linear, FLAT * prices), FLAT * prices)
        both = held & (self._linear > 0)
        share = (least[both] / self._linear[both]).min(initial=1.0)
        return self._measured.shifted(np.where(held, least, share * self._linear))

    def _hessian(self, here: Point) -> Metric:
        loss, x = self._oracle.loss, here.x
        if self._form is None and not hasattr(loss, "curvature_diagonal"):
            return self._best_hessian(here)
        if self._form == "full" and hasattr(loss, "curvature"):
            return Full(loss.curvature(x))
        if hasattr(loss, "curvature_diagonal"):
            diagonal = loss.curvature_diagonal(x)
            return Full(np.diag(diagonal**0.5)) if self._form == "full" else Diagonal(diagonal)
        given: Any = loss.hessian(x) if hasattr(loss, "hessian") else None
        if self._form == "full":
            return self._full_hessian(here, given)
        if given is not None:
            return Diagonal(given.diagonal().clip(0))
        return diagonal_from_gradients(self._gradient, x, here.value)

    def _best_hessian(self, here: Point) -> Metric:
        x, hessian = here.x, getattr(self._oracle.loss, "hessian", None)
        given: Any = hessian(x) if hessian else None
        if x.size <= (SPARSE_DIMENSION if sparse.issparse(given) else UNSENT_DIMENSION):
            return self._full_hessian(here, given)
        if given is None:
            return diagonal_from_gradients(self._gradient, x, here.value)
        return Sparse(given).as_metric()

    def _full_hessian(self, here: Point, given: Any) -> Full:
        """A loss that has once been flat in places is measured over long steps from then on."""
        guess = self._over_long_steps
        if guess is None or not here.value:
            dense = given.toarray() if hasattr(given, "toarray") else given
            guess = from_gradients(self._gradient, here.x, here.value, dense)
            if not is_flat_only_here(self._gradient, here, guess):
                return guess
        self._over_long_steps = over_long_steps(self._gradient, here, guess)
        return self._over_long_steps

    def _gradient(self, x: Vector) -> Vector:
        """A point that the method would never have visited is no reason to stop a robot."""
        try:
            self._oracle.calls += 1
            value, gradient = self._oracle.loss.evaluate(x)
        except LossError:
            value = math.nan
        return gradient if math.isfinite(value) else np.full(x.size, math.nan)


def measured_diagonal(loss: Loss, x: Vector) -> Vector:
    """The diagonal of H at x. Zeros if f fails there, which the first update will report."""
    oracle = Oracle(loss, None, ())
    try:
        here = require_sound(oracle(x))
        return LocalCurvature("diagonal", oracle, None, here).of_loss.diagonal
    except (LossError, DivergenceError):
        return np.zeros(x.size)


def _for_linear_coordinates(hessian: Metric, here: Point) -> Vector:
    """Where f has a slope and no curvature, take the one that would step as far as x is long."""
    linear = (hessian.diagonal == 0) & (here.gradient != 0)
    return linear * norm(here.gradient[linear]) / (norm(here.x[linear]) or 1.0)
