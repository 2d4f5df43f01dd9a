"""Robots of one fleet may differ in their step settings, and so in whether they have a metric.

The two kinds of link do not work together. So a robot gives up its metric when it meets a neighbour
without one of the same form, and that spreads through the fleet.
"""

from collections.abc import Callable

from dpbm_ros.core.contracts import Loss, Regularizer
from dpbm_ros.core.method import Estimates, Method, Neighbours, Progress, Residual, Shared, Steps
from dpbm_ros.core.metric.admm import MetricAdmm
from dpbm_ros.core.neighbourhood import Names


class WithFallback:
    """A `Method`: `preferred`, until it has to go on as the scalar method that `scalar` makes."""

    def __init__(self, preferred: MetricAdmm, scalar: Callable[[], Method]) -> None:
        self._preferred, self._scalar = preferred, scalar
        self._method: Method = preferred

    def step(self, neighbours: Neighbours, number: int) -> None:
        old = self._preferred
        if self._method is old and any(old.section not in n.extras for n in neighbours.values()):
            self._method = self._scalar()
            self._method.change_fleet(old.links, 0)
            self._method.change_steps(old.steps)
            self._method.change_cost(old.oracle.loss, old.h)
            self._method.restore(old.shared._replace(estimates=Estimates()), old.progress)
        self._method.step(neighbours, number)

    def residual(self, neighbours: Neighbours) -> Residual:
        return self._method.residual(neighbours)

    @property
    def shared(self) -> Shared:
        return self._method.shared

    @property
    def progress(self) -> Progress:
        return self._method.progress

    @property
    def is_stochastic(self) -> bool:
        return self._method.is_stochastic

    @property
    def most_extras(self) -> int:
        return self._preferred.most_extras

    def restore(self, shared: Shared, progress: Progress) -> None:
        self._method.restore(shared, progress)

    def join(self, neighbours: Neighbours) -> None:
        self._method.join(neighbours)

    def change_cost(self, loss: Loss, h: Regularizer) -> None:
        self._method.change_cost(loss, h)

    def change_fleet(self, links: Names, size: int) -> None:
        self._method.change_fleet(links, size)

    def change_steps(self, steps: Steps) -> None:
        self._method.change_steps(steps)
