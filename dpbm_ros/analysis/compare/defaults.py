"""The comparison when nothing is varied: every method, each with an α that suits it."""

from collections.abc import Sequence

import numpy as np

from dpbm_ros.analysis.compare.cases import Named
from dpbm_ros.analysis.compare.outcome import Optimum
from dpbm_ros.analysis.runs import Run
from dpbm_ros.config.graph import Graph
from dpbm_ros.config.methods import METHODS
from dpbm_ros.config.settings import AlgorithmSettings
from dpbm_ros.core.contracts import Loss, Vector
from dpbm_ros.core.numerics import norm
from dpbm_ros.errors import LossError

POWER_STEPS = 15
MARGIN = 0.9


def every_method(run: Run, optimum: Optimum | None) -> Named:
    """The file's own method as it stands, and the others. For a baseline, α is the step."""
    step = _stable_step(run, [optimum[0]] if optimum else [])
    cases: dict[str, Sequence[str]] = {}
    for method, recipe in METHODS.items():
        if method == run.config.algorithm.method:
            cases[method] = []
        elif recipe.bundle:
            alpha = "auto" if recipe.exact else AlgorithmSettings().alpha
            cases[method] = [f"algorithm.method={method}", f"algorithm.alpha={alpha}"]
        else:
            settings = [f"algorithm.method={method}", f"algorithm.alpha={step:.2g}"]
            cases[f"{method} alpha={step:.2g}"] = settings
    return cases


def _stable_step(run: Run, points: Sequence[Vector]) -> float:
    """Just under (1 + λ_min(W)) / β, with β the largest curvature at 0 and at these points."""
    points = [np.zeros(run.costs[0].loss.dimension), *points]
    beta = max(_curvature(cost.loss, x) for cost in run.costs for x in points)
    lowest = np.linalg.eigvalsh(Graph.of(run.config).mixing_matrix())[0]
    return float(MARGIN * (1 + lowest) / beta) if beta else 1.0


def _curvature(loss: Loss, x: Vector) -> float:
    """The Hessian's largest eigenvalue by power iteration on differences; 0 if there is none."""
    reach = 1e-6 * (norm(x) or 1.0)
    change = np.random.default_rng(0).standard_normal(x.size)
    try:
        gradient = loss.evaluate(x)[1]
        for _ in range(POWER_STEPS):
            change = loss.evaluate(x + reach * change / norm(change))[1] - gradient
            if not 0 < norm(change) < np.inf:
                return 0.0
    except LossError:  # the runs will report it
        return 0.0
    return norm(change) / reach
