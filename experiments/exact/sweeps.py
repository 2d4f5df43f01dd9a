"""Random fleets with default settings. A second run goes on where the log ends."""

import json
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any

import cases
import numpy as np
import raw_cases
from scipy.sparse.csgraph import shortest_path

from dpbm_ros.agent.stopping import QUIET_UPDATES
from dpbm_ros.config.graph import Graph
from experiments.exact.public import Table

Run = dict[str, Any]
DELAYS = {"0": (0, 0), "1 to 5": (1, 5), "10 or 20": (10, 20), "50 or 100": (50, 100)}
DIMENSIONS = {"2 to 9": (2, 9), "10 to 39": (10, 39), "40 to 100": (40, 100)}


def tidy(count: int, log: Path) -> Table:
    """Up to 30 robots and delays of 100 periods, on tidy columns."""
    yield "Delays up to, periods", "Cases", "Verdicts", "Median updates", "Most", "Worst error"
    runs = _logged(_tidy_run, count, log)
    for label, (least, most) in {**DELAYS, "all": (0, 100)}.items():
        if group := [run for run in runs if least <= run["delay"] <= most]:
            yield label, *_summary(group), f"{max(run['error'] for run in group):.0e}"


def raw(count: int, log: Path) -> Table:
    """Up to 100 unknowns in raw units. Each run that is false or unfinished gets a row."""
    yield "Unknowns", "Cases", "Verdicts", "Median updates", "Most", "Worst gap", "Late"
    runs = _logged(_raw_run, count, log)
    groups = {
        label: [run for run in runs if least <= run["dimension"] <= most]
        for label, (least, most) in {**DIMENSIONS, "all": (2, 100)}.items()
    }
    for run in runs:
        if run["status"] != "converged" or run["gap"] > raw_cases.TOLERANCE:
            groups[f"seed {run['seed']}"] = [run]
    for label, group in groups.items():
        if group:
            gap = max(run["gap"] for run in group)
            late = sum(run["updates"] > run["prompt"] for run in group)
            yield label, *_summary(group), f"{gap:.0e}", late


def _logged(make: Callable[[int], Run], count: int, log: Path) -> list[Run]:
    with log.open("a+") as file:
        file.seek(0)
        runs = [json.loads(line) for line in file][:count]
        for seed in range(len(runs), count):
            runs.append({"seed": seed, **make(seed)})
            print(json.dumps(runs[-1]), file=file, flush=True)
    return runs


def _summary(runs: list[Run]) -> tuple[int, str, int, int]:
    counts = Counter(run["status"] for run in runs)
    verdicts = ", ".join(f"{n} `{status}`" for status, n in counts.most_common())
    updates = [run["updates"] for run in runs]
    return len(runs), verdicts, int(np.median(updates)), max(updates)


def _tidy_run(seed: int) -> Run:
    case = cases.random_case(seed)
    result = (simulation := case.simulation()).run()
    return {
        "delay": round(case.settings["network.delay"][1] * cases.RATE),
        "status": result.status,
        "updates": max(robot.updates for robot in result.robots.values()),
        "error": cases.relative_error(cases.iterates(simulation), case.optimum()),
    }


def _raw_run(seed: int) -> Run:
    case = raw_cases.random_raw_case(seed)
    outcome, graph = case.run(), Graph.of(case.config())
    links = np.zeros((len(graph.names),) * 2)
    links[tuple(zip(*graph.edges, strict=True))] = 1
    diameter = int(shortest_path(links, directed=False).max())
    return {
        "dimension": case.tidy.dimension,
        "status": outcome.status,
        "updates": outcome.updates,
        "needed": outcome.needed,
        "prompt": 2 * outcome.needed + diameter + QUIET_UPDATES,
        "gap": float(case.worst_gap(outcome.iterates)),
    }
