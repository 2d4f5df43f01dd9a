"""A robot's f + h times its weight. Its constraints hold whatever the weight, also at 0."""

import math
from dataclasses import replace
from functools import cached_property
from typing import Any

from dpbm_ros.core.contracts import Loss, Regularizer, Rows, Vector
from dpbm_ros.core.subproblem.separable import Separable
from dpbm_ros.problems.regularizer import ElasticNet


def scaled(loss: Loss, h: Regularizer, weight: float) -> tuple[Loss, Regularizer]:
    """weight · f and weight · h."""
    if weight == 1:
        return loss, h
    if isinstance(h, ElasticNet):
        return ScaledLoss(loss, weight), replace(h, l1=weight * h.l1, l2=weight * h.l2)
    return ScaledLoss(loss, weight), ScaledRegularizer(h, weight)


class ScaledLoss:
    """It has whatever optional attributes the loss has."""

    def __init__(self, loss: Loss, weight: float) -> None:
        self._loss, self._weight = loss, weight
        self.dimension, self.size = loss.dimension, loss.size
        self.lower_bound = None if loss.lower_bound is None else weight * loss.lower_bound

    def value(self, x: Vector) -> float:
        return self._weight * self._loss.value(x)

    def evaluate(self, x: Vector) -> tuple[float, Vector]:
        value, gradient = self._loss.evaluate(x)
        return self._weight * value, self._weight * gradient

    def batch(self, rows: Rows) -> Loss:
        return ScaledLoss(self._loss.batch(rows), self._weight)

    def __getattr__(self, name: str) -> Any:
        own = getattr(self._loss, name)
        if name in ("hessian", "curvature_diagonal"):
            return lambda x: self._weight * own(x)
        if name == "curvature":  # a square root of the Hessian
            return lambda x: math.sqrt(self._weight) * own(x)
        if name == "including":  # the same loss, on more variables
            return lambda *more: ScaledLoss(own(*more), self._weight)
        return own


class ScaledRegularizer:
    """Of an h that is known by its prox alone."""

    def __init__(self, h: Regularizer, weight: float) -> None:
        self._h, self._weight = h, weight

    @cached_property
    def separable(self) -> Separable | None:
        """The box and the l1 penalty that it seems to be."""
        own = getattr(self._h, "separable", None)
        return own._replace(l1=self._weight * own.l1) if own else None

    def value(self, x: Vector) -> float:
        return self._weight * self._h.value(x) if self._weight else 0.0

    def prox(self, z: Vector, step: float) -> Vector:
        return self._h.prox(z, self._weight * step)
