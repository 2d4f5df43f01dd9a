"""The stopping rule's measure on a robot whose links each act on a part of its x."""

import math

import numpy as np

from dpbm_ros.core.contracts import Regularizer, Vector
from dpbm_ros.core.method import Neighbours
from dpbm_ros.core.metric.coupling import Coupling
from dpbm_ros.core.metric.forms import Metric
from dpbm_ros.core.metric.parts import Part, summed
from dpbm_ros.core.newton import newton_error
from dpbm_ros.core.oracle import Point

# A link is stiff against the motion of one robot, but a chain of robots can move together against
# far less. So only this share of a link's K counts as curvature, beside the robot's own H.
TRUSTED = 3e-3
FACTOR_STEP = 4.0  # c is rounded to its powers, so that the factors of the sum are reused


class PartialNewton:
    """`core.newton`'s measure, where no one matrix holds the fleet's curvature on all of x."""

    def __init__(self, coupling: Coupling) -> None:
        self._coupling = coupling
        self._kept: tuple[object, Metric, Vector] | None = None

    def error(
        self,
        here: Point,
        value: float,
        h: Regularizer,
        own: Metric,
        neighbours: Neighbours,
        past: list[Vector],
    ) -> float:
        """The relative error. The gradient `here` has all forces, and `value` is the size of F."""
        if not here.x.size:
            return 0.0
        others = list(past)
        for name, neighbour in neighbours.items():
            if (places := self._coupling.places(name)) is None:
                others.append(neighbour.x)
            elif places.size:
                others.append(here.x.copy())
                others[-1][places] = neighbour.x
        metric, blur = self._curvature(own)
        return newton_error(here.x, here.gradient, value, h, metric, others, blur=blur).relative

    def _curvature(self, own: Metric) -> tuple[Metric, Vector]:
        """The trusted curvature, and the diagonal by which the links' rounding shows in it."""
        groups = list(self._coupling.groups.values())
        factors = [FACTOR_STEP ** math.floor(math.log(g.factor, FACTOR_STEP)) for g in groups]
        basis = own, factors, [group.exchange.offer.metric for group in groups]
        if not self._kept or self._kept[0] != basis:
            parts = [
                Part(TRUSTED * factor, group.exchange.offer.metric, group.places)
                for factor, group in zip(factors, groups, strict=True)
            ]
            metric = summed(own, 1.0, parts)
            blur = own.diagonal + np.maximum(metric.diagonal - own.diagonal, 0.0) / TRUSTED**2
            self._kept = basis, metric, blur
        return self._kept[1:]
