"""`dpbm run`: a plan's robots in child processes, and the monitor in this one."""

import os
import signal
import subprocess
import time
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

from dpbm_ros.analysis.runs import Run, Watcher
from dpbm_ros.monitor.result import Result
from dpbm_ros.notices import listed
from dpbm_ros.ros.local.loopback import loopback_environment, private_domain
from dpbm_ros.ros.local.middleware import FAST_DDS
from dpbm_ros.ros.local.plan import Plan, ProcessPlan
from dpbm_ros.ros.monitor_node import MonitorNode
from dpbm_ros.ros.session import Session
from dpbm_ros.ros.watching import make_monitor, watch_fleet

GRACE = 5.0  # seconds between asking the children to end and killing them


def run_locally(run: Run, watcher: Watcher | None = None) -> Result:
    """Run the fleet as ROS 2 nodes on loopback, in a DDS domain of its own."""
    config = run.config
    monitor = make_monitor(config, run.contacts)
    with ExitStack() as stack:
        plan = stack.enter_context(closing(Plan(config, run.shards, run.contacts)))
        domain = stack.enter_context(private_domain())
        private = {
            "RMW_IMPLEMENTATION": FAST_DDS,
            "ROS_DOMAIN_ID": str(domain),
            "ROS_LOG_DIR": str(plan.folder),
        }
        stack.enter_context(_environment(loopback_environment(plan.folder) | private))
        children: list[Child] = []
        stack.callback(_end, children)
        session = stack.enter_context(Session())
        children.extend(Child(host, plan.folder) for host in plan.hosts)
        monitor.notices.info(
            f"{len(config.fleet.robots)} robots in {len(children)} processes, on loopback with "
            f"ROS_DOMAIN_ID={domain}"
        )

        def supervise(node: MonitorNode) -> bool:
            if death := next(filter(None, map(Child.death, children)), None):
                node.stop("failed", death)
            return (watcher is None or watcher(monitor, node.now)) and not death

        bag = run.folder / "bag" if config.run.record and run.folder else None
        return watch_fleet(session, config, monitor, supervise, bag)


class Child:
    """In a session of its own, so that Ctrl-C leaves it to answer the monitor's last probe."""

    def __init__(self, host: ProcessPlan, folder: Path) -> None:
        self._robots = host.robots
        self._log = folder / f"{host.robots[0]}.log"
        with self._log.open("wb") as log:
            self.process = subprocess.Popen(
                host.command, stdin=subprocess.DEVNULL, stderr=log, start_new_session=True
            )

    def death(self) -> str | None:
        """Who has died and why, if anyone has."""
        if (code := self.process.poll()) is None:
            return None
        name = f"The node of {listed(self._robots)}"
        if code < 0:
            return f"{name} was killed by {_signal_name(-code)}."
        lines = self._log.read_text(errors="replace").splitlines()
        said = [line for line in lines if line.strip() and not line.startswith("[INFO]")]
        return f"{name} exited with code {code}{f': {said[-1]}' if said and code else ''}."


def _signal_name(number: int) -> str:
    return next((known.name for known in signal.Signals if known == number), f"signal {number}")


def _end(children: list[Child]) -> None:
    for child in children:
        child.process.terminate()
    deadline = time.monotonic() + GRACE
    for child in children:
        try:
            child.process.wait(max(deadline - time.monotonic(), 0.0))
        except subprocess.TimeoutExpired:
            child.process.kill()
            child.process.wait()


@contextmanager
def _environment(variables: Mapping[str, str]) -> Iterator[None]:
    before = dict(os.environ)
    os.environ.update(variables)
    try:
        yield
    finally:
        for name in variables.keys() - before.keys():
            del os.environ[name]
        os.environ.update(before)
