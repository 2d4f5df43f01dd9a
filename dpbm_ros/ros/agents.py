"""A process that serves one robot, or several."""

import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from dpbm_ros.agent.runtime import RobotRuntime
from dpbm_ros.config.costs import Shards
from dpbm_ros.config.graph import Graph
from dpbm_ros.config.settings import Config
from dpbm_ros.ros.agent_node import AgentNode
from dpbm_ros.ros.local.testbed import Testbed
from dpbm_ros.ros.recorder import RecorderNode
from dpbm_ros.ros.session import Session

LOCAL_WAIT = 300.0  # seconds for neighbours that are known to be starting on this machine


def make_robots(
    config: Config, names: Sequence[str], shards: Shards, local: bool
) -> list[RobotRuntime]:
    """The robots of this process."""
    graph, wait = Graph.of(config), LOCAL_WAIT if local else 0.0
    return [RobotRuntime(config, graph, graph.names.index(name), shards, wait) for name in names]


def serve_robots(
    session: Session, robots: Sequence[RobotRuntime], go_on: Callable[[], bool], local: bool = False
) -> None:
    """Run their nodes while `go_on`. Those of a `local` fleet run on a Testbed."""
    nodes = []
    for robot in robots:
        testbed = Testbed(robot.config, robot.graph, robot.index) if local else None
        nodes.append(session.add(partial(AgentNode, robot, testbed)))
        if not go_on():
            return
    with _keeping_alive(nodes):
        session.spin_while(go_on)


def record_robots(session: Session, robots: Sequence[RobotRuntime], folder: Path) -> None:
    """Record these robots and their neighbours: all that a replay of their updates needs."""
    config, graph = robots[0].config, robots[0].graph
    heard = {j for robot in robots for j in (robot.index, *graph.neighbours(robot.index))}
    names = [graph.names[j] for j in sorted(heard)]
    session.add(partial(RecorderNode, f"{robots[0].name}_recorder", config, names, folder))


@contextmanager
def _keeping_alive(nodes: Sequence[AgentNode]) -> Iterator[None]:
    """Send heartbeats from a thread, so that a slow update is not taken for a death."""
    done = threading.Event()

    def beat() -> None:
        while not done.wait(nodes[0].robot.heartbeat_interval / 2):
            for node in nodes:
                node.keep_alive()

    thread = threading.Thread(target=beat, daemon=True)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()
