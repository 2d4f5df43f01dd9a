"""Projected consensus: a search for a point in every robot's set, where only a prox knows the sets.

    z_i ← P_i(z_i + Σ_j w_ij (z_j − z_i)),    with P_i the projection

Under any delays the candidates z_i come to rest, and they rest apart only if there is no such
point. The x_i cannot tell: a penalty leaves them apart anyway, and multipliers that grow keep them
moving. z has no effect on x.
"""

import math

import numpy as np

from dpbm_ros.core.contracts import Matrix, Regularizer, Vector
from dpbm_ros.core.method import Shared
from dpbm_ros.core.neighbourhood import Neighbourhood
from dpbm_ros.core.numerics import norm

HORIZON = 100.0  # a common point is ruled out up to about this many times ‖z‖
TOUCHING = 1e-4  # of ‖z‖: rounding hides whether sets as close as this have a common point


def advance(z: Vector, around: Neighbourhood, h: Regularizer) -> Vector:
    """The candidate after one step. It is empty in a fleet that seeks none."""
    return h.prox(z + around.weights.dot(around.candidates - z), 0.0) if z.size else z


def spread(z: Vector, others: Matrix) -> float:
    """√Σ_j ‖z_j − z‖². Every neighbour counts, so that the monitor can tell if one is stale."""
    return norm((others - z).ravel())


def examine(own: Shared, around: Neighbourhood, h: Regularizer) -> tuple[float, float]:
    """The spread of z, and its slack √(uᵀ(P(z + T u) − z)), with u the way to its neighbours.

    The slack squared is what z could gain along u, within its constraints and the horizon. If
    there were a common point, the fleet's gains would add up to its squared disagreement at least.
    In a fleet that seeks no candidate, both are the distance to the furthest neighbour.
    """
    if not (z := own.candidate).size:
        towards = around.x - own.x
        furthest = math.sqrt(np.einsum("jk,jk->j", towards, towards).max(initial=0.0))
        return furthest, furthest
    apart, size = spread(z, around.candidates), norm(z)
    if apart <= TOUCHING * size:
        return apart, apart
    way = around.weights.dot(around.candidates - z) / around.weights.sum()
    far = (HORIZON * (1 + size / apart)) ** 2
    return apart, math.sqrt(abs(way.dot(h.prox(z + far * way, 0.0) - z)))
