"""A Gauss-Newton step on f and the links' terms, from factors that serve many updates."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy import sparse

from dpbm_ros.core.contracts import Rows, Vector
from dpbm_ros.core.manifold.contracts import ManifoldLoss
from dpbm_ros.core.manifold.link import ManifoldLink
from dpbm_ros.core.manifold.matrices import embedded, factor
from dpbm_ros.errors import DivergenceError

RIDGE = 1e-13  # of H's diagonal: it fixes the gauge of a part that no link holds
SUFFICIENT_DECREASE = 0.1  # Armijo's constant
HALVINGS = 10
MOST_STEPS = 5  # in one update


class Step(NamedTuple):
    """Where an update has led."""

    x: Vector
    duals: dict[str, Vector]
    value: float  # f before it
    unrest: float  # the Newton decrement and the links' ‖x ⊖ a‖²_K: both are 0 at a fixed point
    length: float
    calls: int  # of f


class Surrogate:
    """A surrogate of f, and its Hessian H, both taken at one x."""

    def __init__(self, loss: ManifoldLoss, x: Vector, stage: int) -> None:
        self.loss = loss.surrogate(x, stage)
        self.hessian = self.loss.hessian(x)
        self.rounding = loss.resolution(x) ** 2 * self.hessian.diagonal().sum()  # of f near 0
        self._links: tuple[ManifoldLink, ...] | None = None

    def step(self, x: Vector, links: Mapping[str, ManifoldLink]) -> Step:
        """Steps until one is whole, with a new H after each that was not.

        A robot that stopped short would send forces that its f does not balance. Its neighbours'
        multipliers would then grow, until they buckled the map into another local optimum.
        """
        first = last = self._damped_step(x, links)
        calls = first.calls
        for _ in range(MOST_STEPS - 1):
            if last.length == 1:
                break
            self.hessian, self._links = self.loss.hessian(last.x), None
            last = self._damped_step(last.x, links)
            calls += last.calls
        return last._replace(value=first.value, unrest=first.unrest, calls=calls)

    def _damped_step(self, x: Vector, links: Mapping[str, ManifoldLink]) -> Step:
        """Solve with H + Σ K, and halve the step until the subproblem's value has fallen enough."""
        self._refactor(tuple(links.values()))
        value, gradient = self.loss.evaluate(x)
        pull, forces, stretch = np.zeros(gradient.size), {}, 0.0
        for name, link in links.items():
            forces[name], energy = link.force(x)
            pull[link.steps] += forces[name]
            stretch += energy
        step = -self._factors.solve(gradient + pull)
        decrement = abs(float((gradient + pull) @ step))
        if not np.isfinite(decrement + value):
            raise DivergenceError("the poses have left the range of floating-point numbers")
        growth = {name: link.matrix @ step[link.steps] for name, link in links.items()}
        slope, bend = pull @ step, sum(growth[name] @ step[links[name].steps] for name in links)
        hidden = self.rounding + 2 * np.sqrt(self.rounding * value)
        for halvings in range(HALVINGS + 1):
            length = 0.5**halvings
            trial = self.loss.retract(x, length * step)
            rise = self.loss.value(trial) - value + length * slope + length**2 * bend / 2
            if rise <= hidden - SUFFICIENT_DECREASE * length * decrement:
                break
        duals = {name: forces[name] + length * growth[name] for name in links}
        # Links that are stiffer than the graph shorten the step, and so hide what is left to gain.
        hiding = max([1.0, *(max(link.factor, link.excess) for link in links.values())])
        unrest = hiding * max(decrement - self.rounding, 0.0) + stretch
        return Step(trial, duals, value, unrest, length, halvings + 2)

    def energy(self, places: Rows, numbers: Vector) -> float:
        """‖step‖²_H of the step with these numbers at these places."""
        step = np.zeros(self.hessian.shape[0])
        step[places] = numbers
        return float(step @ (self.hessian @ step))

    def _refactor(self, links: tuple[ManifoldLink, ...]) -> None:
        reshaped = [link.reshape() for link in links]
        if links == self._links and not any(reshaped):
            return
        total = self.hessian + sum(
            embedded(k.matrix, k.steps, self.hessian.shape[0]) for k in links
        )
        ridge = RIDGE * self.hessian.diagonal() + (total.diagonal() == 0)
        try:
            self._factors, self._links = factor(total + sparse.diags(ridge)), links
        except RuntimeError:
            raise DivergenceError("its Gauss-Newton matrix is singular") from None
