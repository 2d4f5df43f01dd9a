"""Units for F and for each coordinate, which hide how the data happen to be scaled."""

from typing import NamedTuple

import numpy as np

from dpbm_ros.core.contracts import Vector
from dpbm_ros.core.numerics import TINY_SQUARE
from dpbm_ros.problems.reference.objective import Candidate, Objective

MAX_PASSES = 12  # enough to find a unit within 1e±24 of the guess
PROBES = 4  # in each pass
PROBE_LENGTH = 0.1  # in units
MAX_FACTOR = 100.0  # by which one pass changes a unit
LEAST_ULPS = 1e4  # of x in a unit, so that differences of gradients rise above rounding


class Units(NamedTuple):
    """Moving coordinate k by lengths[k] from a minimum raises F by about `value`."""

    lengths: Vector
    value: float

    def at(self, point: Candidate) -> "Units":
        """For the same curvature, and a unit of value that is |F| here unless rounding is more."""
        ulps = LEAST_ULPS * np.spacing(point.x) / self.lengths
        value = abs(point.value) + self.value * ulps.dot(ulps)
        return (
            Units(self.lengths * np.sqrt(value / self.value), value)
            if value > TINY_SQUARE
            else self
        )


def equilibrate(objective: Objective, point: Candidate, units: Units) -> Units:
    """Lengths U, improved from a guess, for which the rows of U H U have a norm of about `value`.

    The Hessian H is probed by differences of gradients. The probes are long, so that a loss that is
    flat here, as Huber's is far from its data, shows the curvature that lies ahead.
    """
    random, (lengths, value) = np.random.default_rng(0), units
    for _ in range(MAX_PASSES):
        probes = (
            PROBE_LENGTH * lengths * random.standard_normal(len(lengths)) for _ in range(PROBES)
        )
        changes = (objective.smooth(point.x + probe)[1] - point.gradient for probe in probes)
        squares = sum(np.square(lengths * change / value) for change in changes)
        norms = np.nan_to_num(np.sqrt(squares / PROBES) / PROBE_LENGTH, nan=np.inf)
        factors = np.clip(norms**-0.5, 1 / MAX_FACTOR, MAX_FACTOR)
        factors[(norms == 0) & (lengths * np.abs(point.residual) > value)] = 1.0  # linear, steep
        factors[(norms == 0) & (point.gradient == 0)] = 1.0  # unused
        lengths = lengths * factors
        if np.abs(np.log(factors)).max() < 1:
            break
    return Units(lengths, value)
