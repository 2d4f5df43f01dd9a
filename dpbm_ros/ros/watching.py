"""A process that serves the monitor, until the verdict."""

import math
import secrets
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

from dpbm_ros.config.graph import Graph
from dpbm_ros.config.settings import Config
from dpbm_ros.monitor.monitor import Monitor
from dpbm_ros.monitor.result import Result
from dpbm_ros.ros.monitor_node import MonitorNode
from dpbm_ros.ros.session import Session
from dpbm_ros.sim.contacts import Contacts
from dpbm_ros.sim.network import last_fault

LOCAL_PATIENCE = 60.0  # seconds that a local fleet may be stuck, at least
LAST_ANSWERS = 2.0  # that robots get for the last probe of a run that is cut short
FAREWELL = 0.3  # for the verdict to reach its subscribers
LOG_INTERVAL = 2.0

Supervisor = Callable[[MonitorNode], bool]  # sees the node often, and says whether to go on


def make_monitor(config: Config, local: Contacts | None, endless: bool = False) -> Monitor:
    """Real robots may come back at any time. A `local` fleet's contacts and faults are known."""
    not_before, patience = 0.0, math.inf
    if local:
        not_before = last_fault(config, local)
        patience = max(LOCAL_PATIENCE, 2 * config.run.silence)
    return Monitor(
        config,
        Graph.of(config),
        not_before=math.inf if endless or config.problem.data.live else not_before,
        patience=patience,
        wait=LOCAL_PATIENCE if local else 0.0,
        first_probe=secrets.randbits(40),
    )


def watch_fleet(
    session: Session, config: Config, monitor: Monitor, supervisor: Supervisor, bag: Path | None
) -> Result:
    """Run the monitor's node, and a recorder if there is a `bag` to write."""
    if bag:
        from dpbm_ros.ros.recorder import RecorderNode

        session.add(partial(RecorderNode, "recorder", config, config.fleet.robots, bag))
    node = session.add(partial(MonitorNode, config, monitor))
    session.spin_while(lambda: supervisor(node) and not monitor.verdict)
    node.stop()
    deadline = time.monotonic() + LAST_ANSWERS
    session.spin_while(lambda: not monitor.verdict and time.monotonic() < deadline)
    node.conclude()
    supervisor(node)
    deadline = time.monotonic() + FAREWELL
    session.spin_while(lambda: time.monotonic() < deadline)
    return monitor.result()


def logging_while(go_on: Callable[[], bool]) -> Supervisor:
    """A supervisor that writes the progress to the ROS log."""
    logged, logged_at = "", -math.inf

    def supervise(node: MonitorNode) -> bool:
        nonlocal logged, logged_at
        if node.now - logged_at >= LOG_INTERVAL and (line := node.monitor.progress()) != logged:
            logged, logged_at = line, node.now
            node.monitor.notices.info(line)
        node.log(node.monitor.notices)
        return go_on()

    return supervise
