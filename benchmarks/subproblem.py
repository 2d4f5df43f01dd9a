"""The subproblem beside one matrix product, the paper's FISTA and CVXPY."""

import math
from collections.abc import Callable, Iterator
from typing import cast

import numpy as np

from benchmarks.fleets import Subproblem, covertype, news20, subproblems
from benchmarks.harness import Row, SkippedError, cpu_seconds, durations
from dpbm_ros.core.contracts import Vector
from dpbm_ros.core.subproblem import solve
from dpbm_ros.core.subproblem.simplex import project
from dpbm_ros.problems.regularizer import ElasticNet, make_regularizer
from dpbm_ros.problems.settings import RegularizerSettings

GAP = 1e-7
FISTA_STEPS = 1000  # then it is stopped, which can only flatter it


def measure() -> Iterator[Row]:
    """Random cuts, then those of real runs."""
    yield from _random_cuts("independent cuts", 0.0)
    yield from _random_cuts("cuts with correlation 0.98", 0.98)
    yield _news20()
    yield _covertype()


def _random_cuts(name: str, correlation: float) -> Iterator[Row]:
    normal = np.random.default_rng(0).standard_normal
    count, dimension = 15, 100_000
    slopes = correlation**0.5 * normal(dimension)
    slopes = slopes + (1 - correlation) ** 0.5 * normal((count, dimension))
    h = make_regularizer(RegularizerSettings(l1=0.1), dimension, False)
    problem = Subproblem(slopes, normal(count), normal(dimension), 1.0, h, np.ones(count))
    ours, passes = cpu_seconds(
        lambda: solve(*problem, GAP),
        lambda: [slopes @ problem.centre for _ in range(30)],
        repeats=41,
    )
    work, detail = f"Subproblem, d = 100000, T = 15, {name}", durations(ours, passes / 30)
    yield Row(work, "one pass `G @ x`", 30 * ours / passes, at_most=30, detail=detail)
    yield _race(work, "the paper's FISTA", [problem], _fista, GAP, target=1)


def _news20() -> Row:
    sample = subproblems(*news20(), every=29)
    return _race("Subproblem, cuts of a news20 run", "the paper's FISTA", sample, _fista, GAP, 10)


def _covertype() -> Row:
    sample = subproblems(*covertype(), every=13)
    sample = [problem for problem in sample if len(problem.offsets) == len(sample[-1].offsets)]
    clarabel = _clarabel(sample[0])
    work = "Subproblem, d = 54, cuts of a Covertype run"
    return _race(work, "CVXPY with Clarabel, re-solving", sample, clarabel, None, target=10)


Solver = Callable[[Subproblem], Vector]


def _race(
    work: str, beside: str, sample: list[Subproblem], rival: Solver, gap: float | None, target: int
) -> Row:
    for problem in sample:
        _require_solved(problem)
    ours, theirs = cpu_seconds(
        lambda: [solve(*problem, gap) for problem in sample],
        lambda: [rival(problem) for problem in sample],
        repeats=3,
    )
    detail = durations(ours / len(sample), theirs / len(sample))
    return Row(work, beside, theirs / ours, at_least=target, unit="× faster", detail=detail)


def _require_solved(problem: Subproblem) -> None:
    slopes, offsets, centre, step, h, _ = problem
    weights = solve(*problem, GAP).weights
    levels = slopes @ h.prox(centre - step * weights @ slopes, step) + offsets
    assert levels.max() - weights @ levels <= GAP, "the duality gap is still open"


def _fista(problem: Subproblem) -> Vector:
    """Plain FISTA on the dual, from the same guess, at two passes and one prox for each step."""
    slopes, offsets, centre, step, h, start = problem

    def evaluate(weights: Vector) -> tuple[Vector, Vector]:
        x = h.prox(centre - (step * weights) @ slopes, step)
        return x, slopes @ x + offsets

    lipschitz = step * np.linalg.eigvalsh(slopes @ slopes.T)[-1]
    weights = ahead = start / start.sum() if start.any() else np.eye(len(start))[0]
    momentum = 1.0
    for _ in range(FISTA_STEPS):
        x, levels = evaluate(ahead)
        if levels.max() - weights @ levels <= GAP:  # only a hint, as `ahead` may be infeasible
            x, own = (x, levels) if ahead is weights else evaluate(weights)
            if own.max() - weights @ own <= GAP:
                break
        last, weights = weights, project(ahead + levels / lipschitz)
        previous, momentum = momentum, (1 + math.sqrt(1 + 4 * momentum**2)) / 2
        ahead = weights + (previous - 1) / momentum * (weights - last)
    return x


def _clarabel(like: Subproblem) -> Solver:
    """A parametrized CVXPY problem, which is compiled once."""
    try:
        import cvxpy as cp
    except ImportError:
        raise SkippedError("needs cvxpy") from None
    slopes, offsets = cp.Parameter(like.slopes.shape), cp.Parameter(len(like.offsets))
    x, pull = cp.Variable(len(like.centre)), cp.Parameter(len(like.centre))
    stiffness = cp.Parameter(nonneg=True)
    penalty = cast(ElasticNet, like.h).l1 * cp.norm1(x) + stiffness * cp.sum_squares(x) / 2
    model = cp.Problem(cp.Minimize(cp.max(slopes @ x + offsets) + penalty - pull @ x))

    def solved(problem: Subproblem) -> Vector:
        slopes.value, offsets.value = problem.slopes, problem.offsets
        pull.value, stiffness.value = problem.centre / problem.step, 1 / problem.step
        model.solve(cp.CLARABEL)
        return np.asarray(x.value)

    return solved
