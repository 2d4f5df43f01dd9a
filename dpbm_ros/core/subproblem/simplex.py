"""Small problems over the simplex v ≥ 0, Σv = 1."""

import numpy as np

from dpbm_ros.core.contracts import Matrix, Vector

RIDGE = 1e-14  # of the Hessian's diagonal: just above its rounding error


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
    count = len(start)
    system = np.ones((count + 1, count + 1))  # H, bordered by the constraint Σδ = 0
    system[:count, :count] = hessian
    system[count, count] = 0.0
    ridge = RIDGE * (hessian.diagonal() + np.abs(gradient)) + 1e-200
    system.ravel()[: -1 : count + 2] += ridge
    slope = np.append(gradient, 0.0)
    weights = start.tolist()
    support = [cut for cut, weight in enumerate(weights) if weight > 0]
    entering = None
    for _ in range(10 * count):
        face = np.array([*support, count])
        rows = system.take(face, axis=0)
        try:
            move = np.linalg.solve(rows.take(face, axis=1), slope.take(face))
        except np.linalg.LinAlgError:
            break
        changes = list(zip(support, move.tolist(), strict=False))
        length, leaving = min(
            ((weights[cut] / -change, cut) for cut, change in changes if weights[cut] < -change),
            default=(1.0, None),
        )
        for cut, change in changes:
            weights[cut] += length * change
        slope -= (length * move).dot(rows)
        slope[count] = 0.0
        if leaving is not None:
            weights[leaving] = 0.0
            support.remove(leaving)
            if leaving == entering and length == 0:  # only rounding had let it in
                break
            continue
        slope[face] = 0.0
        entering = int(slope.argmax())
        if not slope[entering] > 0:
            break
        support = sorted([*support, entering])
    result = np.maximum(weights, 0.0)
    return result / result.sum()
