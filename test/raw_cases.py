"""Seeded problems in the units that robots record, with F* from CVXPY on tidy columns."""

import warnings
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import cvxpy as cp
import numpy as np
from cases import DELTA, RATE, Case, cvxpy_loss, iterates, random_case, uneven

from dpbm_ros.config.file import load_config
from dpbm_ros.config.graph import Graph
from dpbm_ros.problems.catalog import make_cost
from dpbm_ros.problems.data import Shard
from dpbm_ros.sim.simulation import Simulation

UTM = np.array([458_000.0, 5_429_000.0])
ROWS_PER_UNKNOWN = 8  # in the whole fleet: too many for any line to separate the classes
TOLERANCE = 1e-6  # the default


class Outcome(NamedTuple):
    """How a run ended."""

    status: str
    updates: int
    needed: int  # from then on, x stayed within the tolerance of its last mean, and F of F*
    iterates: np.ndarray


@dataclass
class RawCase:
    """A tidy case with an intercept, recorded as `offset + unit · value`.

    The tidy solution z is x = basis z + origin. F is that of the tidy case times `label_unit`².
    """

    tidy: Case
    units: np.ndarray  # of each column but the intercept
    offsets: np.ndarray
    label_unit: float = 1.0
    label_offset: float = 0.0

    def __post_init__(self):
        self.is_map = self.tidy.loss == "landmarks"
        self.rows = [self._recorded(*rows) for rows in self.tidy.rows]
        self.tidy.rows = [self._tidied(*rows) for rows in self.rows]  # with the same rounding
        size = self.tidy.dimension
        self.basis, self.origin = np.eye(size), np.resize(self.offsets, size)
        if not self.is_map:
            self.basis = self.label_unit * np.diag(np.append(1 / self.units, 1.0))
            self.basis[-1, :-1] = -self.label_unit * self.offsets / self.units
            self.origin = self.label_offset * np.eye(size)[-1]

    def config(self, **settings):
        """Keywords are dotted keys."""
        delta = {"delta": DELTA * self.label_unit}
        options = {"huber": delta, "landmarks": {**delta, "landmarks": self.tidy.dimension // 2}}
        problem = {
            "loss": self.tidy.loss,
            "options": options.get(self.tidy.loss, {}),
            "regularizers": {f"robot_{i}": own for i, own in enumerate(self._regularizers())},
            "data": {"path": "rows.csv", "intercept": not self.is_map},
        }
        fleet = {"robots": len(self.rows), "topology": self.tidy.topology}
        settings = {"algorithm.method": "dpbm_exact", **self.tidy.settings, **settings}
        return load_config({"fleet": fleet, "problem": problem}, settings)

    def costs(self):
        config, shards = self.config(), [Shard(*rows, (), "case", ()) for rows in self.rows]
        return [make_cost(config.problem, config.fleet.robots, *own) for own in enumerate(shards)]

    def simulation(self, **settings):
        return Simulation(self.config(**settings), self.costs())

    def worst_gap(self, iterates):
        """max_i F(x_i) / F* − 1."""
        z, total, best = self._optimum
        gaps = []
        for x in iterates:
            z.value = self._tidy_point(x)
            gaps.append(total.value / best - 1)
        return max(gaps)

    def run(self, **settings):
        """Simulate to the verdict, which is the robots' own: the guard does not look at it."""
        simulation, history = self.simulation(**settings), []
        while not simulation.monitor.verdict:
            simulation.advance((len(history) + 0.5) / RATE)
            updates = max(agent.updates for agent in simulation.agents.values())
            history.append((updates, iterates(simulation)))
        end = history[-1][1]
        centre = end.mean(axis=0)
        needed = updates
        for count, xs in reversed(history):
            if np.linalg.norm(xs - centre, axis=1).max() > TOLERANCE * np.linalg.norm(centre):
                break
            if count < needed and self._is_off(xs, centre):
                break
            needed = count
        return Outcome(simulation.run().status, updates, needed, end)

    def _is_off(self, xs, centre):
        """Only the robot that is furthest in tidy units is tried: F is slow to evaluate."""
        moves = [self._tidy_point(x) - self._tidy_point(centre) for x in xs]
        return self.worst_gap([xs[np.linalg.norm(moves, axis=1).argmax()]]) > TOLERANCE

    @cached_property
    def _optimum(self):
        z = cp.Variable(self.tidy.dimension)
        return z, *self._minimized([z] * len(self.rows), 0)

    def penalized_gap(self, iterates, alpha):
        """The same for the penalized problem of `dpbm`."""
        graph = Graph.of(self.tidy.config())
        zs = [cp.Variable(self.tidy.dimension) for _ in self.rows]
        basis = self.basis / self.label_unit
        links = [
            graph.weight(i, j) * cp.sum_squares(basis @ (zs[i] - zs[j])) for i, j in graph.edges
        ]
        total, best = self._minimized(zs, sum(links) / (2 * alpha))
        for z, x in zip(zs, iterates, strict=True):
            z.value = self._tidy_point(x)
        return total.value / best - 1

    def _minimized(self, zs, total):
        constraints = []
        for z, rows, own in zip(zs, self.tidy.rows, self.tidy.regularizers, strict=True):
            total = total + cvxpy_loss(self.tidy.loss, *rows, z)
            weights = self._penalty_weights()
            total = total + own.get("l1", 0) * weights @ cp.abs(z)
            total = total + own.get("l2", 0) * weights**2 @ cp.square(z) / 2
            if "lower" in own:
                held = slice(None if self.is_map else -1)
                constraints += [z[held] >= own["lower"][held], z[held] <= own["upper"][held]]
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # Clarabel stops at rounding, and says so
            problem = cp.Problem(cp.Minimize(total), constraints)
            problem.solve(cp.CLARABEL, tol_gap_abs=1e-11, tol_gap_rel=1e-11, tol_feas=1e-11)
        return total, total.value

    def _penalty_weights(self):
        """A penalty on x is one on z that is weakest on the columns with the largest units."""
        if self.is_map:
            return np.zeros(self.tidy.dimension)
        return np.append(self.units.min() / self.units, 0.0)

    def _regularizers(self):
        for own in self.tidy.regularizers:
            raw, unit = {}, self.units.min()
            if not self.is_map:
                factors = {"l1": unit * self.label_unit, "l2": unit**2}
                raw = {key: float(own[key] * factors[key]) for key in factors.keys() & own.keys()}
            for side, free in (("lower", -np.inf), ("upper", np.inf)):
                if side in own:
                    bound = self.basis.diagonal() * own[side] + self.origin
                    raw[side] = (bound if self.is_map else np.append(bound[:-1], free)).tolist()
            yield raw

    def _recorded(self, features, labels):
        if self.is_map:
            return features + self.offsets, labels
        columns = self.offsets + self.units * features[:, :-1]
        return _with_ones(columns), self.label_offset + self.label_unit * labels

    def _tidied(self, features, labels):
        if self.is_map:
            return features - self.offsets, labels
        columns = (features[:, :-1] - self.offsets) / self.units
        return _with_ones(columns), (labels - self.label_offset) / self.label_unit

    def _tidy_point(self, x):
        if self.is_map:
            return x - self.origin
        x = x.astype(np.longdouble)
        intercept = x[-1] - self.label_offset + x[:-1] @ self.offsets
        return (np.append(x[:-1] * self.units, intercept) / self.label_unit).astype(float)


def in_raw_units(case, random, spread=6, shift=7):
    """Columns scaled by up to 10^±spread and offset by up to 10^shift deviations; a map in UTM."""
    if case.loss == "landmarks":
        return RawCase(case, np.ones(2), UTM * 10.0 ** (shift - 7))
    size = case.dimension  # the last is the label's
    units = 10 ** random.uniform(-spread, spread, size)
    offsets = units * 10 ** random.uniform(0, shift, size) * random.choice([-1, 0, 1], size)
    label = () if case.loss == "logistic" else (float(units[-1]), float(offsets[-1]))
    return RawCase(case, units[:-1], offsets[:-1], *label)


def random_raw_case(seed):
    """A `random_case` with 2 to 100 unknowns in raw units. It is smaller, so that 1000 can run."""
    small = random_case(seed, most_robots=10, delays=(0, 0, 0, 1, 2, 3, 5, 20))
    random = np.random.default_rng([seed, 2])
    robots, size = len(small.rows), round(2 * 50 ** random.random() ** 2)
    rows = max(50, 2 * ROWS_PER_UNKNOWN * size // robots)
    case = uneven(small.loss, robots, size, None, small.topology, seed, most_rows=rows)
    if not len(small.rows[1][1]) and case.loss != "landmarks":
        case.rows[1] = tuple(part[:0] for part in case.rows[1])
    inside = 0.3 * random.standard_normal(case.dimension).clip(-1, 1)

    def like(own):
        if "lower" in own or "radius" in own:  # a ball means nothing in mixed units
            room = random.uniform(0.1, 2, (2, case.dimension))
            return {"lower": (inside - room[0]).tolist(), "upper": (inside + room[1]).tolist()}
        return own

    is_shared = small.regularizers[0] is small.regularizers[-1]
    first = like(small.regularizers[0])
    case.regularizers = [first if is_shared else like(own) for own in small.regularizers]
    case.settings = small.settings
    return in_raw_units(case, random)


def _with_ones(columns):
    return np.column_stack([columns, np.ones(len(columns))])
