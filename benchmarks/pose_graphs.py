"""Five robots on the public pose graphs, with default settings and from the edges alone."""

import json
import math
import subprocess
import sys
import time
from collections import defaultdict
from collections.abc import Iterator
from importlib.util import find_spec
from itertools import combinations
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import numpy as np

from benchmarks.harness import Row, SkippedError, cpu_seconds, durations, public_data
from dpbm_ros import simulate
from dpbm_ros.config.costs import load_costs
from dpbm_ros.config.file import load_config
from dpbm_ros.core.variables import by_name
from dpbm_ros.problems.pose_graph.atlas import Atlas
from dpbm_ros.problems.pose_graph.cost import edge_costs
from dpbm_ros.problems.pose_graph.g2o import read_g2o
from dpbm_ros.problems.pose_graph.solve import optimize
from dpbm_ros.protocol.state import SENT
from dpbm_ros.sim.contacts import Contacts
from dpbm_ros.sim.simulation import Simulation

ROBOTS, ROUNDS = 5, 1500
GRAPHS = {  # F*, and the cost that dpgo's RBCD has published for 200 rounds from a central start
    "CSAIL": (31.70372, None),
    "intel": (52.34823, None),
    "MITb": (61.15412, 61.494),
    "M3500": (193.8623, 194.115),
    "city10000": (638.6246, 648.094),
    "kitti_00": (125.6807, 129.204),
    "smallGrid3D": (1025.398, 1025.398),
    "sphere2500": (1687.006, 1687.006),
    "parking-garage": (1.262524, 1.27554),
}
BAD_NETWORK = {  # at 20 Hz: delays of up to 5 periods, and an outage from update 20 to 60
    "network.delay": [0, 0.25],
    "network.loss": 0.2,
    "network.stops": [{"robot": "robot_0", "at": 1, "restart": 3}],
}
ROAMING = {"fleet.relay": True, "run.neighbour_timeout": None, "run.max_updates": None}
MEETINGS = 60  # of one pair for a second, round the fleet
SEEDS = 3  # of false loop closures


class Round(NamedTuple):
    """The fleet after so many periods."""

    number: float
    gap: float  # relative
    megabytes: float  # of the robot that has sent the most
    seconds: float  # of CPU for each robot, with its share of the simulator and the monitor


class Trace(NamedTuple):
    """A run."""

    rounds: list[Round]
    status: str
    poses: np.ndarray

    def within(self, gap: float) -> Round:
        """The round from which on the fleet stayed within this gap."""
        last = max((int(r.number) for r in self.rounds if not r.gap <= gap), default=0)
        return [*self.rounds, Round(math.inf, math.inf, math.inf, math.inf)][last]


def measure() -> Iterator[Row]:
    """Each graph's rounds, bytes and CPU, and then harder conditions and GTSAM."""
    for name in GRAPHS:
        yield from _graph(name)
    for name in ("CSAIL", "MITb", "sphere2500"):
        trace = _trace(name, BAD_NETWORK)
        work, updates = f"{name}: to 1e-3 on a bad network", trace.within(1e-3).number
        yield Row(work, "", updates, ROUNDS, unit="updates", detail=trace.status)
    yield _in_pairs()
    with TemporaryDirectory() as folder:
        yield _robust(Path(folder))
        yield _over_ros(Path(folder))
    yield _beside_gtsam()


def _graph(name: str) -> Iterator[Row]:
    (optimum, published), trace = GRAPHS[name], _trace(name)
    goal = max(published / optimum - 1, 1e-4) if published else 1e-3
    gap = trace.rounds[:200][-1].gap
    yield Row(f"{name}: gap after 200 rounds", "RBCD" if published else "", gap, goal)
    near, end = trace.within(1e-3), trace.rounds[-1]
    detail = (
        f"1e-3 after {near.number} rounds, {near.megabytes:.2g} MB and "
        f"{durations(near.seconds)}; {trace.status} after {end.number} at {end.gap:.0e}"
    )
    rounds = trace.within(1e-4).number if trace.status == "converged" else math.inf
    yield Row(f"{name}: to 1e-4", "", rounds, ROUNDS, unit="rounds", detail=detail)
    if name == "CSAIL":
        yield Row("CSAIL: traffic of a robot to 1e-3", "", near.megabytes, 1, unit="MB")


def _path(name: str) -> Path:
    return public_data(f"g2o/{name}.g2o")


def _fleet(path: Path) -> dict[str, Any]:
    problem = {"loss": "pose_graph", "data": {"path": str(path)}}
    return {"fleet": {"robots": ROBOTS}, "problem": problem, "run": {"max_updates": ROUNDS}}


