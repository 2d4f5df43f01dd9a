"""Named variables: which parts of a robot's x other robots may hold too."""

from collections.abc import Iterable, Mapping
from itertools import accumulate
from typing import TypeAlias

import numpy as np

from dpbm_ros.core.contracts import Loss, Rows, Vector

# Names and sizes, in the order of a vector. It is replaced, and never written to.
Variables: TypeAlias = Mapping[str, int]

DENSE = "x"  # the one variable of a loss that names none
RESERVED = "/"  # starts the names that are no part of a user's answer, such as a budget's price


def variables_of(loss: Loss) -> Variables:
    """The variables that make up the x of this loss."""
    return getattr(loss, "variables", {DENSE: loss.dimension})


def common(mine: Variables, theirs: Variables) -> Variables:
    """Those that both hold with one size, by name, so that both ends of a link get one order."""
    return {name: mine[name] for name in sorted(mine) if theirs.get(name) == mine[name]}


def union(holdings: Iterable[Variables]) -> Variables:
    """All that any of these hold, in the order in which they first appear."""
    return {name: size for variables in holdings for name, size in variables.items()}


def places(variables: Variables, names: Iterable[str]) -> Rows:
    """Where the numbers of these names lie in a vector of the variables."""
    ends = dict(zip(variables, accumulate(variables.values()), strict=True))
    spans = np.array([(ends[name], variables[name]) for name in names], np.int64).reshape(-1, 2)
    stops, sizes = spans.T
    return np.repeat(stops - sizes.cumsum(), sizes) + np.arange(sizes.sum())


def by_name(variables: Variables, x: Vector) -> dict[str, Vector]:
    """Views of each variable's part of x."""
    ends = accumulate(variables.values())
    return {n: x[end - size : end] for (n, size), end in zip(variables.items(), ends, strict=True)}


def carried_over(x: Vector, old: Variables, new: Variables, default: Vector) -> Vector:
    """A vector of the new variables: x where the old ones had them, and else the default."""
    kept, result = common(old, new), default.copy()
    result[places(new, kept)] = x[places(old, kept)]
    return result
