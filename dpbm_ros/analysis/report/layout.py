"""Where to draw each robot of a graph."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from dpbm_ros.core.contracts import Matrix


def place_robots(count: int, edges: Sequence[tuple[int, int]]) -> Matrix:
    """A point in [−1, 1]² for each robot: a circle for rings, paths and dense graphs."""
    turns = 2 * np.pi * np.arange(count) / count
    circle = np.column_stack([np.sin(turns), -np.cos(turns)])
    if len(edges) > 10 * count or all((a - b) % count in (1, count - 1) for a, b in edges):
        points = circle
    else:
        points = _upright(_fit_distances(_hops(count, edges), circle))
    points -= (points.max(axis=0) + points.min(axis=0)) / 2
    return points / abs(points).max()


def _upright(points: NDArray) -> Matrix:
    """The complex points, turned to fit the smallest square."""
    turned = np.exp(1j * np.radians(np.arange(90)))[:, None] * points
    best = turned[np.maximum(np.ptp(turned.real, axis=1), np.ptp(turned.imag, axis=1)).argmin()]
    return np.column_stack([best.real, best.imag])


def _hops(count: int, edges: Sequence[tuple[int, int]]) -> Matrix:
    from scipy.sparse import csgraph  # slow to import, and a ring does not need it

    adjacent = np.zeros((count, count))
    adjacent[tuple(np.transpose(edges))] = 1
    hops = csgraph.shortest_path(adjacent, directed=False, unweighted=True)
    return np.minimum(hops, hops[np.isfinite(hops)].max() + 1)


def _fit_distances(hops: Matrix, nudge: Matrix) -> NDArray:
    """Lower Σ (‖p_i − p_j‖ − d_ij)² / d_ij² by majorization, from classical scaling."""
    squares = hops**2 - (hops**2).mean(axis=0)
    values, vectors = np.linalg.eigh((squares.mean(axis=1)[:, None] - squares) / 2)
    points = (vectors[:, -2:] * np.sqrt(abs(values[-2:])) + 0.3 * nudge) @ [1j, 1]
    weights = np.divide(1, hops**2, out=np.zeros_like(hops), where=hops > 0)
    for _ in range(100 if len(hops) <= 200 else 10):
        pulls = weights * hops / np.maximum(abs(points[:, None] - points), 1e-9)
        goals = (weights - pulls) @ points + pulls.sum(axis=1) * points
        points = (points + goals / weights.sum(axis=1)) / 2
    return points
