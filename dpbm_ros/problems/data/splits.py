"""Which rows of a shared file each robot gets."""

import numpy as np


def split_rows(labels: np.ndarray, robots: int, how: str, seed: int) -> list[np.ndarray]:
    """The row numbers of each robot. Their counts differ by one at most."""
    order = np.arange(len(labels))
    if how == "round_robin":
        return [order[robot::robots] for robot in range(robots)]
    if how == "shuffle":
        # Robots may run different versions of numpy, which keeps only the raw stream fixed.
        order = np.argsort(np.random.PCG64(seed).random_raw(len(labels)), kind="stable")
    if how == "by_label":
        order = np.argsort(labels, kind="stable")
    return np.array_split(order, robots)
