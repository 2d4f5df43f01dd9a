"""Small problems over the simplex v ≥ 0, Σv = 1."""

import bisect

import numpy as np

from dpbm_ros.core.contracts import Matrix, Vector

RIDGE = 1e-14  # of the Hessian's diagonal: just above its rounding error
LEAST_RIDGE = 1e-200  # for a zero Hessian; its inverse is still far from overflow


def project(point: Vector) -> Vector:
    """The nearest point of the simplex."""
    point = point - point.max()
    shifts = (np.sort(point)[::-1].cumsum() - 1) / np.arange(1, len(point) + 1)
    return np.maximum(point - shifts.max(), 0.0)


def maximize_quadratic(hessian: Matrix, gradient: Vector, start: Vector) -> Vector:
    """The v on the simplex that maximizes gᵀδ − δᵀHδ / 2, where δ = v − start.

    An active-set method. H may be singular: a ridge turns each flat direction into a long step,
    which ends where a weight reaches zero. Being centred on `start`, it biases no fixed point.
    """
    ridge = RIDGE * (hessian.diagonal() + np.abs(gradient)) + LEAST_RIDGE
    hessian = hessian.copy()
    hessian.ravel()[:: len(start) + 1] += ridge
    slope = gradient.copy()
    weights = start.copy()
    support = start.nonzero()[0].tolist()
    entering = None
    for _ in range(10 * len(start)):
        if len(support) > 1:
            rows = hessian.take(support, axis=0)
            changes = _best_move(rows.take(support, axis=1), slope.take(support))
            length, leaving = _advance(weights, support, changes)
            slope -= length * np.dot(changes, rows)
            if leaving is not None:
                support.remove(leaving)
                if leaving == entering and length == 0:  # only rounding had let it in
                    break
                continue
        slope -= slope[support[0]]
        slope.put(support, 0.0)
        entering = int(slope.argmax())
        if not slope[entering] > 0:
            break
        bisect.insort(support, entering)
    return weights / sum(weights.tolist())


def _best_move(hessian: Matrix, slope: Vector) -> list[float]:
    """The δ that maximizes slopeᵀδ − δᵀHδ / 2 subject only to Σδ = 0; 0 if H is not sound."""
    if len(slope) == 2:  # the usual case, and not worth a call to LAPACK
        (a, b), (c, d) = hessian.tolist()
        change = float((slope[1] - slope[0]) / (a - b - c + d))
        return [-change, change]
    system = np.ones((len(slope) + 1, len(slope) + 1))
    system[:-1, :-1] = hessian
    system[-1, -1] = 0.0
    try:
        return np.linalg.solve(system, [*slope.tolist(), 0.0]).tolist()[:-1]
    except np.linalg.LinAlgError:
        return [0.0] * len(slope)


def _advance(weights: Vector, support: list[int], changes: list[float]) -> tuple[float, int | None]:
    """Move the weights in place. Return how far, and the cut whose weight ran out if one did."""
    length, leaving = 1.0, None
    for cut, change in zip(support, changes, strict=True):
        if weights.item(cut) < -length * change:
            length, leaving = weights.item(cut) / -change, cut
    for cut, change in zip(support, changes, strict=True):
        weights[cut] = 0.0 if cut == leaving else max(weights.item(cut) + length * change, 0.0)
    return length, leaving
