"""Updates that dpbm_exact takes on data as they were recorded. None of this is timed."""

import math
from collections.abc import Iterator
from typing import Any

import cases
import logs
import numpy as np
import raw_cases

from benchmarks.harness import Row, public_data
from dpbm_ros.config.costs import load_costs, load_samples
from dpbm_ros.config.file import load_config
from dpbm_ros.problems.custom import Robot
from experiments.exact.public import LOCK_STEP, effort

SPLITS = ("round_robin", "blocks")
NETWORKS = {"perfect": ({}, 150), "bad": (cases.BAD_NETWORK, 1500)}  # and the updates allowed
TABLES = ("csv/winequality-red.csv", "csv/longley.csv")
# F* of unscaled Covertype from Newton's method, and the rounds allowed to each relative gap.
COVERTYPE = {
    "round_robin": (0.5455379311, {1e-3: 20, 1e-6: 120}),
    "blocks": (0.5455384550, {1e-3: 60, 1e-6: 300}),
}


def measure() -> Iterator[Row]:
    """Small tables on two networks, a user's loss, and Covertype."""
    tables = [logs.recorded(name, split=split) for name in logs.LOGS for split in SPLITS]
    tables.append(raw_cases.in_raw_units(cases.uneven("landmarks", 3, 12), None))
    tables += [_table(name, split) for name in TABLES for split in SPLITS]
    for network, (settings, allowed) in NETWORKS.items():
        outcomes = [table.run(**settings) for table in tables]
        most = max(o.updates if o.status == "converged" else math.inf for o in outcomes)
        gap = max(t.worst_gap(o.iterates) for t, o in zip(tables, outcomes, strict=True))
        work = f"{len(tables)} small tables, {network} network"
        yield Row(f"{work}: most updates to `converged`", "", most, allowed)
        yield Row(f"{work}: worst relative gap", "", gap, 1e-5)
    yield Row("Smoothing, 256 unknowns: rounds to 1e-6", "", _smoothing_rounds(), 80)
    for split, (optimum, allowances) in COVERTYPE.items():
        data = {
            "path": str(public_data("covertype/covtype.data.xz")),
            "positive": 2,
            "split": split,
        }
        config = _config(20, loss="logistic", regularizer={"l1": 1e-3}, data=data)
        costs = load_costs(config)
        for gap, allowed in allowances.items():
            spent = effort(config, costs, optimum * (1 + gap), 2 * allowed)
            work = f"Unscaled Covertype, `{split}`: rounds to {gap:.0e}"
            yield Row(work, "", spent.rounds if spent else math.inf, allowed)


def _config(robots: int, **problem: Any) -> Any:
    file = {"fleet": {"robots": robots}, "problem": problem, "algorithm": {"method": "dpbm_exact"}}
    return load_config(file, {**LOCK_STEP, "run.monitor_every": 1000})


def _table(name: str, split: str) -> Any:
    """A public table on 4 robots. It is centred and scaled for the reference alone."""
    data = {"path": str(public_data(name)), "intercept": True, "split": split}
    shards = load_samples(_config(4, loss="least_squares", data=data)).values()
    columns = np.vstack([shard.features for shard in shards])[:, :-1]
    units, offsets = columns.std(axis=0), columns.mean(axis=0)
    rows = [((s.features - np.append(offsets, 0)) / np.append(units, 1), s.labels) for s in shards]
    return raw_cases.RawCase(cases.Case("least_squares", rows, [{}] * 4), units, offsets)


def _smoothing_rounds() -> float:
    size = logs.Smoothing.ROBOTS
    shares = [logs.Smoothing(Robot("", number, size, {}, None, None)) for number in range(size)]
    config = _config(size, loss=logs.Smoothing)
    spent = effort(config, load_costs(config), logs.Smoothing.optimum(shares) * (1 + 1e-6), 160)
    return spent.rounds if spent else math.inf
