"""Robots of one fleet may differ in their step settings, and so in whether they have a metric.

The two kinds of link do not work together. So a robot gives up its metric when it meets a neighbour
without one of the same form, and that spreads through the fleet.
"""

from collections.abc import Callable

from dpbm_ros.core.method import Estimates, Method, Neighbours
from dpbm_ros.core.metric.admm import MetricAdmm
from dpbm_ros.core.wrapper import MethodWrapper


class WithFallback(MethodWrapper):
    """A `Method`: `preferred`, until it has to go on as the scalar method that `scalar` makes."""

    def __init__(self, preferred: MetricAdmm, scalar: Callable[[], Method]) -> None:
        super().__init__(preferred)
        self._preferred, self._scalar = preferred, scalar

    def step(self, neighbours: Neighbours, number: int) -> None:
        old = self._preferred
        if self._method is old and any(old.section not in n.extras for n in neighbours.values()):
            self._method = self._scalar()
            self._method.change_fleet(old.links, 0)
            self._method.change_steps(old.steps)
            self._method.change_cost(old.oracle.loss, old.h)
            self._method.restore(old.shared._replace(estimates=Estimates()), old.progress)
        self._method.step(neighbours, number)

    @property
    def most_extras(self) -> int:
        return self._preferred.most_extras
