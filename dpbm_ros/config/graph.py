"""Who talks to whom, and with what weight."""

import hashlib
import math
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Sequence, Set
from functools import cached_property, lru_cache
from itertools import combinations, pairwise

import numpy as np
from numpy.typing import NDArray

from dpbm_ros.config.settings import Config

Edge = tuple[int, int]

LONGEST_LONE_RING = 6  # robots; more get a second ring, which makes the longest path logarithmic


class Graph:
    """An undirected graph on robots 0 … n − 1. Each edge is a rising pair, and they are sorted."""

    def __init__(self, names: Sequence[str], edges: Iterable[Edge]) -> None:
        self.names = tuple(names)
        adjacent: list[set[int]] = [set() for _ in self.names]
        for i, j in edges:
            if i != j:
                adjacent[i].add(j)
                adjacent[j].add(i)
        self._neighbours = [tuple(sorted(others)) for others in adjacent]
        self.edges = tuple((i, j) for i, row in enumerate(self._neighbours) for j in row if i < j)

    @classmethod
    def of(cls, config: Config) -> "Graph":
        """The graph that a fleet file describes. If robots choose links, that for a dense x."""
        names, topology = config.fleet.robots, config.fleet.topology
        if config.fleet.chooses_links:
            graph = cls.named(names, connecting_links(names, [frozenset(names)]))
            if config.fleet.open:
                graph.digest = "open"  # its robots need agree on no member and no link
            return graph
        if isinstance(topology, str):
            return cls(names, TOPOLOGIES[topology](len(names), config.run.seed))
        return cls.named(names, topology)

    @classmethod
    def named(cls, names: Sequence[str], links: Iterable[tuple[str, str]]) -> "Graph":
        """The graph with these links between names."""
        index = {name: i for i, name in enumerate(names)}
        return cls(names, ((index[a], index[b]) for a, b in links))

    @cached_property
    def digest(self) -> str:
        """A hash of the names and edges that is the same on every machine."""
        text = f"{' '.join(self.names)};{' '.join(f'{i}-{j}' for i, j in self.edges)}"
        return hashlib.sha256(text.encode()).hexdigest()

    @cached_property
    def indices(self) -> dict[str, int]:
        """The index of each name."""
        return {name: i for i, name in enumerate(self.names)}

    def neighbours(self, i: int) -> tuple[int, ...]:
        """The neighbours of robot i, in rising order."""
        return self._neighbours[i]

    def parts(self, robots: Iterable[str]) -> list[list[str]]:
        """The parts into which these robots fall, by the links among themselves."""
        nodes = [self.indices[name] for name in robots]
        edges = ((i, j) for i in nodes for j in self._neighbours[i])
        return [[self.names[i] for i in part] for part in components(nodes, edges)]

    def without(self, robot: str) -> "Graph":
        """The graph in which a chain of a robot's neighbours takes its place."""
        gone, names = self.indices[robot], self.names
        edges = [edge for edge in self.edges if gone not in edge]
        links = ((names[i], names[j]) for i, j in [*edges, *pairwise(self._neighbours[gone])])
        return Graph.named([name for name in names if name != robot], links)

    def weight(self, i: int, j: int) -> float:
        """The Metropolis weight of an edge: w_ij = 1 / (1 + max(deg_i, deg_j))."""
        return 1 / (1 + max(len(self._neighbours[i]), len(self._neighbours[j])))

    def mixing_matrix(self) -> NDArray[np.float64]:
        """The dense matrix W of all weights, with w_ii = 1 − Σ_j w_ij."""
        matrix = np.zeros((len(self.names), len(self.names)))
        for i, j in self.edges:
            matrix[i, j] = matrix[j, i] = self.weight(i, j)
        np.fill_diagonal(matrix, 1 - matrix.sum(axis=1))
        return matrix


def components(nodes: Iterable[int], edges: Iterable[Edge]) -> list[list[int]]:
    """The connected parts, sorted within and among themselves. Edges to other nodes are ignored."""
    unvisited: dict[int, list[int]] = {node: [] for node in sorted(nodes)}
    for i, j in edges:
        if i in unvisited and j in unvisited:
            unvisited[i].append(j)
            unvisited[j].append(i)
    parts = []
    for start in list(unvisited):
        part, frontier = [], [start]
        while frontier:
            if (node := frontier.pop()) in unvisited:
                part.append(node)
                frontier += unvisited.pop(node)
        if part:
            parts.append(sorted(part))
    return parts


def connecting_links(robots: Sequence[str], groups: Collection[Set[str]]) -> set[tuple[str, str]]:
    """Few links, by which each group is connected in itself, and so are all the robots.

    A group that has few links yet gets rings in the order of its names' hashes. So every robot
    finds the same links, and one that joins or leaves changes only those next to it.
    """
    adjacent: dict[str, set[str]] = defaultdict(set)

    def connect(group: Set[str], may_ring: bool) -> None:
        order = sorted(group, key=lambda name: _place(name, 0))
        index = {name: i for i, name in enumerate(order)}
        edges = [(i, index[other]) for name, i in index.items() for other in adjacent[name] & group]
        parts = components(range(len(order)), edges)
        links = [(order[part[0] - 1], order[part[0]]) for part in parts[1:]]
        if may_ring and links and 2 * len(parts) > len(order):
            second = sorted(group, key=lambda name: _place(name, 1))
            rings = [order, second] if len(order) > LONGEST_LONE_RING else [order]
            links = [link for ring in rings for link in pairwise([*ring, ring[0]])]
        for a, b in links:
            adjacent[a].add(b)
            adjacent[b].add(a)

    for group in sorted(groups, key=lambda group: (len(group), sorted(group))):
        connect(group, may_ring=True)
    connect(set(robots), may_ring=False)
    return {(a, b) for a, others in adjacent.items() for b in others if a < b}


@lru_cache(maxsize=1 << 14)
def _place(name: str, ring: int) -> bytes:
    return hashlib.sha256(f"{ring} {name}".encode()).digest()


def _grid(n: int) -> list[Edge]:
    """Rows of ⌈√n⌉ robots, of which the last may be short."""
    width = math.isqrt(n - 1) + 1
    across = [(i - 1, i) for i in range(n) if i % width]
    return across + [(i - width, i) for i in range(width, n)]


def _random(n: int, seed: int) -> list[Edge]:
    """A ring in random order, plus a random pairing: connected, with degrees of at most 3."""

    def shuffled(purpose: str) -> list[int]:
        # Unlike a library's generator, a hash is the same on every robot, whatever it runs.
        return sorted(
            range(n), key=lambda i: hashlib.sha256(f"{purpose} {seed} {i}".encode()).digest()
        )

    ring, pairs = shuffled("ring"), shuffled("pairs")
    return [*pairwise([*ring, ring[0]]), *zip(pairs[::2], pairs[1::2], strict=False)]


TOPOLOGIES: dict[str, Callable[[int, int], Iterable[Edge]]] = {
    "ring": lambda n, seed: pairwise([*range(n), 0]),
    "path": lambda n, seed: pairwise(range(n)),
    "star": lambda n, seed: ((0, i) for i in range(1, n)),
    "complete": lambda n, seed: combinations(range(n), 2),
    "grid": lambda n, seed: _grid(n),
    "random": _random,
}
