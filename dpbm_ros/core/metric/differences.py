"""The Hessian of a loss that does not bring a factor of it, from differences of gradients.

Raw units leave a Hessian singular in doubles, and give no hint of a sensible step. So it is
measured again in coordinates that the last measurement has whitened, until it is the identity.
"""

import math
from collections.abc import Callable

import numpy as np

from dpbm_ros.core.contracts import Matrix, Vector
from dpbm_ros.core.metric.forms import Diagonal, Full

Gradient = Callable[[Vector], Vector]  # not finite where f overflows

MAX_PASSES = 6  # to find the length of a step along a coordinate
REFINEMENTS = 2  # each resolves curvature that is another factor RESOLVED smaller
RESOLVED = 1e-6  # eigenvalues below this share of the largest are measured again
NOISE = 1e3 * 2.0**-52  # of a gradient's terms: a difference below this shows no curvature
FIRST_STEP = 1e-4  # of a coordinate's size, or of 1
ENERGY = 1e-4  # a step should raise f above its tangent by about this share of f
LEEWAY = 1e3  # and is taken again if it misses that by more than this factor
# The differences of a loss that is not quadratic agree with each other to a digit or two only.
GREATEST_CHANGE = 100.0  # of the curvature along a direction, in one pass that checks a guess
MAX_CHECKS = 30  # a guess in raw units can be off by 1e20, along one axis after another
WHITE = 4.0  # a guess holds if it is within this factor along all of its own axes
LONGEST_AXIS = 1e10  # in steps along one coordinate: f is constant if it is flat this far
SIGN_PROBES = 16  # of a large Hessian's diagonal


def from_gradients(gradient: Gradient, x: Vector, value: float, hessian: Matrix | None) -> Full:
    """The Hessian at x. Of a given `hessian`, only what rounding has hidden is measured."""
    here = gradient(x)

    def turns(steps: Matrix) -> Matrix:
        found = np.array([gradient(x + step) - here for step in steps.T]).T
        return np.where(np.isfinite(found), found, 0.0)

    if hessian is None:
        hessian = _along_coordinates(gradient, here, x, value)
    lengths = np.sqrt(hessian.diagonal().clip(0))
    seen = np.flatnonzero(lengths)
    if not seen.size:
        return Full(np.zeros_like(hessian))
    # H = inverseᵀ · whitened · inverse, where whitened = basisᵀ H basis.
    basis = np.eye(len(x))[:, seen] / lengths[seen]
    inverse = np.eye(len(x))[seen] * lengths
    whitened = basis.T @ hessian @ basis
    size = float(np.linalg.norm(lengths * x))
    step = math.sqrt(ENERGY * abs(value)) + math.sqrt(NOISE) * size or FIRST_STEP
    is_doubtful, hidden = False, 0
    for passes in range(REFINEMENTS + 1):
        signed, axes = np.linalg.eigh((whitened + whitened.T) / 2)
        values = np.abs(signed)
        unknown = values < RESOLVED * max(values.max(), 1.0)
        # Errors may pass for curvature where differences disagree, or several passes are joined.
        is_doubtful |= bool((signed[~unknown] < 0).any() or unknown.sum() < hidden)
        hidden = int(unknown.sum())
        if passes == REFINEMENTS or not unknown.any():
            break
        roots = np.sqrt(np.where(unknown, RESOLVED, values))
        basis, inverse = basis @ axes / roots, roots[:, None] * (axes.T @ inverse)
        whitened = np.eye(len(seen))
        found = basis.T @ turns(step * basis[:, unknown]) / step
        whitened[:, unknown] = np.nan_to_num(found).clip(-1 / RESOLVED, 1 / RESOLVED)
        whitened[unknown] = whitened[:, unknown].T
    slope = unknown * (axes.T @ (basis.T @ here))
    roots, known = np.sqrt(values[~unknown]), axes[:, ~unknown]
    rows = roots[:, None] * (known.T @ inverse)
    if is_doubtful:
        rows = checked(gradient, x, step, rows, basis @ known / roots)
    return Full.of_rows(np.vstack([rows, _for_flat_slope(slope, value) @ axes.T @ inverse]))


