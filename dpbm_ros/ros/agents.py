"""A process that serves one robot, or several."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

from dpbm_ros.agent.runtime import RobotRuntime
from dpbm_ros.config.costs import Shards
from dpbm_ros.config.graph import Graph
from dpbm_ros.config.settings import Config
from dpbm_ros.ros.agent_node import AgentNode
from dpbm_ros.ros.local.testbed import Testbed
from dpbm_ros.ros.pacing import keeping_alive
from dpbm_ros.ros.recorder import RecorderNode
from dpbm_ros.ros.session import Session
from dpbm_ros.sim.contacts import Contacts

LOCAL_WAIT = 300.0  # seconds for neighbours that are known to be starting on this machine


def make_robots(
    config: Config, names: Sequence[str], shards: Shards, local: bool
) -> list[RobotRuntime]:
    """The robots of this process."""
    all_in_range = local and not config.network.radio
    graph, wait = Graph.of(config), LOCAL_WAIT if all_in_range else 0.0
    robots = []
    for name in names:
        own = config.joined_by(name)
        own_graph = Graph.of(own) if own.newcomer else graph
        robots.append(RobotRuntime(own, own_graph, own_graph.indices[name], shards, wait))
    return robots


def serve_robots(
    session: Session,
    robots: Sequence[RobotRuntime],
    go_on: Callable[[], bool],
    local: Contacts | None = None,
) -> None:
    """Run their nodes while `go_on`. Given its contacts, a `local` fleet runs on a Testbed."""
    nodes = []
    for robot in robots:
        testbed = Testbed(robot.config, robot.graph, robot.index, local) if local else None
        nodes.append(session.add(partial(AgentNode, robot, testbed)))
        if not go_on():
            return
    with keeping_alive([node.driver.keep_alive for node in nodes], robots[0].heartbeat_interval):
        session.spin_while(go_on)


def record_robots(session: Session, robots: Sequence[RobotRuntime], folder: Path) -> None:
    """Record all that a replay of these robots needs: their inboxes, or their neighbours."""
    config, graph = robots[0].config, robots[0].graph
    names = [robot.name for robot in robots]
    if not robots[0].agent.is_addressed:
        names += [graph.names[j] for robot in robots for j in graph.neighbours(robot.index)]
    name = f"{robots[0].name}_recorder"
    session.add(partial(RecorderNode, name, config, names, folder, with_joiners=False))
