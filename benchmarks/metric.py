"""dpbm_exact with its metric: on raw units, beside central solvers, and beside scalar links."""

import itertools
import math
import time
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.linear_model import LogisticRegression

from benchmarks.fleets import covertype, news20
from benchmarks.harness import DATA, Row, cpu_seconds, durations
from dpbm_ros.analysis.gaps import objective
from dpbm_ros.config.costs import load_costs
from dpbm_ros.config.settings import Config
from dpbm_ros.core.contracts import Matrix, Vector
from dpbm_ros.core.metric.forms import Full
from dpbm_ros.problems.catalog import LocalCost
from dpbm_ros.problems.reference import solve_centrally
from experiments.exact.public import LOCK_STEP, RACES, Effort, Fleet, effort

L1 = 1e-3
GAP = 1e-6  # relative
NEWS_GAP = 1e-3
MOST_ROUNDS = 400


def measure() -> Iterator[Row]:
    """Scaled Covertype beside central solvers, then the docs' problems beside `metric: none`."""
    yield from _beside_central_solvers()
    for name, (gap, _) in RACES.items():
        fleet = Fleet(name, DATA)
        auto, none = ({**LOCK_STEP, "algorithm.metric": metric} for metric in ("auto", "none"))
        work = f"{name} to a gap of {gap:.0e}"
        yield from _compared(work, *(fleet.effort(s, gap, MOST_ROUNDS) for s in (auto, none)))
    config, shards = news20()
    costs = load_costs(config, shards)
    goal = _optimum(costs) * (1 + NEWS_GAP)
    efforts = (
        effort(_exact(config, metric), costs, goal, MOST_ROUNDS) for metric in ("auto", "none")
    )
    yield from _compared(f"news20 to a relative gap of {NEWS_GAP:.0e}", *efforts)


def _beside_central_solvers() -> Iterator[Row]:
    config, shards = covertype()
    start = time.process_time()
    costs = load_costs(config, shards)
    setting_up = time.process_time() - start
    goal = _optimum(costs) * (1 + GAP)
    features = np.vstack([own.features for own in shards.values()])
    labels = np.concatenate([own.labels for own in shards.values()])
    rows = sparse.csr_matrix(features)
    tolerance = next(
        tolerance
        for tolerance in 10 ** np.arange(-2, -8, -0.5)
        if objective(costs, _liblinear(rows, labels, tolerance)) <= goal
    )
    steps = next(
        n for n, x in enumerate(_newton(features, labels, costs), 1) if objective(costs, x) <= goal
    )
    spent = effort(_exact(config, "auto"), costs, goal, MOST_ROUNDS)
    ours = setting_up + spent.seconds if spent else math.inf
    liblinear, newton = cpu_seconds(
        lambda: _liblinear(rows, labels, tolerance),
        lambda: list(itertools.islice(_newton(features, labels, costs), steps)),
        repeats=1,
    )
    work = "Scaled Covertype to 1e-6, the whole fleet"
    yield Row(work, "liblinear", ours / liblinear, 0.5, detail=durations(ours, liblinear))
    yield Row(work, f"{steps} dense Newton steps", ours / newton, detail=durations(ours, newton))


def _compared(work: str, ours: Effort | None, theirs: Effort | None) -> Iterator[Row]:
    """The largest of the ratios of rounds, bytes and CPU."""
    assert ours, f"{work} took more than {MOST_ROUNDS} rounds"
    assert theirs, f"{work} took more than {MOST_ROUNDS} rounds without a metric"
    detail = (
        f"{ours.rounds} / {theirs.rounds} rounds, {ours.kilobytes} / {theirs.kilobytes} kB, "
        f"{durations(ours.seconds, theirs.seconds)}"
    )
    ratios = [ours.rounds / theirs.rounds, ours.kilobytes / theirs.kilobytes]
    if ours[:3] != theirs[:3]:  # else `auto` took no metric, and the times differ by noise alone
        ratios.append(ours.seconds / theirs.seconds)
    yield Row(work, "`metric: none`", max(ratios), 1.0, detail=detail)


def _exact(config: Config, metric: Any) -> Config:
    algorithm = replace(config.algorithm, method="dpbm_exact", alpha="auto", metric=metric)
    run = replace(config.run, max_updates=MOST_ROUNDS, monitor_every=MOST_ROUNDS)
    return replace(config, algorithm=algorithm, run=run)


def _optimum(costs: list[LocalCost]) -> float:
    reference = solve_centrally([c.loss for c in costs], [c.regularizer for c in costs])
    assert reference, "the central solve failed"
    return reference[1]


def _liblinear(rows: sparse.csr_matrix, labels: Vector, tolerance: float) -> Vector:
    """With an l1 penalty, as scikit-learn spells it from 1.8 on."""
    options = {"C": 1 / (L1 * len(labels)), "tol": tolerance, "fit_intercept": False}
    model = LogisticRegression(l1_ratio=1, solver="liblinear", random_state=0, **options)
    return model.fit(rows, labels).coef_[0]


def _newton(features: Matrix, labels: Vector, costs: list[LocalCost]) -> Iterator[Vector]:
    """Full proximal Newton steps in numpy, with our own solver of the small subproblem."""
    x = np.zeros(features.shape[1])
    while True:
        wrong = 1 / (1 + np.exp(labels * (features @ x)))
        scaled = features * np.sqrt(wrong * (1 - wrong) / len(labels))[:, None]
        values, axes = np.linalg.eigh(scaled.T @ scaled)
        metric = Full.of_rows(np.sqrt(values.clip(0))[:, None] * axes.T).completed()
        x = costs[0].regularizer.minimize(metric, -(labels * wrong) @ features / len(labels), x)
        yield x
