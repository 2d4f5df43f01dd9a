"""The methods that a fleet file can name, each a choice of parts."""

from collections.abc import Callable, Set
from typing import Any, NamedTuple

import numpy as np

from dpbm_ros.config.graph import Graph
from dpbm_ros.config.settings import AlgorithmSettings, Config
from dpbm_ros.core.budget.market import Market
from dpbm_ros.core.bundle import MODELS, Model
from dpbm_ros.core.contracts import Loss, Vector
from dpbm_ros.core.coupling import ExtraMultipliers, Multipliers, Penalty
from dpbm_ros.core.dpbm import Dpbm
from dpbm_ros.core.manifold.admm import ManifoldAdmm
from dpbm_ros.core.manifold.contracts import ManifoldLoss
from dpbm_ros.core.method import Method, Steps
from dpbm_ros.core.metric.admm import MetricAdmm
from dpbm_ros.core.metric.choice import paying_form
from dpbm_ros.core.metric.fallback import WithFallback
from dpbm_ros.core.metric.forms import Form
from dpbm_ros.core.optimality import OptimalityTest
from dpbm_ros.core.oracle import Oracle
from dpbm_ros.core.weighted import SampleWeighted
from dpbm_ros.errors import InputError
from dpbm_ros.problems.catalog import LOSSES, LocalCost
from dpbm_ros.problems.settings import RegularizerSettings
from dpbm_ros.problems.weights import scaled


class Recipe(NamedTuple):
    """The parts of one method."""

    coupling: Callable[[Set[str], float], Penalty]  # from the owned links and the relaxation
    bundle: bool  # if not, it takes gradient steps of length α
    exact: bool  # it solves F itself, and not the penalized problem
    relaxed: bool = False


METHODS = {
    "dpbm": Recipe(lambda *_: Penalty(), bundle=True, exact=False),
    "dpbm_exact": Recipe(lambda *_: Multipliers(), bundle=True, exact=True),
    "prox_dgd": Recipe(lambda *_: Penalty(), bundle=False, exact=False),
    "pg_extra": Recipe(ExtraMultipliers, bundle=False, exact=True, relaxed=True),
}


class MethodOptions(NamedTuple):
    """All that one robot's method is made from, besides its cost."""

    algorithm: AlgorithmSettings
    links: tuple[str, ...]  # its neighbours, in the fleet's order
    owned: frozenset[str]  # those of its links that it leads, where one end has to
    seed: tuple[int, ...]  # of its batches
    seeks_feasibility: bool
    tolerance: float
    weighs_samples: bool
    fleet_size: int

    @classmethod
    def of(cls, config: Config, graph: Graph, name: str) -> "MethodOptions":
        """The options of the robot with this name."""
        index = graph.names.index(name)
        links = tuple(graph.names[j] for j in graph.neighbours(index))
        owned = frozenset(graph.names[j] for j in graph.neighbours(index) if index < j)
        seed = config.run.seed, index
        hidden, tolerance = may_hide_constraints(config), config.run.tolerance
        weights = config.problem.weights == "samples", len(graph.names)
        return cls(config.algorithm, links, owned, seed, hidden, tolerance, *weights)


def make_method(cost: LocalCost, options: MethodOptions) -> Method:
    """A robot's method, before its first update."""
    method = _unweighted_method(cost, options)
    if not options.weighs_samples:
        return method
    return SampleWeighted(method, cost.loss, cost.regularizer, scaled, options.fleet_size)


def _unweighted_method(cost: LocalCost, options: MethodOptions) -> Method:
    settings = options.algorithm
    if isinstance(cost.loss, ManifoldLoss):
        return ManifoldAdmm(cost.loss)
    if cost.is_named:
        require_metric(settings)
        form = _named_form(settings, cost.loss)
        return MetricAdmm(form=form, market=Market(cost.limits), **_common_parts(cost, options))
    if not (form := metric_form(settings, cost.loss)):
        return _scalar_method(cost, options)
    preferred = MetricAdmm(form=form, **_common_parts(cost, options))
    return WithFallback(preferred, lambda: _scalar_method(cost, options))


def _scalar_method(cost: LocalCost, options: MethodOptions) -> Method:
    settings = options.algorithm
    recipe = METHODS[settings.method]
    relaxation = settings.relaxation if recipe.relaxed else 1.0
    return Dpbm(
        coupling=recipe.coupling(options.owned, relaxation),
        model=MODELS[settings.model] if recipe.bundle else Model(),
        cuts=settings.cuts,
        relaxation=relaxation,
        **_common_parts(cost, options),
    )


def _common_parts(cost: LocalCost, options: MethodOptions) -> dict[str, Any]:
    settings = options.algorithm
    oracle = Oracle(cost.loss, settings.batch_size, options.seed)
    tolerance = 0.0 if oracle.stochastic else options.tolerance
    return {
        "oracle": oracle,
        "h": cost.regularizer,
        "links": options.links,
        "steps": steps_of(settings),
        "test": OptimalityTest(METHODS[settings.method].exact, tolerance),
        "start": start_of(cost.loss),
        "seeks_feasibility": options.seeks_feasibility,
    }


def metric_form(settings: AlgorithmSettings, loss: Loss) -> Form | None:
    """The metric that a robot with this loss starts with. It keeps it if its neighbours agree."""
    if settings.metric != "auto":
        return None if settings.metric == "none" else settings.metric
    return None if hasattr(loss, "variables") else paying_form(loss, start_of(loss))


def _named_form(settings: AlgorithmSettings, loss: Loss) -> Form | None:
    """The curvature that links send with named variables; None if each link's size decides."""
    if settings.metric == "full" or settings.metric == "diagonal":
        return settings.metric
    return "diagonal" if getattr(loss, "has_diagonal_curvature", False) else None


def lack_of_metric(settings: AlgorithmSettings) -> str:
    """What named variables and budgets need of these settings, if they lack it."""
    if settings.method != "dpbm_exact":
        return f"algorithm.method: dpbm_exact, not {settings.method}"
    if settings.metric == "none":
        return "a metric: leave out algorithm.metric, algorithm.alpha and algorithm.step_size"
    return ""


def require_metric(settings: AlgorithmSettings) -> None:
    """Raise InputError unless a loss with named variables can run under these settings."""
    if need := lack_of_metric(settings):
        raise InputError(f"problem.loss has named variables, which need {need}.")


def start_of(loss: Loss) -> Vector:
    """The first x: the fleet file's, or the loss's own, or 0."""
    return np.array(getattr(loss, "start", np.zeros(loss.dimension)))


def may_hide_constraints(config: Config) -> bool:
    """Whether a robot may have a user's prox, which goes with no regularizer of the fleet file."""
    problem = config.problem
    return problem.loss not in LOSSES and RegularizerSettings() in (
        problem.regularizers.get(name, problem.regularizer) for name in config.fleet.robots
    )


def steps_of(settings: AlgorithmSettings) -> Steps:
    """α, and the rule for γ. A method without a bundle takes steps of length α."""
    if METHODS[settings.method].bundle:
        return Steps(settings.alpha, settings.step_size)
    return Steps(settings.alpha, float(settings.alpha))
