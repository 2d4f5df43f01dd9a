"""Counting each sample the same, although no robot knows how many the fleet has.

Robot i minimizes (n_i / n)(f_i + h_i), with n the most samples that any robot has. A factor that
all robots share does not move the minimum. This one is 1 where they have equally many and never
more, so a fixed step stays safe. Unlike a total, a maximum can be passed on exactly over any links.
"""

from collections.abc import Callable, Iterable, Mapping
from statistics import fmean
from typing import NamedTuple

import numpy as np

from dpbm_ros.core.contracts import Loss, Regularizer, Vector
from dpbm_ros.core.method import LinkMessage, Method, Neighbours, Progress, Residual, Shared
from dpbm_ros.core.neighbourhood import Names
from dpbm_ros.core.wrapper import MethodWrapper

SECTION = "samples"  # of a message, and of the report to the monitor

Scale = Callable[[Loss, Regularizer, float], tuple[Loss, Regularizer]]  # multiplies f + h

_EMPTY_LINK = LinkMessage({}, np.empty(0), np.empty(0))


class Counts(NamedTuple):
    """What a robot tells its neighbours."""

    own: float  # n_i
    most: float  # n
    hops: float  # links from a robot that has n. It rises without end once there is none


def samples_of(loss: Loss) -> int:
    """n_i."""
    return getattr(loss, "samples", loss.size)


def counts_in(sections: Mapping[str, Vector]) -> Counts | None:
    """The counts that a message holds, if they are sound."""
    numbers = sections.get(SECTION)
    if numbers is None or numbers.size != len(Counts._fields) or numbers.min() < 0:
        return None
    return Counts._make(numbers.tolist())


def mean_weight(reports: Iterable[Mapping[str, Vector]]) -> float:
    """By which these robots have scaled their costs, and so their prices."""
    weights = [it.own / it.most for it in map(counts_in, reports) if it and it.most]
    return fmean(weights) if any(weights) else 1.0


class SampleWeighted(MethodWrapper):
    """A `Method`: another one, which was made for this loss and h, on their weighted sum."""

    def __init__(
        self, method: Method, loss: Loss, h: Regularizer, scale: Scale, fleet_size: int
    ) -> None:
        super().__init__(method)
        self._cost, self._scale = (loss, h), scale
        self._fleet_size, self._weight = fleet_size, 1.0
        self._counts = self._counted({})
        self._publish()

    def step(self, neighbours: Neighbours, number: int) -> None:
        self._take(self._counted(neighbours))
        self._method.step(neighbours, number)
        self._publish(tuple(neighbours))

    def residual(self, neighbours: Neighbours) -> Residual:
        """It is 1 until the robot and its neighbours have one n, as F is not their sum before."""
        residual = self._method.residual(neighbours)
        theirs = (counts_in(neighbour.extras) for neighbour in neighbours.values())
        is_agreed = all(counts and counts.most == self._counts.most for counts in theirs)
        if is_agreed and self._counts == self._counted(neighbours):
            return residual
        return residual._replace(relative=1.0)

    @property
    def shared(self) -> Shared:
        return self._shared

    @property
    def most_extras(self) -> int:
        return self._method.most_extras + len(Counts._fields)

    def restore(self, shared: Shared, progress: Progress) -> None:
        own = self._counted({})
        saved = counts_in(shared.extras) or own
        self._take(saved._replace(own=own.own) if saved.most > own.own else own)
        self._method.restore(shared, progress)
        self._publish()

    def join(self, neighbours: Neighbours) -> None:
        self._take(self._counted(neighbours))
        self._method.join(neighbours)
        self._publish(tuple(neighbours))

    def change_cost(self, loss: Loss, h: Regularizer) -> None:
        self._cost = loss, h
        self._method.change_cost(*self._scale(loss, h, self._weight))

    def change_fleet(self, links: Names, size: int) -> None:
        self._fleet_size = size
        self._method.change_fleet(links, size)

    def _counted(self, neighbours: Neighbours) -> Counts:
        """An n that has come further than any path is long has outlived its samples."""
        own = float(samples_of(self._cost[0]))
        heard = filter(None, (counts_in(neighbour.extras) for neighbour in neighbours.values()))
        offers = [Counts(own, it.most, it.hops + 1) for it in heard]
        offers = [offer for offer in offers if offer.hops < self._fleet_size]
        return max([Counts(own, own, 0.0), *offers], key=lambda offer: (offer.most, -offer.hops))

    def _take(self, counts: Counts) -> None:
        self._counts = counts
        if (weight := counts.own / counts.most if counts.most else 1.0) != self._weight:
            self._weight = weight
            self.change_cost(*self._cost)

    def _publish(self, neighbours: Names = ()) -> None:
        shared, own = self._method.shared, {SECTION: np.array(self._counts)}
        links = shared.links
        if shared.variables is not None:
            links = {**dict.fromkeys(neighbours, _EMPTY_LINK), **links}
            links = {name: it._replace(extras={**it.extras, **own}) for name, it in links.items()}
        self._shared = shared._replace(
            extras={**shared.extras, **own}, links=links, report={**shared.report, **own}
        )
