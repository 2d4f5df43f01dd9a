"""Seeded problems on which robots hold different data, and their optima from CVXPY."""

import runpy
import warnings
from dataclasses import dataclass, field, replace
from pathlib import Path

import cvxpy as cp
import numpy as np

from dpbm_ros.config.file import load_config
from dpbm_ros.config.graph import TOPOLOGIES, Graph
from dpbm_ros.config.methods import MethodOptions, make_method
from dpbm_ros.core.method import Neighbour
from dpbm_ros.problems.catalog import LocalCost, make_cost
from dpbm_ros.problems.data import Shard
from dpbm_ros.sim.simulation import Simulation

LOSSES = ("least_squares", "logistic", "huber", "landmarks")
REGULARIZERS = ("none", "l1", "l2", "elastic", "box", "ball", "mixed")
RATE = 20  # the default run.rate_hz
DELTA = 0.5
BAD_NETWORK = {"network.delay": [0, 20 / RATE], "network.loss": 0.3}
SIGHTINGS = Path(__file__).resolve().parents[1] / "examples" / "mrclam" / "sightings.py"
# F* from liblinear, the normal equations and an accelerated gradient method.
PUBLIC_OPTIMA = {
    "heart_scale": 0.3602572732,
    "red wine": 0.2083893319,
    "MRCLAM 6": 0.0132376438,
    "Covertype": 0.5608561776,
}


