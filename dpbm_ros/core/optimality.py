"""The stopping rule's measure: Newton's estimate of how far x and F are from the optimum.

A step size says nothing of that distance, and a gradient says it only beside the curvature of the
whole fleet. So the robots pool their curvature under every method. One that has no metric of its
own starts on that only near the end.
"""

import math
from collections.abc import Mapping

import numpy as np

from dpbm_ros.core.contracts import Loss, Regularizer, Vector
from dpbm_ros.core.method import Neighbours
from dpbm_ros.core.metric.exchange import CurvatureExchange
from dpbm_ros.core.metric.forms import Metric
from dpbm_ros.core.metric.local import Form, LocalCurvature, form_of, most_numbers
from dpbm_ros.core.newton import newton_error
from dpbm_ros.core.oracle import Oracle, Point

POOL, VALUE, SLOPE = "curvature", "objective", "slope"  # sections of a message
VALUE_SIZE = 2
NEAR = 1e-3  # a cheaper estimate of the relative error, below which the pooling starts
RECENT = 20  # x must also have kept still over the last 1/20 of the updates, or up to twice that
LONGEST_STILL = 25  # updates
REMEASURE = 1.5  # H is measured again each time that the updates have grown by this factor
PASSED_ON = 0.8  # of a neighbour's slope: below 1, so that one that has gone dies away