def _trace(
    name: str, overrides: dict[str, Any] | None = None, contacts: Contacts | None = None
) -> Trace:
    """F is taken at one copy of each pose: that of the first robot to hold it."""
    config, graph = load_config(_fleet(_path(name)), overrides or {}), read_g2o(_path(name)).graph
    costs, rounds = load_costs(config), list[Round]()
    started = time.process_time()
    simulation = Simulation(config, costs, contacts=contacts)
    spent, agents = time.process_time() - started, simulation.agents
    while not simulation.monitor.verdict:
        started = time.process_time()
        simulation.advance((len(rounds) + 1) / config.run.rate_hz)
        spent += time.process_time() - started
        values, gap = {}, math.inf
        for index in sorted(agents, reverse=True):
            values |= by_name(agents[index].variables or {}, agents[index].x)
        if len(agents) == ROBOTS:
            poses = np.array([values[pose][:-1] for pose in graph.names])
            gap = edge_costs(graph, poses).sum() / GRAPHS[name][0] - 1
        sent = max(agent.message().extras[SENT][0] for agent in agents.values())
        rounds.append(Round(len(rounds) + 1, gap, sent / 1e6, spent / ROBOTS))
    return Trace(rounds, simulation.monitor.verdict.status, Atlas.of(values).rows(graph.names))


def _in_pairs() -> Row:
    names, times = [f"robot_{k}" for k in range(ROBOTS)], defaultdict(list)
    for k in range(MEETINGS):
        times[frozenset({names[k % ROBOTS], names[(k + 1) % ROBOTS]})] += [k + 0.01, k + 0.99]
    contacts = Contacts({pair: times[frozenset(pair)] for pair in combinations(names, 2)})
    trace, work = _trace("CSAIL", ROAMING, contacts), "CSAIL: gap with one pair in contact"
    detail = f"{MEETINGS} meetings of 1 s; 1e-3 after {trace.within(1e-3).number / 20:.0f} s"
    return Row(work, "", trace.rounds[-1].gap, 1e-3, detail=detail)


def _robust(folder: Path) -> Row:
    """A false closure joins two random poses, and is as sure of itself as a true one."""
    clean, text = read_g2o(_path("intel")).graph, _path("intel").read_text()
    lines = [line.split() for line in text.splitlines() if line.startswith("EDGE")]
    closures = [words for words in lines if abs(int(words[1]) - int(words[2])) > 1]
    best, worst, wrong = optimize(clean)[:, :2], 0.0, 0
    for random in map(np.random.default_rng, range(SEEDS)):
        false = [
            [*random.choice(clean.names, 2, replace=False), *random.uniform(-np.pi, np.pi, 3)]
            for _ in range(len(closures) // 10)
        ]
        rows = (["EDGE_SE2", *edge, *random.choice(closures)[6:]] for edge in false)
        path = folder / "spoilt.g2o"
        path.write_text("\n".join([text, *(" ".join(map(str, row)) for row in rows), ""]))
        result = simulate(_fleet(path), {"problem.options": {"robust": True}})
        worst = max(worst, _apart(np.array([result.answer[n] for n in clean.names])[:, :2], best))
        rejected = set(map(tuple, result.outputs.document["rejected"]))
        wrong += len(rejected ^ {(first, second) for first, second, *_ in false})
    work = "intel with 10% false loop closures: RMS from the clean optimum"
    detail = f"worst of {SEEDS} seeds; {wrong} edges misjudged"
    return Row(work, "", worst, 0.1, unit="m", detail=detail)


def _over_ros(folder: Path) -> Row:
    if not find_spec("rclpy"):
        raise SkippedError("needs rclpy")
    (folder / "fleet.yaml").write_text(json.dumps(_fleet(_path("intel"))))
    commands = (
        "run fleet.yaml --set run.record=true --out run",
        "analyze run --out analysis",
        "replay run fleet.yaml",
    )
    for command in commands:
        words = [sys.executable, "-m", "dpbm_ros", *command.split()]
        subprocess.run(words, cwd=folder, check=True, capture_output=True)
    result = json.loads((folder / "analysis" / "result.json").read_text())
    gap, detail = result["objective"] / GRAPHS["intel"][0] - 1, f"{result['status']}; it replays"
    return Row("intel under `dpbm run`: gap, from its bag", "", gap, 1e-4, detail=detail)


def _beside_gtsam() -> Row:
    """GTSAM's cost weighs the axes of an edge apart, so its optimum is another."""
    try:
        import gtsam
    except ImportError:
        raise SkippedError("needs gtsam: install the extra `benchmarks`") from None
    factors, _ = gtsam.readG2o(str(_path("sphere2500")), True)
    prior = gtsam.noiseModel.Isotropic.Sigma(6, 1e-3)
    factors.add(gtsam.PriorFactorPose3(0, gtsam.Pose3(), prior))

    def solve() -> Any:
        start = gtsam.InitializePose3.initialize(factors)
        return gtsam.GaussNewtonOptimizer(factors, start).optimize()

    [theirs], trace = cpu_seconds(solve, repeats=3), _trace("sphere2500")
    ours, positions = trace.within(1e-3).seconds, gtsam.utilities.extractPose3(solve())[:, 9:]
    apart = _apart(positions, trace.poses[:, :3])
    detail = f"{durations(ours, theirs)}; positions {apart:.2f} m RMS apart"
    beside = "GTSAM on the whole graph: chordal, then Gauss-Newton"
    return Row("sphere2500: CPU of a robot to 1e-3", beside, ours / theirs, 3, detail=detail)


def _apart(positions: np.ndarray, others: np.ndarray) -> float:
    return float(np.sqrt(np.square(positions - others).sum(axis=1).mean()))
