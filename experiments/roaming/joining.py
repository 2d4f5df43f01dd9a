"""A robot joins twenty over real DDS, on loopback."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path
from signal import SIGINT

import numpy as np
import yaml

from dpbm_ros.core.contracts import Matrix, Vector
from dpbm_ros.errors import InputError
from dpbm_ros.ros.local.loopback import loopback_environment, private_domain

LISTED = [f"robot_{i}" for i in range(20)]
NEWCOMER = "scout"
PER_PROCESS = 5  # listed robots, so that a small machine can run them all
PATIENCE = 300.0  # seconds
ACCURACY = 1e-3  # far less than the newcomer moves the optimum


def joining() -> Iterator[Sequence[object]]:
    """A robot under a new name joins twenty that have settled, over DDS."""
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        domain = stack.enter_context(private_domain())
        os.environ.update(loopback_environment(folder), ROS_DOMAIN_ID=str(domain))
        tables, watcher = _write_fleet(folder), Watcher(stack)
        yield "Members", "Seconds until all are complete", "Largest error", "Restarts"
        members: list[str] = []
        for newcomers in (LISTED, [NEWCOMER]):
            start = time.monotonic()
            for at in range(0, len(newcomers), PER_PROCESS):
                _start_agents(stack, folder, newcomers[at : at + PER_PROCESS])
            members += newcomers
            rows = np.vstack([tables[name] for name in members])
            best = np.linalg.lstsq(rows[:, :-1], rows[:, -1], rcond=None)[0]
            watcher.wait_for(members, best)
            seconds, error = time.monotonic() - start, watcher.error(members, best)
            yield len(members), f"{seconds:.1f}", f"{error:.0e}", len(watcher.boots) - len(members)


class Watcher:
    """A node that reads each robot's answer, and the boot id in its reports."""

    def __init__(self, stack: ExitStack) -> None:
        import rclpy
        from std_msgs.msg import Float64MultiArray, String

        from dpbm_ros.protocol.messages import Iterate
        from dpbm_ros.ros import qos
        from dpbm_ros.ros.conversion import from_ros

        rclpy.init(args=[])
        stack.callback(rclpy.try_shutdown)
        node = rclpy.create_node("watcher")
        self._spin = lambda: rclpy.spin_once(node, timeout_sec=0.1)
        self.answers: dict[str, dict] = {}
        self.boots: set[int] = set()
        for name in [*LISTED, NEWCOMER]:
            node.create_subscription(
                String,
                f"/dpbm/{name}/answer",
                lambda message, name=name: self.answers.update({name: json.loads(message.data)}),
                qos.LATCHED,
            )
            node.create_subscription(
                Float64MultiArray,
                f"/dpbm/{name}/iterate",
                lambda message: self.boots.add(from_ros(Iterate, message).header.boot),
                qos.PLAIN,
            )

    def error(self, members: Sequence[str], best: Vector) -> float:
        """Of the robot that is furthest from this x, or infinite unless all are complete."""
        said = [self.answers.get(name, {}) for name in members]
        if not all(own.get("complete") for own in said):
            return np.inf
        return float(np.abs([[*own["answer"].values()] for own in said] - best).max())

    def wait_for(self, members: Sequence[str], best: Vector) -> None:
        """Spin until these robots are complete, and at this x."""
        deadline = time.monotonic() + PATIENCE
        while self.error(members, best) >= ACCURACY:
            if time.monotonic() > deadline:
                raise InputError(f"the fleet did not reach its optimum in {PATIENCE:g} s")
            self._spin()


def _write_fleet(folder: Path) -> dict[str, Matrix]:
    random, tables = np.random.default_rng(0), {}
    for name in [*LISTED, NEWCOMER]:
        features = random.standard_normal((20, 3))
        labels = features @ random.normal(3.0 if name == NEWCOMER else 1.0, 0.5, 3)
        tables[name] = np.column_stack([features, labels])
        np.savetxt(folder / f"{name}.csv", tables[name], delimiter=",")
    fleet = {
        "fleet": {"robots": LISTED, "open": True},
        "problem": {"loss": "least_squares", "data": {"path": "{robot}.csv"}},
        "algorithm": {"method": "dpbm_exact"},
        "run": {"rate_hz": 10},
    }
    (folder / "fleet.yaml").write_text(yaml.safe_dump(fleet))
    return tables


def _start_agents(stack: ExitStack, folder: Path, names: Sequence[str]) -> None:
    command = [sys.executable, "-m", "dpbm_ros", "agent", folder / "fleet.yaml", "--robot", *names]
    process = stack.enter_context(subprocess.Popen(command, stdout=sys.stderr))
    stack.callback(process.send_signal, SIGINT)
