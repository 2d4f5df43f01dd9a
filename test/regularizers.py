"""Regularizers of every kind, and the same in CVXPY."""

import warnings

import cvxpy as cp
import numpy as np

from dpbm_ros.problems.settings import RegularizerSettings

DIMENSION = 7
REGULARIZERS = {
    "none": RegularizerSettings(),
    "l1": RegularizerSettings(l1=0.4),
    "l2": RegularizerSettings(l2=0.7),
    "elastic_net": RegularizerSettings(l1=0.2, l2=0.5),
    "non_negative": RegularizerSettings(lower=0.0),
    "box": RegularizerSettings(lower=-0.3, upper=0.5),
    "listed_box": RegularizerSettings(l1=0.2, lower=(0.1, -1, -np.inf, 0.4, -2, 0, -1), upper=0.4),
    "ball": RegularizerSettings(radius=0.8),
    "l1_ball": RegularizerSettings(l1=0.2, radius=0.6),
    "ball_off_centre": RegularizerSettings(lower=0.2, radius=0.7),
    "everything": RegularizerSettings(l1=0.1, l2=0.2, lower=-0.2, upper=0.5, radius=0.7),
}


class ProxOnly:
    """A regularizer as a user brings it, with no Jacobian."""

    def __init__(self, h):
        self.value, self._prox, self.calls = h.value, h.prox, 0

    def prox(self, z, step):
        self.calls += 1
        return self._prox(z, step)


def rescaled(settings, value, length):
    """The settings of value · h(x / length)."""
    sizes = (settings.lower, settings.upper, settings.radius)
    sizes = [None if size is None else np.multiply(size, length).tolist() for size in sizes]
    return RegularizerSettings(
        settings.l1 * value / length, settings.l2 * value / length**2, *sizes
    )


def in_cvxpy(x, settings, intercept=False):
    """The penalty and the constraints."""
    own = x[:-1] if intercept else x
    constraints = [] if settings.radius is None else [cp.norm(own) <= settings.radius]
    for sign, bound in ((-1, settings.lower), (1, settings.upper)):
        if isinstance(bound, tuple):
            constraints += [sign * x[k] <= sign * b for k, b in enumerate(bound) if np.isfinite(b)]
        elif bound is not None:
            constraints.append(sign * own <= sign * bound)
    return settings.l1 * cp.norm1(own) + settings.l2 * cp.sum_squares(own) / 2, constraints


def minimized(cost, constraints):
    """The least cost, as accurately as Clarabel can find it."""
    problem = cp.Problem(cp.Minimize(cost), constraints)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Solution may be inaccurate")
        return problem.solve(cp.CLARABEL, tol_gap_abs=1e-12, tol_gap_rel=1e-12, tol_feas=1e-12)
