"""A factor R of the Hessian, RᵀR = H, from differences of gradients.

A column of Unix times beside an intercept gives H a condition number of 1e13 or more, which
differences along the axes cannot resolve. So they are taken along the directions that whiten the
last estimate, where H is nearly the identity, until the estimate holds. H itself is never formed.
"""

from collections.abc import Callable

import numpy as np

from dpbm_ros.core.contracts import Matrix, Vector

FLAT = 1e-11  # the least singular value of R that gradients in double precision can measure
RESOLVED = 1e-6  # the least whitened curvature that one pass can tell from none
MAX_PASSES = 6  # each gains a factor of 1000 in R, so four reach FLAT
HOLDS = 30.0  # an estimate that a pass changes by less than this factor was white enough
SHORTEST, LONGEST = 1e-6, 0.1  # of a probe, in whitened units
ABOVE_ROUNDING = 1e3 * np.finfo(float).eps


def measure_factor(
    gradient_change: Callable[[Vector], Vector], guess: Matrix, size: float, downhill: Vector
) -> tuple[Matrix, bool]:
    """R, and whether it held. All is in units that make the Hessian's diagonal about 1.

    `gradient_change` is that of a move from x, and `size` is ‖x‖, which sets the rounding. Probes
    go `downhill`, so that they see no curvature behind x that is absent ahead.
    """
    singular, axes = _principal(guess)
    for _ in range(MAX_PASSES):
        axes = axes * np.where(axes @ downhill < 0, -1.0, 1.0)[:, None]
        basis = axes / singular[:, None]
        probes = np.clip(ABOVE_ROUNDING * (size + 1 / singular), SHORTEST, LONGEST)
        changes = [gradient_change(h * move) / h for h, move in zip(probes, basis, strict=True)]
        white = np.array(changes) @ basis.T
        if not np.isfinite(white).all():
            break
        # Of two estimates of an entry, the one that moves along the flatter axis rounds less.
        curvatures, turn = np.linalg.eigh(white, UPLO="L")
        roots = np.sqrt(np.maximum(np.abs(curvatures), RESOLVED))
        singular, axes = _principal((roots * turn).T @ (singular[:, None] * axes))
        factor = singular[:, None] * axes
        change = np.linalg.svd(factor @ basis.T, compute_uv=False)
        if change[0] < HOLDS and change[-1] > 1 / HOLDS:
            return factor, True
    return singular[:, None] * axes, False


def _principal(factor: Matrix) -> tuple[Vector, Matrix]:
    """Its singular values, falling and at least FLAT, and a row for the axis of each."""
    _, singular, axes = np.linalg.svd(factor, full_matrices=False)
    return np.maximum(singular, FLAT), axes
