"""Studies on public data. Each yields the head of a table, and then its rows."""

import tempfile
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import cases
import numpy as np

from dpbm_ros.analysis.gaps import objective
from dpbm_ros.config.costs import load_costs
from dpbm_ros.config.file import load_config
from dpbm_ros.config.settings import Config
from dpbm_ros.core.contracts import Matrix
from dpbm_ros.problems.catalog import LocalCost
from dpbm_ros.sim.simulation import Simulation

Table = Iterator[Sequence[object]]
SMALL = ("heart_scale", "red wine", "MRCLAM 6")
EVEN = "even least squares"
LOCK_STEP = {"run.mode": "sync", "run.tolerance": 0}
# The gap to reach, and a step of PG-EXTRA that is too long, from which its tuning goes down.
RACES = {
    "heart_scale": (1e-6, 4.0),
    "red wine": (1e-6, 1.0),
    "MRCLAM 6": (1e-6, 32.0),
    "Covertype": (1e-2, 2.0),
    EVEN: (1e-6, 2.0),
}
MOST_ROUNDS = 1500


class Effort(NamedTuple):
    """What a robot has spent, on average."""

    rounds: int
    oracle_calls: int
    kilobytes: int
    seconds: float  # of CPU, for the whole fleet


class Fleet:
    """One data set, read once."""

    def __init__(self, name: str, folder: Path) -> None:
        with tempfile.TemporaryDirectory() as scratch:
            if name == EVEN:
                self._file, self._optimum = _even_fleet(Path(scratch) / "even.csv")
            else:
                self._file = cases.public_fleet(name, folder.joinpath, Path(scratch))
                self._optimum = cases.PUBLIC_OPTIMA[name]
            self._costs = load_costs(load_config(self._file))

    def simulation(self, settings: dict[str, Any]) -> Simulation:
        return Simulation(load_config(self._file, settings), self._costs)

    def gap(self, iterates: Matrix) -> float:
        """F(x̄) − F*."""
        return objective(self._costs, iterates.mean(axis=0)) - self._optimum

    def worst_gap(self, iterates: Matrix) -> float:
        """max_i F(x_i) − F*."""
        return max(objective(self._costs, x) for x in iterates) - self._optimum

    def effort(self, settings: dict[str, Any], gap: float, most: int) -> Effort | None:
        """The cost of bringing every robot within the gap, if `most` periods are enough."""
        config = load_config(self._file, {"run.monitor_every": most, **settings})
        return effort(config, self._costs, self._optimum + gap, most)


def effort(config: Config, costs: Sequence[LocalCost], goal: float, most: int) -> Effort | None:
    """The cost of bringing F to the goal on every robot. Finding that out is not counted."""
    spent = -time.process_time()

    def is_reached(iterates: Matrix) -> bool:
        nonlocal spent
        spent += time.process_time()
        reached = all(objective(costs, x) <= goal for x in iterates)
        spent -= time.process_time()
        return reached

    simulation = Simulation(config, costs)
    if (rounds := cases.rounds_until(simulation, is_reached, most)) is None:
        return None
    spent += time.process_time()
    robots = simulation.monitor.roster.results().values()
    calls, sent = np.mean([(one.oracle_calls, one.bytes_sent) for one in robots], axis=0)
    return Effort(rounds, round(calls), round(sent / 1000), spent)


def accuracy(folder: Path) -> Table:
    """Every robot's own gap, on a perfect network and on a bad one."""
    yield "Data", "Network", "Updates to a gap of 1e-6", "Verdict", "Updates", "Worst gap then"
    for name in SMALL:
        fleet = Fleet(name, folder)
        for network, settings in ("perfect", {}), ("bad", cases.BAD_NETWORK):
            spent = fleet.effort(settings, 1e-6, 10_000)
            result = (simulation := fleet.simulation(settings)).run()
            updates = max(robot.updates for robot in result.robots.values())
            worst = abs(fleet.worst_gap(cases.iterates(simulation)))
            yield name, network, spent and spent.rounds, result.status, updates, f"{worst:.0e}"


def covertype(folder: Path) -> Table:
    """Covertype in blocks, after 50 and 150 rounds."""
    yield "Mode", "Updates", "F(x̄) − F*", "Worst robot's gap"
    fleet = Fleet("Covertype", folder)
    for mode in ("sync", "async"):
        simulation = fleet.simulation({"run.mode": mode, "run.monitor_every": 1000})
        for updates in (50, 150):
            while min(agent.updates for agent in simulation.agents.values()) < updates:
                simulation.advance(simulation.now + 1 / cases.RATE + 1e-9)
            iterates = cases.iterates(simulation)
            yield mode, updates, f"{fleet.gap(iterates):.1e}", f"{fleet.worst_gap(iterates):.1e}"


def baseline(folder: Path) -> Table:
    """The effort to the same accuracy, beside PG-EXTRA with its best step."""
    yield "Data", "Gap", "Method", "Rounds", "Oracle calls", "kB sent"
    for name, (gap, step) in RACES.items():
        fleet = Fleet(name, folder)
        ours = fleet.effort(LOCK_STEP, gap, MOST_ROUNDS)
        yield name, f"{gap:.0e}", "`dpbm_exact`", *(ours or "–––")[:3]
        step, theirs = _tuned(fleet, gap, step)
        yield "", "", f"`pg_extra`, α = {step:.3g}", *(theirs or "–––")[:3]


def _even_fleet(path: Path) -> tuple[dict[str, Any], float]:
    """A gradient method's best case, and its F*: 6 robots, each with 500 rows of white noise."""
    random = np.random.default_rng(0)
    features = random.standard_normal((3000, 10))
    labels = features @ random.standard_normal(10) + 0.1 * random.standard_normal(3000)
    np.savetxt(path, np.column_stack([features, labels]), delimiter=",")
    problem = {"loss": "least_squares", "data": {"path": str(path)}}
    file = {"fleet": {"robots": 6}, "problem": problem, "algorithm": {"method": "dpbm_exact"}}
    return file, np.linalg.lstsq(features, labels, rcond=None)[1][0] / (2 * len(labels))


def _tuned(fleet: Fleet, gap: float, longest: float) -> tuple[float, Effort | None]:
    """Shorten the step by √2 at a time, for as long as that saves rounds."""
    best: tuple[float, Effort | None] = longest, None
    for step in (longest / np.sqrt(2) ** np.arange(8)).tolist():
        settings = {**LOCK_STEP, "algorithm.method": "pg_extra", "algorithm.alpha": step}
        if spent := fleet.effort(settings, gap, best[1].rounds if best[1] else MOST_ROUNDS):
            best = step, spent
        elif best[1]:
            break
    return best