@dataclass
class Case:
    """A fleet with its rows at hand."""

    loss: str
    rows: list  # features and labels of each robot
    regularizers: list  # the fleet file's section for each robot
    topology: str = "ring"
    settings: dict = field(default_factory=dict)  # by dotted key
    scale: float = 1.0  # multiplies f + h

    @property
    def dimension(self):
        if self.loss == "landmarks":
            return 2 * (1 + int(max(labels.max(initial=0) for _, labels in self.rows)))
        return self.rows[0][0].shape[1]

    def config(self, **overrides):
        """The fleet file. Keywords are sections: `run={"mode": "sync"}`."""
        options = {
            "huber": {"delta": DELTA},
            "landmarks": {"delta": DELTA, "landmarks": self.dimension // 2},
        }
        problem = {
            "loss": self.loss,
            "options": options.get(self.loss, {}),
            "regularizers": {f"robot_{i}": own for i, own in enumerate(self.regularizers)},
            "data": {"path": "rows.csv"},
        }
        fleet = {"robots": len(self.rows), "topology": self.topology}
        dotted = {f"{s}.{key}": value for s in overrides for key, value in overrides[s].items()}
        settings = {"algorithm.method": "dpbm_exact", **self.settings, **dotted}
        return load_config({"fleet": fleet, "problem": problem}, settings)

    def costs(self):
        config = self.config()
        shards = [Shard(*rows, (), "case", ()) for rows in self.rows]
        costs = [make_cost(config.problem, config.fleet.robots, *own) for own in enumerate(shards)]
        if self.scale == 1:
            return costs
        return [
            LocalCost(Scaled(f, self.scale), replace(h, l1=self.scale * h.l1, l2=self.scale * h.l2))
            for f, h, *_ in costs
        ]

    def simulation(self, **overrides):
        return Simulation(self.config(**overrides), self.costs())

    def optimum(self):
        """The x that minimizes F."""
        x = cp.Variable(self.dimension)
        return self._solve([x] * len(self.rows), 0)[0]

    def penalized_optimum(self, alpha):
        """A row for each robot: the minimizer of Σ (f_i + h_i)(x_i) + xᵀ(I − W)x / 2α."""
        graph, xs = Graph.of(self.config()), [cp.Variable(self.dimension) for _ in self.rows]
        links = sum(graph.weight(i, j) * cp.sum_squares(xs[i] - xs[j]) for i, j in graph.edges)
        return self._solve(xs, links / (2 * alpha))

    def _solve(self, xs, total):
        constraints = []
        for x, rows, own in zip(xs, self.rows, self.regularizers, strict=True):
            penalty, limits = cvxpy_regularizer(own, x)
            total = total + cvxpy_loss(self.loss, *rows, x) + penalty
            constraints += limits
        problem = cp.Problem(cp.Minimize(total), constraints)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # Clarabel stops at rounding, and says so
            problem.solve(cp.CLARABEL, tol_gap_abs=1e-13, tol_gap_rel=1e-13, tol_feas=1e-13)
        return np.array([x.value for x in xs], dtype=float)


class Scaled:
    """A loss, multiplied."""

    def __init__(self, loss, factor):
        self.dimension, self.size, self.lower_bound = loss.dimension, 0, 0.0
        self.value = lambda x: factor * loss.value(x)
        self.evaluate = lambda x: tuple(factor * part for part in loss.evaluate(x))


def cvxpy_loss(loss, features, labels, x):
    if not len(labels):
        return 0
    if loss == "landmarks":
        places = 2 * labels.astype(int)
        errors = cp.vstack([x[places], x[places + 1]]) - features.T
        return cp.sum(cp.huber(cp.norm(errors, axis=0), DELTA)) / (2 * len(labels))
    if loss == "logistic":
        return cp.sum(cp.logistic(-cp.multiply(labels, features @ x))) / len(labels)
    errors = features @ x - labels
    total = cp.sum(cp.huber(errors, DELTA)) if loss == "huber" else cp.sum_squares(errors)
    return total / (2 * len(labels))


def cvxpy_regularizer(settings, x):
    """The penalty and the constraints."""
    penalty = settings["l1"] * cp.norm1(x) if "l1" in settings else 0
    penalty += settings["l2"] * cp.sum_squares(x) / 2 if "l2" in settings else 0
    sides = {"lower": lambda a: x >= a, "upper": lambda a: x <= a}
    sides["radius"] = lambda a: cp.norm(x) <= a
    return penalty, [side(np.array(settings[k])) for k, side in sides.items() if k in settings]


def uneven(
    loss,
    robots=5,
    dimension=6,
    regularizer=None,
    topology="ring",
    seed=0,
    stretch=1.0,
    most_rows=50,
):
    """Each robot has its own amount of data, spread of features and best x.

    The last feature is `stretch` times smaller than the first.
    """
    random = np.random.default_rng(seed)
    truth = random.standard_normal(dimension)
    if loss == "landmarks":
        rows = _sightings(random, robots, 5 * truth[: dimension // 2 * 2].reshape(-1, 2))
    else:
        units = np.geomspace(1, 1 / stretch, dimension)
        rows = [_samples(random, loss, truth, units, most_rows) for _ in range(robots)]
    return Case(loss, rows, [regularizer or {}] * robots, topology)


def random_case(seed, most_robots=30, delays=(0, 1, 2, 3, 5, 10, 20, 50, 100)):
    """Any loss, regularizer and graph, with up to 50% of the messages lost."""
    random = np.random.default_rng([seed, 1])
    robots = round(2 * (most_robots / 2) ** random.random() ** 1.5)
    loss, topology = LOSSES[seed % 4], str(random.choice(list(TOPOLOGIES)))
    dimension, stretch = int(random.integers(2, 9)), 10 ** random.random() ** 2
    case = uneven(loss, robots, dimension, None, topology, seed, stretch)
    case.regularizers = _regularizers(random, REGULARIZERS[seed % 7], robots, case.dimension)
    if loss != "landmarks" and robots > 3 and random.random() < 0.25:
        case.rows[1] = tuple(part[:0] for part in case.rows[1])
    delay = int(random.choice(delays))
    lost = float(random.choice([0, 0.1, 0.3, 0.5]))
    least = delay if delay <= 10 and random.random() < 0.25 else 0
    delays = [least / RATE, delay / RATE]
    case.settings = {"run.seed": seed, "network.delay": delays, "network.loss": lost}
    return case


def public_fleet(name, locate, scratch):
    """The fleet file of a public data set, split unevenly. `locate` finds a file by its name."""
    if name == "MRCLAM 6":
        runpy.run_path(str(SIGHTINGS))["write_tables"](locate("mrclam6"), scratch)
        robots = [f"robot_{number}" for number in range(1, 6)]
        options = {"landmarks": list(range(6, 21)), "delta": 0.2}
        data = {"path": str(scratch / "{robot}.csv")}
        problem = {"loss": "landmarks", "options": options, "data": data}
    else:
        robots, file, data = {
            "heart_scale": (5, "libsvm/heart_scale", {}),
            "red wine": (4, "csv/winequality-red.csv", {"scale": "standard", "intercept": True}),
            "Covertype": (20, "covertype/covtype.data.xz", {"scale": "minmax", "positive": 2}),
        }[name]
        logistic = {"loss": "logistic", "regularizer": {"l1": 1e-3}}
        problem = {"loss": "least_squares"} if name == "red wine" else logistic
        problem["data"] = {"path": str(locate(file)), "split": "blocks", **data}
    return {"fleet": {"robots": robots}, "problem": problem, "algorithm": {"method": "dpbm_exact"}}


def rounds_until(simulation, reached, most):
    """Run until `reached(iterates)`, and count the updates. None if `most` periods are too few."""
    for period in range(1, most + 1):
        simulation.advance((period - 0.5) / RATE)
        if reached(iterates(simulation)):
            return max(agent.updates for agent in simulation.agents.values())
        if simulation.monitor.verdict:
            break
    return None


def rounds_to_accuracy(case, optimum, most, **algorithm):
    """Lock-step rounds until every robot is within 1e-4 of x*, relative to its size."""
    simulation = case.simulation(algorithm=algorithm, run={"mode": "sync", "tolerance": 0})
    return rounds_until(simulation, lambda xs: relative_error(xs, optimum) <= 1e-4, most)


def relative_error(iterates, optimum):
    """max_i ‖x_i − x*‖ / ‖x*‖. Where x* is 0 as far as CVXPY can tell, the error itself."""
    size = np.linalg.norm(np.atleast_2d(optimum), axis=1).max()
    error = np.linalg.norm(np.asarray(iterates) - optimum, axis=1).max()
    return float(error / size if size > 1e-7 else error)


def iterates(simulation):
    return np.array([agent.x for _, agent in sorted(simulation.agents.items())])


def methods_of(case, **overrides):
    """Each robot's method by its name, with no Agent around it."""
    config = case.config(**overrides)
    return {
        name: make_method(cost, MethodOptions.of(config, Graph.of(config), name))
        for name, cost in zip(config.fleet.robots, case.costs(), strict=True)
    }


def heard_by(name, methods):
    """The others as they stand, as this robot's neighbours in a complete graph."""
    neighbours = {}
    for other, method in methods.items():
        if other != name:
            x, duals, *rest = method.shared[:5]
            dual = None if duals is None else duals.get(name, np.zeros_like(x))
            version = 1, method.progress.updates
            neighbours[other] = Neighbour(1 / len(methods), x, dual, *rest, *version)
    return neighbours


def _samples(random, loss, truth, units, most_rows):
    shape = int(random.integers(3 * most_rows // 10, most_rows)), len(truth)
    spread, centre = np.exp(0.5 * random.standard_normal()), 0.5 * random.standard_normal(shape[1])
    features = spread * (centre + random.standard_normal(shape))
    labels = features @ (truth + 0.5 * random.standard_normal(shape[1]))
    labels += random.standard_t(3, shape[0]) / 2
    if loss == "logistic":
        labels = np.sign(labels) * np.where(np.arange(shape[0]) % 7, 1, -1)  # never separable
    return features * units, labels


def _sightings(random, robots, places):
    sees = random.random((robots, len(places))) < 0.4
    sees[random.integers(robots, size=len(places)), np.arange(len(places))] = True
    rows = []
    for seen in sees:
        ids = np.repeat(np.flatnonzero(seen), random.integers(5, 15, seen.sum()))
        noise = 0.15 * random.standard_t(2, (len(ids), 2)) + 0.1 * random.standard_normal(2)
        rows.append((places[ids] + noise, ids.astype(float)))
    return rows


def _regularizers(random, kind, robots, dimension):
    inside = 0.3 * random.standard_normal(dimension).clip(-1, 1)  # of every box and ball

    def draw(kind):
        weight = float(10 ** random.uniform(-2.5, -1))
        room = random.uniform(0.1, 2, (2, dimension))
        return {
            "none": {},
            "l1": {"l1": weight},
            "l2": {"l2": weight},
            "elastic": {"l1": weight, "l2": weight},
            "box": {"lower": (inside - room[0]).tolist(), "upper": (inside + room[1]).tolist()},
            "ball": {"radius": float(np.linalg.norm(inside) + room[0, 0])},
        }[kind]

    if kind == "mixed":
        return [draw(random.choice(REGULARIZERS[:-1])) for _ in range(robots)]
    return [draw(kind)] * robots
