"""What a user's loss may declare beside `evaluate`, checked and converted.

Each function raises ValueError with words for the user.
"""

from collections.abc import Mapping
from numbers import Integral
from typing import Any

import numpy as np
from scipy import sparse

from dpbm_ros.core.contracts import Matrix, Vector
from dpbm_ros.core.variables import RESERVED, Variables

MAX_NAME = 200  # characters: names travel between robots
NAME_RULE = f"text of 1 to {MAX_NAME} printable characters that does not start with {RESERVED}"


def is_name(name: Any) -> bool:
    """Whether a variable or a budget may be called so."""
    is_text = isinstance(name, str) and name.isprintable()
    return is_text and 0 < len(name) <= MAX_NAME and not name.startswith(RESERVED)


def read_variables(given: Any) -> Variables:
    """Names and sizes."""
    if not isinstance(given, Mapping) or not given:
        raise ValueError('its variables must map names to sizes, as {"meeting": 2} does')
    for name, size in given.items():
        if not is_name(name):
            raise ValueError(f"a variable's name must be {NAME_RULE}, not {name!r:.40}")
        if not isinstance(size, Integral) or isinstance(size, bool) or int(size) < 1:
            raise ValueError(
                f"the size of its variable {name!r} must be a whole number above 0, "
                f"not {size!r:.40}"
            )
    return {str(name): int(size) for name, size in given.items()}


def read_start(given: Any, dimension: int) -> Vector:
    """The first x."""
    start = _numbers(given, "its start")
    if start.shape != (dimension,):
        raise ValueError(f"its start has shape {start.shape}, but x has shape {(dimension,)}")
    return start


def read_uses(given: Any, dimension: int) -> dict[str, sparse.csr_matrix]:
    """The matrix A of each budget. A vector is one row."""
    if not isinstance(given, Mapping):
        raise ValueError('its uses must map budgets to matrices, as {"power": A} does')
    uses = {}
    for name, entry in given.items():
        matrix = _numbers(entry, f"its use of {name!r}")
        if matrix.ndim not in (1, 2) or matrix.shape[-1] != dimension or not matrix.shape[0]:
            raise ValueError(
                f"its use of {name!r} has shape {matrix.shape}, but needs a column for each of "
                f"the {dimension} numbers in x"
            )
        uses[str(name)] = sparse.csr_matrix(matrix.reshape(-1, dimension))
    return uses


def read_hessian(given: Any, dimension: int) -> Matrix | sparse.csr_matrix:
    """Dense or sparse, as it was given."""
    hessian = _numbers(given, "the hessian")
    if hessian.shape != (dimension, dimension):
        raise ValueError(f"the hessian has shape {hessian.shape}, but x has shape {(dimension,)}")
    return hessian


def _numbers(given: Any, what: str) -> Any:
    """A copy, which the user's code cannot change later."""
    is_sparse = sparse.issparse(given)
    try:
        copy = sparse.csr_matrix(given, copy=True) if is_sparse else np.array(given)
        copy = copy.astype(float, casting="same_kind", copy=False)
    except (TypeError, ValueError):
        raise ValueError(f"{what} must be an array of numbers, not {given!r:.40}") from None
    if not np.isfinite(copy.data if is_sparse else copy).all():
        raise ValueError(f"{what} is not finite")
    return copy
