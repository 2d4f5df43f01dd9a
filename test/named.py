"""Fleets with named variables and budgets, and their answers from other solvers."""

from dataclasses import dataclass, field

import numpy as np
from scipy import sparse
from scipy.optimize import linear_sum_assignment
from scipy.special import expit

from dpbm_ros.analysis.runs import Run
from dpbm_ros.config.file import load_config
from dpbm_ros.sim.simulation import Simulation

RATE = 20.0  # the default, in Hz


def simulation_of(fleet, overrides=(), **driving):
    run = Run(load_config(fleet, overrides))
    return Simulation(run.config, run.costs, **driving)


def fleet_of(losses, budgets=None, **sections):
    """A fleet file's content, for robots with these ready losses."""
    fleet = {"robots": len(losses), "topology": "shared", **sections.pop("fleet", {})}
    problem = {"loss": lambda robot: losses[robot.number], "budgets": budgets or {}}
    return {"fleet": fleet, "problem": problem, **sections}


class Quadratic:
    """‖B x − d‖² / 2 + cᵀx + Σ softplus(S x). A `box` or an `l1` gives it a prox."""

    def __init__(self, variables, rows, targets, slope=0.0, soft=None, box=None, l1=0.0, **more):
        self.variables, self.rows, self.targets = variables, rows, targets
        size = sum(variables.values())
        self.slope, self.box, self.l1 = np.zeros(size) + slope, box, np.zeros(size) + l1
        self.soft = np.zeros((0, size)) if soft is None else soft
        if box is not None or self.l1.any():
            self.prox, self.penalty = self._prox, lambda x: self.l1 @ np.abs(x)
        vars(self).update(more)

    def evaluate(self, x):
        errors, scores = self.rows @ x - self.targets, self.soft @ x
        value = errors @ errors / 2 + self.slope @ x + np.logaddexp(0, scores).sum()
        return value, errors @ self.rows + self.slope + expit(scores) @ self.soft

    def exact_hessian(self, x):
        chances = expit(self.soft @ x)
        return self.rows.T @ self.rows + self.soft.T * (chances * (1 - chances)) @ self.soft

    def _prox(self, z, step):
        x = np.sign(z) * np.maximum(np.abs(z) - step * self.l1, 0)
        return x if self.box is None else x.clip(*self.box)


@dataclass
class Case:
    losses: list
    budgets: dict = field(default_factory=dict)
    units: dict = field(default_factory=dict)  # of each variable, which CVXPY is spared

    def fleet(self, **sections):
        return fleet_of(self.losses, self.budgets, **sections)

    def solve(self):
        """CVXPY's F*, variables, and prices."""
        import cvxpy as cp

        sizes = {name: size for loss in self.losses for name, size in loss.variables.items()}
        values = {n: self.units.get(n, 1.0) * cp.Variable(size) for n, size in sizes.items()}
        total, constraints, used = 0, [], {}
        for loss in self.losses:
            x = cp.hstack([values[name] for name in loss.variables])
            total += loss.slope @ x + cp.norm1(cp.multiply(loss.l1, x))
            total += cp.sum_squares(loss.rows @ x - loss.targets) / 2 if len(loss.targets) else 0
            total += cp.sum(cp.logistic(loss.soft @ x)) if len(loss.soft) else 0
            if loss.box is not None:
                widths = np.maximum(loss.box[1] - loss.box[0], 1e-9)
                constraints += [(x - loss.box[0]) / widths >= 0, (loss.box[1] - x) / widths >= 0]
            for name, use in getattr(loss, "uses", {}).items():
                used[name] = used.get(name, 0) + use @ x
        limits = {}
        for name, budget in self.budgets.items():
            ((sense, amount),) = budget.items()
            over = used[name] - np.array(amount)
            limits[name] = {"at_most": over <= 0, "at_least": over >= 0, "exactly": over == 0}[
                sense
            ]
        problem = cp.Problem(cp.Minimize(total), [*constraints, *limits.values()])
        problem.solve(cp.CLARABEL, tol_gap_abs=1e-10, tol_gap_rel=1e-10, tol_feas=1e-10)
        prices = {name: limit.dual_value for name, limit in limits.items()}
        return problem.value / len(self.losses), {n: v.value for n, v in values.items()}, prices

    def errors(self, answer, optimum):
        """The relative miss of F*, and the worst relative miss of a budget, at this answer."""
        total, used, sizes = 0.0, {}, {}
        for loss in self.losses:
            x = np.concatenate([answer[name] for name in loss.variables])
            total += loss.evaluate(x)[0] + loss.l1 @ np.abs(x)
            for name, use in getattr(loss, "uses", {}).items():
                used[name] = used.get(name, 0) + use @ x
                sizes[name] = sizes.get(name, 1e-12) + abs(use) @ np.abs(x)
        misses = [0.0]
        for name, budget in self.budgets.items():
            ((sense, amount),) = budget.items()
            over = (used[name] - amount) / (sizes[name] + np.abs(amount))
            misses.append({"at_most": over, "at_least": -over, "exactly": abs(over)}[sense].max())
        return abs(total / len(self.losses) - optimum) / abs(optimum), max(misses)


