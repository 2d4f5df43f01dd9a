"""A robot's own curvature H, and when to measure it again."""

import math
from typing import Any

import numpy as np

from dpbm_ros.core.contracts import Loss, Regularizer, Vector
from dpbm_ros.core.metric import exchange
from dpbm_ros.core.metric.differences import diagonal_from_gradients, from_gradients
from dpbm_ros.core.metric.forms import Diagonal, Form, Full, Metric
from dpbm_ros.core.numerics import norm
from dpbm_ros.core.oracle import Oracle, Point
from dpbm_ros.errors import LossError

# Up to this dimension a full matrix pays: it is then 360 kB to send, and milliseconds to factor.
FULL_DIMENSION = 300
# H is measured again once a step's change of gradient has missed H Δx by this share. The wait
# between two measurements is a share of the updates since f last changed, so they grow rare.
MISFIT = 0.2
WAIT = 0.25


def form_of(loss: Loss) -> Form:
    """The form that holds most of this loss's curvature at a bearable cost."""
    is_diagonal = getattr(loss, "has_diagonal_curvature", False)
    return "diagonal" if is_diagonal or loss.dimension > FULL_DIMENSION else "full"


def most_numbers(form: Form | None, dimension: int, degree: int) -> int:
    """The most that pooling adds to a message: in this form, or in the largest of `form_of`."""
    is_full = form == "full" if form else dimension <= FULL_DIMENSION
    return exchange.most_numbers(dimension * (dimension + 1) // 2 if is_full else dimension, degree)


class LocalCurvature:
    """H of f, and `total`: the same with the curvature of h, which is what the links need."""

    def __init__(self, form: Form, oracle: Oracle, h: Regularizer, here: Point) -> None:
        self._form, self._oracle, self._h = form, oracle, h
        self._age = self._measured_at = 0
        self._misfit = 0.0
        self.measure(here)

    def observe(self, here: Point, misfit: float) -> None:
        """Take in an update that has ended here, with this relative error of H Δx."""
        self._age += 1
        self._misfit = max(self._misfit, misfit)
        if self._misfit > MISFIT:
            self.renew(here)

    def renew(self, here: Point, is_urgent: bool = False) -> bool:
        """Measure H unless that was done here, or too lately. Returns whether it was."""
        if is_due := self._age - self._measured_at > (0 if is_urgent else WAIT * self._age):
            self.measure(here)
        return is_due

    def measure(self, here: Point) -> None:
        """Take H at this point."""
        self.of_loss = _with_linear_coordinates(self._hessian(here), here)
        smooth = getattr(self._h, "curvature", np.zeros)(here.x.size)
        self.total = self.of_loss.shifted(smooth)
        self._misfit, self._measured_at = 0.0, self._age

    def _hessian(self, here: Point) -> Metric:
        loss, x = self._oracle.loss, here.x
        if self._form == "full" and hasattr(loss, "curvature"):
            return Full(loss.curvature(x))
        if hasattr(loss, "curvature_diagonal"):
            diagonal = loss.curvature_diagonal(x)
            return Diagonal(diagonal) if self._form == "diagonal" else Full(np.diag(diagonal**0.5))
        given: Any = loss.hessian(x) if hasattr(loss, "hessian") else None
        if self._form == "full":
            dense = given.toarray() if hasattr(given, "toarray") else given
            return from_gradients(self._gradient, x, here.value, dense)
        if given is not None:
            return Diagonal(given.diagonal().clip(0))
        return diagonal_from_gradients(self._gradient, x, here.value)

    def _gradient(self, x: Vector) -> Vector:
        """A point that the method would never have visited is no reason to stop a robot."""
        try:
            self._oracle.calls += 1
            value, gradient = self._oracle.loss.evaluate(x)
        except LossError:
            value = math.nan
        return gradient if math.isfinite(value) else np.full(x.size, math.nan)


def _with_linear_coordinates(hessian: Metric, here: Point) -> Metric:
    """Where f has a slope and no curvature, take the one that would step as far as x is long."""
    linear = (hessian.diagonal == 0) & (here.gradient != 0)
    if not linear.any():
        return hessian
    return hessian.shifted(linear * norm(here.gradient[linear]) / (norm(here.x[linear]) or 1.0))