class OptimalityTest:
    """If `exact`, robots must agree. Otherwise the optimum is that of the penalized problem."""

    def __init__(self, exact: bool, tolerance: float) -> None:
        self._exact, self._tolerance = exact, tolerance
        self._is_started = self._has_curvature = False
        self.forget()

    def forget(self) -> None:
        """x has been replaced."""
        self._exchange: CurvatureExchange | None = None  # the links', or else `_own_exchange`
        self._own_exchange: CurvatureExchange | None = None
        self._slope = np.empty(0)
        self._estimate, self._borrowed = 1.0, np.zeros(2)
        self._past: tuple[Vector, ...] = ()
        self._penalized: tuple[object, Metric] | None = None
        self.change_cost()

    def change_cost(self) -> None:
        """f has been replaced."""
        self._local: LocalCurvature | None = None
        self._age = self._measured_at = self._moved_at = 0
        self._flatness = 1.0

    def advance(
        self,
        here: Point,
        loss: Loss,
        h: Regularizer,
        neighbours: Neighbours,
        links: CurvatureExchange | None = None,
    ) -> Mapping[str, Vector]:
        """Take in an update, and return the sections to send. `links` pools for a metric."""
        sections = self.follow(here, h, neighbours)
        form = form_of(loss)
        if self._age == 1 and form == "diagonal":
            self._flatness = getattr(loss, "flatness", lambda: 1.0)()
        self._is_started |= bool(self._tolerance) and (
            self._estimate < max(NEAR, self._tolerance)
            or any(POOL in neighbour.extras for neighbour in neighbours.values())
        )
        are_links_enough = links is not None and links.offer.metric.form in (form, "full")
        self._has_curvature = are_links_enough or self._is_started
        if self._is_started and not are_links_enough:
            self._exchange = self._pool(form, here, loss, h, neighbours)
            sections.update(self._exchange.extras)
        else:
            self._exchange = links
        if self._exact and self._estimate < max(NEAR, self._tolerance) and self._slope.any():
            sections[SLOPE] = self._slope
        return sections if self._exchange else {}

    def follow(self, here: Point, h: Regularizer, neighbours: Neighbours) -> dict[str, Vector]:
        """The part of `advance` that needs no curvature."""
        self._age += 1
        if not self._past or self._age - self._moved_at > min(self._age / RECENT, LONGEST_STILL):
            self._past, self._moved_at = (*self._past[-1:], here.x), self._age
        self._borrowed = _objective_scale(abs(here.value + h.value(here.x)), neighbours)
        return {VALUE: self._borrowed}

    @property
    def past(self) -> list[Vector]:
        """The recent x, if there is one, that the present one must be near."""
        return list(self._past[:1])

    def objective_size(self, here: Point, h: Regularizer, neighbours: Neighbours) -> float:
        """|F|, as far as this robot and its neighbours show it."""
        values = [n.extras[VALUE][0] for n in neighbours.values() if _has_value(n.extras)]
        own = abs(here.value + h.value(here.x)) or self._borrowed[0]
        return (own + sum(map(abs, values))) / (1 + len(values))

    def unsettled(self, estimate: float) -> float:
        """An estimate that may not end a run."""
        return max(estimate, min(self._tolerance, 1.0))

    def measure(
        self,
        here: Point,
        force: Vector,
        h: Regularizer,
        neighbours: Neighbours,
        penalty: float = 0.0,
        estimate: float = 1.0,
    ) -> float:
        """The relative error at x, where the links pull with `force` and a total `penalty`.

        Until the curvature is at hand it is the method's own `estimate`, but never the tolerance.
        """
        exchange = self._exchange
        if exchange and self._age:
            others = [*self.past, *(n.x for n in neighbours.values() if self._exact)]
            metric = exchange.offer.metric if self._exact else self._with_penalty(exchange, penalty)
            value = self.objective_size(here, h, neighbours)
            gradient = here.gradient + force
            theirs = _passed_slope(neighbours, here.x.size)
            estimate, own = newton_error(
                here.x, gradient, value, h, metric, others, self._flatness, least_slope=theirs
            )
            self._slope = np.maximum(own, theirs)
        self._estimate = estimate
        is_known = (
            exchange and self._age and self._has_curvature and exchange.is_current(neighbours)
        )
        return estimate if is_known else self.unsettled(estimate)

    def most_extras(self, dimension: int, degree: int, shared: Form | None = None) -> int:
        """The most numbers that it adds to a message, beside links with a metric of this form."""
        pooled = 0 if shared == "full" else most_numbers(None, dimension, degree)
        return VALUE_SIZE + self._exact * dimension + pooled

    def _pool(
        self, form: Form, here: Point, loss: Loss, h: Regularizer, neighbours: Neighbours
    ) -> CurvatureExchange:
        if not self._local or self._age > REMEASURE * self._measured_at:
            self._local = LocalCurvature(form, Oracle(loss, None, ()), h, here)
            self._measured_at = self._age
        self._own_exchange = self._own_exchange or CurvatureExchange(POOL, self._local.total)
        self._own_exchange.advance(self._local.total, neighbours)
        return self._own_exchange

    def _with_penalty(self, exchange: CurvatureExchange, penalty: float) -> Metric:
        """The robot's own H, and as much of the fleet's as its links can pass on."""
        assert self._local
        own, pooled = self._local.total, exchange.offer.metric
        if not self._penalized or self._penalized[0] != (own, pooled, penalty):
            share = penalty / (penalty + pooled.largest) if penalty else 0.0
            self._penalized = (own, pooled, penalty), own.mixed(1 - share, [(share, pooled)])
        return self._penalized[1]


def _has_value(extras: Mapping[str, Vector]) -> bool:
    return len(extras.get(VALUE, ())) == VALUE_SIZE


def _passed_slope(neighbours: Neighbours, size: int) -> Vector | float:
    """The steepest that any other robot's h is, as far as the neighbours have heard."""
    slopes = [n.extras[SLOPE] for n in neighbours.values() if len(n.extras.get(SLOPE, ())) == size]
    return PASSED_ON * np.abs(slopes).max(axis=0) if slopes else 0.0


def _objective_scale(own: float, neighbours: Neighbours) -> Vector:
    """|f + h|, and how many links away it was taken: a robot without data takes the nearest's."""
    offers = [n.extras[VALUE] for n in neighbours.values() if _has_value(n.extras)]
    offers = [offer for offer in offers if offer[0]]
    if own or not offers or not math.isfinite(own):
        return np.array([own if math.isfinite(own) else 0.0, 0.0])
    return min(offers, key=lambda offer: offer[1]) + np.array([0.0, 1.0])
