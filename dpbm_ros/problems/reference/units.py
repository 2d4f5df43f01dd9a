"""Units for the coordinates that hide how the features happen to be scaled."""

import numpy as np

from dpbm_ros.core.contracts import Vector
from dpbm_ros.problems.reference.objective import Objective, Point

MAX_PASSES = 12
PROBES = 4  # in each pass
REACH = 0.1  # of a probe, in units
MAX_FACTOR = 100.0  # by which one pass changes a unit


def equilibrate(objective: Objective, point: Point, size: float, units: Vector) -> Vector:
    """Units U, improved from a guess, in which the rows of U H U have a norm of about `size`.

    The Hessian H is probed by differences of gradients. The probes are long, so that a loss that is
    flat here, as Huber's is far from its data, shows the curvature that lies ahead.
    """
    random = np.random.default_rng(0)
    for _ in range(MAX_PASSES):
        squares = np.zeros(len(units))
        for _ in range(PROBES):
            probe = REACH * units * random.standard_normal(len(units))
            squares += (units * (objective.smooth(point.x + probe)[1] - point.gradient) / size) ** 2
        norms = np.nan_to_num(np.sqrt(squares / PROBES) / REACH, nan=np.inf)
        factors = np.clip(norms**-0.5, 1 / MAX_FACTOR, MAX_FACTOR)
        factors[(norms == 0) & (units * np.abs(point.residual) > size)] = 1.0  # linear, and steep
        factors[(norms == 0) & (point.gradient == 0)] = 1.0  # unused
        units = units * factors
        if np.abs(np.log(factors)).max() < 1:
            break
    return units
