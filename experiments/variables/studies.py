"""Fleets with default settings, beside other solvers. Each study yields a head, and then rows."""

import json
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import named
import numpy as np
import yaml

import dpbm_ros
from experiments.variables import ROOT

Table = Iterator[Sequence[object]]
Study = Callable[..., Table]

ROBOTS = 20
WHOLE = 1e-3  # the most by which a share may miss the Hungarian answer
BAD_NETWORK = {"delay": [0, 10 / named.RATE], "loss": 0.3}
FALSE = 1e-5  # ten tolerances: `converged` with a larger relative error is a false verdict


def assignment(seeds: int, bad: bool, max_updates: int) -> Table:
    """Twenty robots on a ring divide twenty tasks, beside the Hungarian method."""
    yield "Seed", "Right from round", "MB by then", "Verdict", "At round", "MB", "Last error"
    for seed in range(seeds):
        run = {"seed": seed, "max_updates": max_updates}
        fleet, best = named.assignment(ROBOTS, seed, run=run, network=BAD_NETWORK if bad else {})
        simulation, shares = named.simulation_of(fleet), np.array(list(best.values()))
        since, until = None, 0.0
        while not simulation.monitor.verdict:
            simulation.advance(until := until + 1 / named.RATE)
            error = np.abs([agent.x for agent in simulation.agents.values()] - shares).max()
            rounds = max(agent.updates for agent in simulation.agents.values())
            sent = f"{max(map(_bytes_sent, simulation.agents.values())) / 1e6:.2f}"
            since = since or (rounds, sent) if error <= WHOLE else None
        status = simulation.monitor.verdict.status
        yield seed, *(since or ("never", "")), f"`{status}`", rounds, sent, f"{error:.0e}"


def charging() -> Table:
    """The charging example, beside CVXPY."""
    yield "Seed", "Verdict", "Rounds", "Relative error of F", "Excess power, kW"
    file = ROOT / "examples" / "charging" / "fleet.yaml"
    settings = yaml.safe_load(file.read_text())
    best, limit = named.charging_optimum(settings)[0], settings["problem"]["budgets"]["power"]
    for seed in range(5):
        result = dpbm_ros.simulate(file, {"run.seed": seed, "run.reference": False})
        excess = max(result.budgets["power"]["used"]) - limit["at_most"]
        error = abs(result.objective / best - 1)
        yield seed, f"`{result.status}`", _rounds(result), f"{error:.0e}", f"{excess:.0e}"


def random(cases: int, log: Path) -> Table:
    """Random sharing and budgets on bad networks. A second run goes on where the log ends."""
    yield "Budgets", "Cases", "Verdicts", "False", "Median rounds", "Most", "Worst F", "Worst use"
    with log.open("a+") as file:
        file.seek(0)
        runs = [json.loads(line) for line in file][:cases]
        for seed in range(len(runs), cases):
            runs.append(_random_run(seed))
            print(json.dumps(runs[-1]), file=file, flush=True)
    for budgets in sorted({run["budgets"] for run in runs}):
        group = [run for run in runs if run["budgets"] == budgets]
        counts = Counter(run["status"] for run in group)
        verdicts = ", ".join(f"{n} `{status}`" for status, n in counts.most_common())
        rounds, errors = [run["rounds"] for run in group], [run["errors"] for run in group]
        false, worst = sum(map(_is_false, group)), (f"{e:.0e}" for e in np.max(errors, axis=0))
        yield budgets, len(group), verdicts, false, int(np.median(rounds)), max(rounds), *worst


def _random_run(seed: int) -> dict[str, Any]:
    """The central solve is off, so that it cannot withdraw a false `converged`."""
    case = named.random_case(seed)
    run = {"seed": seed, "reference": False}
    result = dpbm_ros.simulate(case.fleet(network=named.random_network(seed), run=run))
    return {
        "seed": seed,
        "budgets": len(case.budgets),
        "status": result.status,
        "rounds": _rounds(result),
        "errors": case.errors(result.answer, case.solve()[0]),
    }


def _is_false(run: dict[str, Any]) -> bool:
    """Every case has an answer."""
    if run["status"] == "converged":
        return max(run["errors"]) > FALSE
    return run["status"] in ("failed", "diverged")


def _rounds(result: dpbm_ros.Result) -> int:
    return max(robot.updates for robot in result.robots.values())


def _bytes_sent(agent: Any) -> int:
    return int(agent.message().extras["sent"][0])
