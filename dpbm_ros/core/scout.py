"""A search for a point that meets every robot's constraints, where only a prox knows them.

    z_i ← P_i(z_i + Σ_j w_ij (z_j − z_i)),    with P_i the projection

Under any delays the z_i come to rest, and they rest apart only if there is no such point. The x_i
cannot tell: a penalty leaves them apart anyway, and multipliers that grow keep them moving.

z has no effect on x. It travels behind the estimates in `scales`.
"""

import math

import numpy as np

from dpbm_ros.core.contracts import Matrix, Regularizer, Vector
from dpbm_ros.core.curvature import ESTIMATES
from dpbm_ros.core.neighbours import Neighbours
from dpbm_ros.core.residual import norm

HORIZON = 100.0  # a common point is ruled out up to about this many times ‖z‖
TOUCHING = 1e-4  # of ‖z‖: rounding hides whether sets as close as this have a common point


def position(scales: Vector) -> Vector:
    """The z in one robot's scales, or in each row."""
    return scales[..., ESTIMATES:]


def advance(scales: Vector, neighbours: Neighbours, h: Regularizer) -> Vector:
    """The scales after one step of z."""
    z = position(scales)
    z = h.prox(z + neighbours.weights.dot(position(neighbours.scales) - z), 0.0)
    return np.concatenate([scales[:ESTIMATES], z])


def spread(z: Vector, others: Matrix) -> float:
    """√Σ_j ‖z_j − z‖². Every neighbour counts, so that the monitor can tell if one is stale."""
    return norm((others - z).ravel())


def examine(scales: Vector, neighbours: Neighbours, h: Regularizer) -> tuple[float, float]:
    """The spread of z, and its slack √(uᵀ(P(z + T u) − z)), with u the way to its neighbours.

    The slack squared is what z could gain along u, within its constraints and the horizon. If
    there were a common point, the fleet's gains would add up to its squared disagreement at least.
    """
    z, others = position(scales), position(neighbours.scales)
    apart, size = spread(z, others), norm(z)
    if apart <= TOUCHING * size:
        return apart, apart
    way = neighbours.weights.dot(others - z) / neighbours.weights.sum()
    far = (HORIZON * (1 + size / apart)) ** 2
    return apart, math.sqrt(abs(way.dot(h.prox(z + far * way, 0.0) - z)))
