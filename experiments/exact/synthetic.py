"""Studies on seeded problems. Each yields the head of a table, and then its rows."""

import json
from collections import Counter
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Any

import cases
import numpy as np

from experiments.exact.public import Table

GRAPHS = {"ring": 6, "path": 12, "complete": 8}
ALPHAS = sorted((2 ** (k / 2) for k in range(-8, 13)), key=lambda alpha: abs(np.log(alpha / 2)))
DELAYS = {"0": (0, 0), "1 to 5": (1, 5), "10 or 20": (10, 20), "50 or 100": (50, 100)}


def scale() -> Table:
    """Rounds under alpha: auto at three scales of the loss, beside the best fixed α."""
    yield "Loss", "Graph", "× 1e-4", "× 1", "× 1e4", "Best fixed α", "Its rounds"
    for loss, (topology, robots) in product(cases.LOSSES[:3], GRAPHS.items()):
        case = cases.uneven(loss, robots, 10, {"l1": 0.01}, topology, seed=7, stretch=2)
        optimum = case.optimum()
        auto = [
            cases.rounds_to_accuracy(replace(case, scale=factor), optimum, 2000)
            for factor in (1e-4, 1, 1e4)
        ]
        best, fewest = np.nan, 1000
        for alpha in ALPHAS:
            if rounds := cases.rounds_to_accuracy(case, optimum, fewest, alpha=alpha):
                best, fewest = alpha, rounds
        yield f"`{loss}`", f"{topology} of {robots}", *auto, f"{best:.2g}", fewest


def random(count: int, log: Path) -> Table:
    """Random fleets with default settings. A second run goes on where the log ends."""
    yield "Delays up to, periods", "Cases", "Verdicts", "Median updates", "Most", "Worst error"
    with log.open("a+") as file:
        file.seek(0)
        runs = [json.loads(line) for line in file][:count]
        for seed in range(len(runs), count):
            runs.append(_run(seed))
            print(json.dumps(runs[-1]), file=file, flush=True)
    for label, (least, most) in {**DELAYS, "all": (0, 100)}.items():
        if group := [run for run in runs if least <= run["delay"] <= most]:
            counts = Counter(run["status"] for run in group)
            verdicts = ", ".join(f"{n} `{status}`" for status, n in counts.most_common())
            updates = [run["updates"] for run in group]
            worst = max(run["error"] for run in group)
            yield label, len(group), verdicts, int(np.median(updates)), max(updates), f"{worst:.0e}"


def _run(seed: int) -> dict[str, Any]:
    case = cases.random_case(seed)
    result = (simulation := case.simulation()).run()
    return {
        "seed": seed,
        "robots": len(case.rows),
        "delay": round(case.settings["network.delay"][1] * cases.RATE),
        "status": result.status,
        "updates": max(robot.updates for robot in result.robots.values()),
        "error": cases.relative_error(cases.iterates(simulation), case.optimum()),
    }
