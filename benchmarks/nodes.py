"""An agent over real DDS, beside a bare rclpy node with the same traffic."""

import importlib.util
import json
import os
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import yaml

from benchmarks.harness import Row, SkippedError, durations
from dpbm_ros.agent.agent import Agent
from dpbm_ros.agent.options import AgentOptions
from dpbm_ros.config.costs import load_costs
from dpbm_ros.config.file import load_config
from dpbm_ros.config.graph import Graph
from dpbm_ros.protocol.wire import payload_bytes
from dpbm_ros.ros.local.loopback import loopback_environment, private_domain

ROBOTS = ["robot_0", "robot_1", "robot_2"]
RATE = 20
FEATURES = 54
MB = 1e6
Figures = dict[str, float]


def measure() -> Iterator[Row]:
    """CPU and memory with few rows and with a robot's share of Covertype, then a long run."""
    if not importlib.util.find_spec("rclpy"):
        raise SkippedError("needs rclpy")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for rows in (200, 29_000):
            fleet = _write_fleet(folder, rows, ROBOTS, RATE)
            config = load_config(fleet)
            options = AgentOptions.of(config, Graph.of(config), ROBOTS[0])
            first = Agent(ROBOTS[0], load_costs(config)[0], options, boot=1).message()
            size = payload_bytes(first._replace(extras={}))  # few messages carry curvature
            agents = [["agent", 50, 350, fleet, robot] for robot in ROBOTS]
            bares = [
                ["bare", 150, 350, RATE, size // 8, *ROBOTS[i:], *ROBOTS[:i]]
                for i in range(len(ROBOTS))
            ]
            figures = _run(folder, agents + bares)
            yield from _compare(rows, _median(figures[:3]), _median(figures[3:]))
        fleet = _write_fleet(folder, 200, ROBOTS[:2], 5000)
        figures = _run(folder, [["agent", 2000, 102_000, fleet, robot] for robot in ROBOTS[:2]])
        growth = max(own["growth"] for own in figures) / MB
        yield Row("An agent's memory after 100000 updates", "before them", growth, 5, unit="MB")


def _compare(rows: int, agent: Figures, bare: Figures) -> Iterator[Row]:
    yield Row(
        f"An agent's CPU for each update over ROS, {rows} rows",
        "its own step plus a bare node",
        agent["cpu"] / (agent["step"] + bare["cpu"]),
        at_most=1.3,
        detail=durations(agent["cpu"], agent["step"], bare["cpu"]),
    )
    held = 8 * (rows * (FEATURES + 1) + 11 * FEATURES)
    yield Row(
        f"An agent's peak memory, {rows} rows",
        "a bare node plus twice its data and bundle",
        (agent["peak"] - bare["peak"] - 2 * held) / MB,
        at_most=50,
        unit="MB",
        detail=f"{agent['peak'] / MB:.0f} MB / {bare['peak'] / MB:.0f} MB / {held / MB:.1f} MB",
    )


def _write_fleet(folder: Path, rows: int, robots: Sequence[str], rate: int) -> Path:
    random = np.random.default_rng(0)
    for robot in robots:
        features = random.random((rows, FEATURES))
        labels = features[:, 0] + random.standard_normal(rows) > 0.5
        np.savetxt(folder / f"{robot}.csv", np.column_stack([features, labels]), "%.4g", ",")
    settings = {
        "fleet": {"robots": list(robots)},
        "problem": {
            "loss": "logistic",
            "regularizer": {"l1": 1e-3},
            "data": {"path": "{robot}.csv"},
        },
        "algorithm": {"method": "dpbm_exact"},
        "run": {"rate_hz": rate, "tolerance": 0, "max_updates": None},
    }
    (folder / "fleet.yaml").write_text(yaml.safe_dump(settings))
    return folder / "fleet.yaml"


def _run(folder: Path, roles: Sequence[Sequence[object]]) -> list[Figures]:
    """Start the processes side by side on loopback, and end them once each has reported."""
    with private_domain() as domain:
        private = {"ROS_DOMAIN_ID": str(domain), "ROS_LOG_DIR": str(folder)}
        processes = [
            subprocess.Popen(
                [sys.executable, "-m", "benchmarks.node_roles", *map(str, role)],
                env={**os.environ, **loopback_environment(folder), **private},
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
            )
            for role in roles
        ]
        try:
            reports = [process.stdout.readline() for process in processes]
            if not all(reports):
                raise RuntimeError(f"{roles[reports.index(b'')]} ended without its figures")
            return [json.loads(report) for report in reports]
        finally:
            for process in processes:
                process.kill()
                process.communicate()


def _median(figures: Sequence[Figures]) -> Figures:
    return {name: statistics.median(own[name] for own in figures) for name in figures[0]}