def random_case(seed):
    """2 to 8 robots with random sharing, units, losses, constraints and budgets that can be met."""
    random = np.random.default_rng(seed)
    count = int(random.integers(2, 9))
    held = [{f"own {i}": int(random.integers(1, 7))} for i in range(count)]
    for k in range(random.integers(0, count + 2)):
        size = int(random.integers(1, 4))
        for i in random.choice(count, random.integers(2, count + 1), replace=False):
            held[i] = (
                {**held[i], f"v{k}": size} if random.random() < 0.5 else {f"v{k}": size, **held[i]}
            )
    sizes = {name: size for variables in held for name, size in variables.items()}
    spread = random.choice([0.0, 2.0])
    common = 10 ** random.uniform(-2, 2)
    allowed = {name: random.standard_normal(size) for name, size in sizes.items()}
    units = {name: 10 ** random.uniform(-spread, spread) for name in sizes}
    losses, points = [], []
    for variables in held:
        unit = np.concatenate([np.full(size, units[name]) for name, size in variables.items()])
        points.append(unit * np.concatenate([allowed[name] for name in variables]))
        losses.append(_random_loss(random, variables, unit, points[-1], common))
    budgets = {}
    for name in ("fuel", "time")[: random.integers(0, 3)]:
        rows, used = int(random.integers(1, 4)), 0.0
        scales = 10 ** random.uniform(-spread, spread, (rows, 1))
        for i in random.choice(count, random.integers(2, count + 1), replace=False):
            use = scales * random.standard_normal((rows, len(points[i]))) / losses[i].unit
            losses[i].uses, used = {**losses[i].uses, name: use}, used + use @ points[i]
        budgets[name] = {str(random.choice(["at_most", "at_least", "exactly"])): used.tolist()}
    return Case(losses, budgets, units)


def _random_loss(random, variables, unit, allowed, common):
    size, kind = len(unit), random.choice(["squares", "squares", "soft", "few rows", "linear"])
    weight = common * 10 ** random.uniform(-0.5, 0.5)
    count = {"few rows": size // 2, "linear": 0}.get(kind, size + 2)
    rows = weight**0.5 * random.standard_normal((count, size)) / unit
    more = {"uses": {}, "unit": unit}
    if kind == "soft":
        more["soft"] = random.standard_normal((size, size)) / unit
    if kind in ("few rows", "linear") or random.random() < 0.3:
        below, above = unit * random.uniform(0.1, 2, (2, size))
        more["box"] = allowed - below, allowed + above
    if kind == "linear":
        more["slope"] = weight * random.standard_normal(size) / unit
    elif random.random() < 0.2:
        more["l1"] = 0.5 * weight / unit
    loss = Quadratic(variables, rows, 2 * weight**0.5 * random.standard_normal(count), **more)
    if form := random.choice([None, np.array, sparse.csr_matrix]):
        loss.hessian = lambda x: form(loss.exact_hessian(x))
    return loss


def random_network(seed):
    """Delays of up to 10 periods, and up to 30% loss."""
    random = np.random.default_rng([seed, 1])
    delay = float(random.choice([1, 3, 10])) / RATE
    return {"delay": [0.0, delay], "loss": float(random.choice([0.1, 0.3]))}


class Assignment:
    """Shares of the tasks that add up to 1, at a linear cost."""

    def __init__(self, name, costs):
        self.variables, self.costs = {name: len(costs)}, costs
        self.uses = {"tasks": np.eye(len(costs))}

    def evaluate(self, x):
        return self.costs @ x, self.costs

    def prox(self, z, step):
        return np.maximum(z - ((np.sort(z)[::-1].cumsum() - 1) / np.arange(1, len(z) + 1)).max(), 0)


def assignment(count, seed, **sections):
    """A fleet on a ring whose costs are distances, and the Hungarian answer."""
    robots, tasks = np.random.default_rng(seed).uniform(0, 100, (2, count, 2))
    costs = np.linalg.norm(robots[:, None] - tasks, axis=2)
    losses = [Assignment(f"shares {i}", row) for i, row in enumerate(costs)]
    fleet = fleet_of(losses, {"tasks": {"exactly": 1}}, fleet={"topology": "ring"}, **sections)
    best = np.eye(count)[linear_sum_assignment(costs)[1]]
    return fleet, {f"shares {i}": row for i, row in enumerate(best)}


class Rope:
    """Points joined by springs, each also drawn to a place of its own. Its two ends are shared."""

    def __init__(self, number, points):
        self.variables = {f"end {number}": 1, f"rope {number}": points, f"end {number + 1}": 1}
        steps = sparse.diags([-1.0, 1.0], [0, 1], (points + 1, points + 2))
        self.matrix = sparse.csr_matrix(
            points * steps.T @ steps + sparse.identity(points + 2) / points
        )
        self.pull = 10 * np.sin(number + np.linspace(0, 1, points + 2)) / points

    def evaluate(self, x):
        image = self.matrix @ x
        return x @ (image / 2 - self.pull), image - self.pull

    def hessian(self, x):
        return self.matrix


def charging_optimum(fleet):
    """CVXPY's F* and prices, for the content of the charging example's fleet file."""
    import cvxpy as cp

    options, count, hours = fleet["problem"]["options"], fleet["fleet"]["robots"], np.arange(24)
    docks, leaves, energy, power = np.transpose([options[f"robot_{k}"] for k in range(count)])
    most = power[:, None] * ((docks[:, None] <= hours) & (hours < leaves[:, None]))
    x = cp.Variable((count, 24), nonneg=True)
    limit = cp.sum(x, axis=0) <= fleet["problem"]["budgets"]["power"]["at_most"]
    cost = cp.sum(x @ np.array(options["tariff"])) + options["wear"] * cp.sum_squares(x) / 2
    problem = cp.Problem(cp.Minimize(cost), [limit, x <= most, cp.sum(x, axis=1) == energy])
    problem.solve(cp.CLARABEL, tol_gap_abs=1e-10, tol_gap_rel=1e-10, tol_feas=1e-10)
    return problem.value / count, limit.dual_value
