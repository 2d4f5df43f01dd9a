"""Minimizing one objective: L-BFGS-B to get near, Newton to finish and to vouch for the result."""

import numpy as np
from scipy import optimize

from dpbm_ros.core.contracts import Vector
from dpbm_ros.problems.reference.newton import Newton
from dpbm_ros.problems.reference.objective import Candidate, Objective, UnsolvedError
from dpbm_ros.problems.reference.units import Units, equilibrate

MAX_NEWTON = 600  # free coordinates: a step takes as many gradients, and their cube in time
# With more, only the residual can vouch. In units, this one leaves a gap below 1e-8 up to a
# condition number of 1e14.
RESIDUAL = 1e-11
GAP = 1e-10  # in units, where an l2 penalty proves a bound
BURST = 100  # L-BFGS-B steps between two choices of units
LONG_BURST = 600  # where no Newton step will follow: a restart loses what L-BFGS-B has learnt
NEGLIGIBLE = 1e-10  # in units: a smaller change of F is mostly rounding, and slopes tell it better
MAX_STALLS = 8  # rounds in a row that gain less than that
MAX_ROUNDS = 200
UNBOUNDED = 1e40  # times the first unit of value: an F that falls so far has no minimum
VANISHING = 1e-200  # an F that falls to this has no minimum either, only a limit of 0
ULPS = 8  # that x may lie from the minimizer, which includes the error of the units


def minimize(objective: Objective, point: Candidate, units: Units) -> tuple[Candidate, Units]:
    """The minimizer, and the units that suit it; or UnsolvedError."""
    stalls, lowest = 0, -UNBOUNDED * units.value
    for rounds in range(1, MAX_ROUNDS):
        if not lowest < point.value < np.inf or stalls > MAX_STALLS:
            break
        if 0 < abs(point.value) < VANISHING:
            break
        if not point.residual.any():
            return point, units
        start, units = point, equilibrate(objective, point, units.at(point))
        point = _approach(objective, point, units)
        if units.at(point).value < units.value / 100:
            continue  # the units are out of date, and the tests would be too lax
        if (free := np.count_nonzero(_free(objective, point))) > MAX_NEWTON:
            is_minimum = _is_stationary(point, units) or objective.gap(point) <= GAP * units.value
        elif free > rounds * BURST:
            continue  # a Hessian would cost more than all bursts so far
        else:
            point, is_minimum = _finish(objective, point, units)
        if is_minimum and not 0 < abs(point.value) < VANISHING:
            return point, units.at(point)
        if np.array_equal(point.x, start.x):
            break
        has_gained = start.value - point.value > NEGLIGIBLE * units.value
        is_nearer = _steepness(point, units) < _steepness(start, units) / 2
        stalls = 0 if has_gained or is_nearer else stalls + 1
    raise UnsolvedError


def _free(objective: Objective, point: Candidate) -> np.ndarray:
    return objective.separable.orthant(point.x, point.residual).free


def _slopes(point: Candidate, units: Units) -> Vector:
    """The size of the residual in units, less what the rounding of x accounts for."""
    rounding = ULPS * np.spacing(np.abs(point.x)) / units.lengths
    return np.maximum(np.abs(point.residual) * units.lengths / units.value - rounding, 0.0)


def _steepness(point: Candidate, units: Units) -> float:
    return float(np.linalg.norm(_slopes(point, units)))


def _is_stationary(point: Candidate, units: Units) -> bool:
    return _steepness(point, units) <= RESIDUAL


def _approach(objective: Objective, start: Candidate, units: Units) -> Candidate:
    """A burst of L-BFGS-B in the orthant that lies downhill, scaled to a first step of about 1."""
    if _is_stationary(start, units):
        return start
    lower, upper, l1_gradient, free = objective.separable.orthant(start.x, start.residual)
    free &= (_slopes(start, units) > 0) | (start.residual == 0)  # not those that can only round
    zoom = min(_steepness(start, units), 1.0)
    lengths, value = zoom * units.lengths[free], zoom**2 * units.value
    bounds = [(bound - start.x)[free] / lengths for bound in (lower, upper)]

    def at(move: Vector) -> Candidate:
        x = start.x.copy()
        ends = [move <= bounds[0], move >= bounds[1]]
        x[free] = np.select(ends, [lower[free], upper[free]], x[free] + move * lengths)
        return objective.at(x)

    def change_and_slope(move: Vector) -> tuple[float, Vector]:
        point = at(move)
        change, slope = point.value - start.value, point.gradient + l1_gradient
        if abs(change) <= NEGLIGIBLE * units.value:  # the trapezoidal rule
            change = (point.x - start.x).dot(slope + start.gradient + l1_gradient) / 2
        return change / value, slope[free] * lengths / value

    is_bounded = np.isfinite(bounds).any()  # then the orthant is soon out of date
    steps = BURST if is_bounded or len(lengths) <= MAX_NEWTON else LONG_BURST
    found = optimize.minimize(
        change_and_slope,
        np.zeros(len(lengths)),
        method="L-BFGS-B",
        jac=True,
        bounds=optimize.Bounds(*bounds) if is_bounded else None,
        options={"maxiter": steps, "ftol": 1e-14, "gtol": 1e-9},
    )
    point = at(found.x)
    return point if point.value <= start.value + NEGLIGIBLE * units.value else start


def _finish(objective: Objective, point: Candidate, units: Units) -> tuple[Candidate, bool]:
    """Newton steps for as long as they gain fast, and whether they have reached the minimum."""
    moving = _free(objective, point)
    if not moving.any():
        return point, True
    newton, previous = Newton(objective, np.flatnonzero(moving), units), np.inf
    while True:
        units = units.at(point)
        point, decrement = newton.step(point, units)
        if point.residual[~moving].any():  # a coordinate that rested has begun to pull
            moving = moving | (point.residual != 0)
            if np.count_nonzero(moving) > MAX_NEWTON:
                return point, False
            newton = Newton(objective, np.flatnonzero(moving), units)
        elif not 0 < decrement < previous / 2:
            return point, decrement == 0
        else:
            previous = decrement
