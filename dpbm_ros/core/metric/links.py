"""Links whose penalty is a matrix: relaxed ADMM in the metric K = 3 w c (M_i + M_j) / 2.

    a ← a + ρ (x_j − a),    y ← y − ρ (y + u_ji)       before the step
    u_ij = y + K (x⁺ − a)                              after it, and sent with x⁺

At a fixed point x_i = x_j and u_ij = −u_ji, whatever K is and even if the two ends differ in it.
On the way there a dual that was made under a far larger K would throw this end far off. So until
both ends have matching matrices, y is frozen and the link pulls with M_j alone: each robot follows
the other in the directions that the other knows.
"""

import math
from typing import NamedTuple

from dpbm_ros.core.contracts import Vector
from dpbm_ros.core.method import Neighbour
from dpbm_ros.core.metric.exchange import MAJOR_CHANGE
from dpbm_ros.core.metric.forms import Metric

# ρ without delay. At 1 a disagreement would circulate undamped among robots without data. Under
# delay ρ is the pace instead, so that a link moves by the same share in each exchange.
RELAXATION = 0.8
LEAST_RELAXATION = 0.01  # so that a link never freezes
RING_WEIGHT = 1 / 3  # w on a ring, where K is c times the curvature
FACTOR_STEPS = 4  # c is rounded to this many values in each doubling, so that factors are reused


class MetricLink(NamedTuple):
    """One end of a link. It adds yᵀz + ‖z − a‖²_K / 2 to the robot's subproblem."""

    anchor: Vector  # a
    multiplier: Vector  # y
    sources: tuple[Metric, Metric]  # M_i and M_j
    mean: Metric  # of the two, made positive definite
    factor: float  # K over `shape`
    is_matched: bool

    @property
    def shape(self) -> Metric:
        """K, but for its factor."""
        return self.mean if self.is_matched else self.sources[1]

    def force(self, x: Vector) -> Vector:
        """The gradient of its term at x."""
        return self.multiplier + self.factor * self.shape.times(x - self.anchor)

    def dual(self, x: Vector) -> Vector:
        """u_ij, to be sent with this x."""
        return self.force(x) if self.is_matched else self.multiplier


def opened(neighbour: Neighbour, sources: tuple[Metric, Metric], dual: Vector | None) -> MetricLink:
    """A link that starts from the robot's own dual if it has one, and else balances the other's."""
    assert neighbour.dual is not None
    multiplier = dual if dual is not None and dual.any() else -neighbour.dual
    return MetricLink(neighbour.x, multiplier, sources, _mean(sources), 1.0, is_matched=False)


def advanced(
    link: MetricLink,
    neighbour: Neighbour,
    sources: tuple[Metric, Metric],
    is_matched: bool,
    factor: float,
    pace: float,
) -> MetricLink:
    """The link once it has taken in the neighbour's message. `factor` is this end's c."""
    assert neighbour.dual is not None
    mean, multiplier = _reshaped(link, sources, is_matched)
    factor = math.sqrt(factor * (neighbour.estimates.penalty_factor or factor))
    factor = 2 ** (round(FACTOR_STEPS * math.log2(factor)) / FACTOR_STEPS)
    anchor = neighbour.x
    if is_matched and link.is_matched:
        share = relaxation(pace)
        anchor = link.anchor + share * (neighbour.x - link.anchor)
        multiplier = multiplier - share * (multiplier + neighbour.dual)
    factor *= neighbour.weight / RING_WEIGHT
    return MetricLink(anchor, multiplier, sources, mean, factor, is_matched)


def waiting(x: Vector, dual: Vector, own: Metric, factor: float) -> MetricLink:
    """A link whose neighbour has yet to speak of its variables. It holds x, and keeps its force."""
    return MetricLink(x, dual, (own, own), own.completed(), factor, is_matched=False)


def relaxation(pace: float) -> float:
    """ρ."""
    return min(max(pace, LEAST_RELAXATION), RELAXATION)


def _reshaped(
    link: MetricLink, sources: tuple[Metric, Metric], is_matched: bool
) -> tuple[Metric, Vector]:
    """The mean of these matrices, and y. Where K collapses, y must too, or it would throw x off."""
    if link.sources[0] is sources[0] and link.sources[1] is sources[1]:
        return link.mean, link.multiplier
    mean, old = _mean(sources), 1 / MAJOR_CHANGE**2
    if is_matched or not link.multiplier.any() or mean.excess(link.mean)[0] < 1 / old:
        return mean, link.multiplier
    return mean, mean.times(mean.mixed(1 - old, [(old, link.mean)]).solve(link.multiplier))


def _mean(sources: tuple[Metric, Metric]) -> Metric:
    return sources[0].mixed(0.5, [(0.5, sources[1])]).completed()