def checked(gradient: Gradient, x: Vector, length: float, root: Matrix, basis: Matrix) -> Matrix:
    """A root of the curvature that central differences along its own axes bear out.

    `root` is a guess, and `basis` its right inverse. The steps have this length in its metric.
    An axis is left out if f stays flat along it while the step grows.
    """
    for _ in range(MAX_CHECKS):
        turns = np.array([gradient(x + step) - gradient(x - step) for step in length * basis.T])
        whitened = turns @ basis / (2 * length)
        # Only steps of about the right length can be compared. The others are just scaled.
        bends = np.where(np.isfinite(whitened).all(axis=1), whitened.diagonal(), np.inf)
        bends = bends.clip(1 / GREATEST_CHANGE, GREATEST_CHANGE)
        fits = (bends > 1 / GREATEST_CHANGE) & (bends < GREATEST_CHANGE)
        whitened = np.where(np.outer(fits, fits), whitened, np.diag(bends))
        values, axes = np.linalg.eigh((whitened + whitened.T) / 2)
        roots = np.sqrt(np.abs(values).clip(1 / GREATEST_CHANGE, GREATEST_CHANGE))
        basis, root = basis @ axes / roots, roots[:, None] * (axes.T @ root)
        reach = np.linalg.norm(np.linalg.norm(root, axis=0)[:, None] * basis, axis=0)
        kept = (reach < LONGEST_AXIS) | (values > 1 / WHITE)
        basis, root, values = basis[:, kept], root[kept], values[kept]
        if ((values > 1 / WHITE) & (values < WHITE)).all():
            break
    return root


def diagonal_from_gradients(gradient: Gradient, x: Vector, value: float) -> Diagonal:
    """The size of each row of the Hessian, from steps with random signs."""
    here, random = gradient(x), np.random.default_rng(0)
    scales = np.ones(len(x))
    length = FIRST_STEP * (float(np.abs(x).max()) or 1.0)
    for _ in range(2):
        steps = length * scales * random.choice([-1.0, 1.0], (SIGN_PROBES // 2, len(x)))
        turns = np.array([gradient(x + step) - here for step in steps])
        sizes = np.sqrt(np.square(np.where(np.isfinite(turns), turns, 0.0)).mean(axis=0))
        diagonal = sizes / (length * scales)
        scales = np.sqrt(diagonal.max() / np.where(diagonal > 0, diagonal, diagonal.max() or 1.0))
        scales = np.where(scales > 0, scales, 1.0)
    return Diagonal(diagonal)


def _for_flat_slope(slope: Vector, value: float) -> Vector:
    """Where f falls along a direction without curvature, a root of the one that would stop it at 0.

    That direction would otherwise pass for one in which f is constant.
    """
    is_real = value and slope.dot(slope) > RESOLVED * abs(value)
    return slope / math.sqrt(2 * abs(value)) if is_real else np.zeros(len(slope))


def _along_coordinates(gradient: Gradient, here: Vector, x: Vector, value: float) -> Matrix:
    """A column for each coordinate, from a step that is neither lost in rounding nor too long."""
    hessian = np.zeros((len(x), len(x)))
    for k in range(len(x)):
        step, ahead = FIRST_STEP * (abs(x[k]) or 1.0), x.copy()
        for _ in range(MAX_PASSES):
            ahead[k] = x[k] + max(step, NOISE * abs(x[k]))
            step, turn = ahead[k] - x[k], gradient(ahead) - here
            if not np.isfinite(turn).all():
                step /= LEEWAY
                continue
            if not turn[k] > NOISE * abs(here[k]):
                if not here[k] or step * abs(here[k]) > abs(value):  # f is linear in it
                    break
                step *= LEEWAY
                continue
            hessian[:, k] = turn / step
            miss = ENERGY * abs(value) / (turn[k] * step)
            if not value or 1 / LEEWAY < miss < LEEWAY:
                break
            step *= math.sqrt(miss)
    return hessian
