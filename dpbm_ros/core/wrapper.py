"""A `Method` that passes each call on to another, for subclasses that change a few of them."""

from dpbm_ros.core.contracts import Loss, Regularizer
from dpbm_ros.core.method import Method, Neighbours, Progress, Residual, Shared, Steps
from dpbm_ros.core.neighbourhood import Names


class MethodWrapper:
    """A subclass adds `step` and `most_extras`."""

    def __init__(self, method: Method) -> None:
        self._method = method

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
