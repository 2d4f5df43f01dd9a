"""The links of one robot that act on the same variables. A dense x has one such group."""

from collections.abc import Mapping

import numpy as np

from dpbm_ros.core.contracts import Rows, Vector
from dpbm_ros.core.method import Neighbours
from dpbm_ros.core.metric.exchange import CurvatureExchange
from dpbm_ros.core.metric.forms import Metric
from dpbm_ros.core.metric.links import MetricLink, advanced, opened, waiting
from dpbm_ros.core.metric.restart import DualRestarts
from dpbm_ros.core.metric.tuner import FactorTuner

SECTION = "metric/{}"  # of a message, by the form of the curvature


class LinkGroup:
    """They pool their curvature, and tune one factor c. `places` are None for all of x in order."""

    def __init__(self, places: Rows | None, own: Metric, factor: float, least: float) -> None:
        self.places, self.factor = places, factor
        self.exchange = CurvatureExchange(SECTION.format(own.form), own)
        self.links: dict[str, MetricLink] = {}
        self.neighbours: Neighbours = {}
        self._tuner, self._restarts = FactorTuner(least), DualRestarts()

    @property
    def extras(self) -> Mapping[str, Vector]:
        """Its sections of a message."""
        return {**self.exchange.extras, **self._restarts.extras}

    def part_of(self, x: Vector) -> Vector:
        """The numbers of its variables."""
        return x if self.places is None else x[self.places]

    def advance(
        self,
        own: Metric,
        neighbours: Neighbours,
        x: Vector,
        duals: Mapping[str, Vector],
        value: float,
        pace: float,
    ) -> None:
        """A new link acts once the neighbour's matrix has come, and a restored one at once."""
        exchange, before = self.exchange, self.links
        exchange.advance(own, neighbours)
        mine, self.links, self.neighbours = exchange.offer.metric, {}, neighbours
        sent = (duals[name] for name in before if name in duals)
        if self._restarts.is_due(
            neighbours, sent, self.part_of(x), mine.completed().diagonal, value
        ):
            before, duals = {}, {}
            self._tuner.start_over()
        for name, other in neighbours.items():
            offer, other = exchange.held.get(name), self._restarts.heard(other)
            if other.dual is not None and (offer or np.any(duals.get(name, 0.0))):
                sources = mine, offer.metric if offer else mine
                link = before.get(name) or opened(other, sources, duals.get(name))
                is_matched = exchange.is_matched(name, other)
                self.links[name] = advanced(link, other, sources, is_matched, self.factor, pace)
            elif np.any(duals.get(name, 0.0)):
                self.links[name] = waiting(self.part_of(x), duals[name], mine, self.factor)

    def tune(
        self, changes: Mapping[str, Vector], total: Vector | None, move: Vector, pace: float
    ) -> None:
        """Adapt c to a step, and its changes of each dual. `total` sums those of all groups."""
        matched = {name: changes[name] for name, link in self.links.items() if link.is_matched}
        metric = self.exchange.offer.metric.completed()
        passed_on = []
        if total is not None:
            passed_on.append(self.part_of(total) - sum(changes[name] for name in self.links))
        self.factor = self._tuner.tune(
            self.factor, self.neighbours, matched, passed_on, self.part_of(move), metric, pace
        )
