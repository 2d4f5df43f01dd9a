"""Small fleets whose optima have closed forms."""

import numpy as np
import yaml

from dpbm_ros.config.costs import load_costs
from dpbm_ros.config.file import load_config
from dpbm_ros.config.graph import Graph
from dpbm_ros.sim.simulation import Simulation


class Regression:
    """Least squares with a file for each robot, and another best x on each."""

    def __init__(self, folder, robots=4, dimension=3, **sections):
        random = np.random.default_rng(5)
        self.names = [f"robot_{i}" for i in range(robots)]
        self.rows = {}
        for name in self.names:
            features = random.standard_normal((20, dimension))
            labels = features @ (0.3 + 0.2 * random.standard_normal(dimension))
            self.rows[name] = np.column_stack([features, labels])
            np.savetxt(folder / f"{name}.csv", self.rows[name], delimiter=",")
        settings = {
            "fleet": {"robots": robots},
            "problem": {"loss": "least_squares", "data": {"path": "{robot}.csv"}},
            "algorithm": {"method": "dpbm_exact"},
        }
        for section, own in sections.items():
            settings[section] = settings.get(section, {}) | own
        self.path = folder / "fleet.yaml"
        self.path.write_text(yaml.safe_dump(settings))

    def on_paths(self, *paths, distance=1.0):
        """Write rows of time, x and y for each robot, and return the override that uses them."""
        for name, rows in zip(self.names, paths, strict=True):
            file = self.path.with_name(f"{name}_path.csv")
            np.savetxt(file, rows, "%.15g", ",", header="time,x,y", comments="")
        pattern = self.path.with_name("{robot}_path.csv")
        return f'network.radio={{range: {distance}, paths: "{pattern}"}}'

    def config(self, *overrides):
        return load_config(self.path, overrides)

    def simulation(self, *overrides, tap=None):
        config = self.config(*overrides)
        return Simulation(config, load_costs(config), tap)

    def optimum(self, *robots):
        """Of these robots, or of all."""
        rows = np.vstack([self.rows[self.names[i]] for i in robots or range(len(self.names))])
        return np.linalg.lstsq(rows[:, :-1], rows[:, -1], rcond=None)[0]

    def objective(self, x):
        rows = np.vstack(list(self.rows.values()))
        return np.mean((rows[:, :-1] @ x - rows[:, -1]) ** 2) / 2

    def penalized_optimum(self, alpha):
        """A row for each robot, from the linear system ∇f(x) + (I − W)x / α = 0."""
        count, size = len(self.names), len(self.optimum())
        mixing = Graph.of(self.config()).mixing_matrix()
        system, right = np.kron(np.eye(count) - mixing, np.eye(size)) / alpha, []
        for i, rows in enumerate(self.rows.values()):
            moments, own = rows.T @ rows / len(rows), slice(i * size, (i + 1) * size)
            system[own, own] += moments[:-1, :-1]
            right += list(moments[:-1, -1])
        return np.linalg.solve(system, right).reshape(count, size)


def distance(iterates, optimum):
    """Of the robot that is furthest from it."""
    return np.linalg.norm(np.atleast_2d(iterates) - optimum, axis=1).max()


def best_map(tables, delta=0.2):
    """The Huber estimate of each landmark from tables of landmark, x, y, by reweighted means."""
    rows = np.vstack(tables)
    shares = np.concatenate([np.full(len(table), 1 / len(table)) for table in tables])
    places = []
    for landmark in np.unique(rows[:, 0]):
        seen, share = rows[rows[:, 0] == landmark, 1:], shares[rows[:, 0] == landmark]
        place = seen.mean(axis=0)
        for _ in range(200):
            weights = share * delta / np.maximum(np.linalg.norm(seen - place, axis=1), delta)
            place = weights @ seen / weights.sum()
        places.append(place)
    return np.array(places)
