"""Pose graphs on real nodes: the demo, and measurements that arrive live."""

import json

import numpy as np
import pytest
import yaml
from pose_graphs import wander

from dpbm_ros.problems.pose_graph.poses import SE2
from dpbm_ros.problems.pose_graph.solve import optimize

pytestmark = pytest.mark.ros
pytest.importorskip("rclpy.node", reason="needs rclpy: source ROS 2, or install [ros]")

from geometry_msgs.msg import Point, Quaternion, TransformStamped  # noqa: E402
from nav_msgs.msg import Odometry, Path  # noqa: E402
from std_msgs.msg import String  # noqa: E402

EACH = 20  # poses of a robot


def name_of(pose):
    return f"{'ab'[pose // EACH]}/{pose % EACH}"


def measurement(graph, edge):
    message, (x, y, heading) = Odometry(), graph.measured[edge].tolist()
    message.header.frame_id, message.child_frame_id = map(name_of, graph.ends[edge])
    message.pose.pose.position = Point(x=x, y=y)
    message.pose.pose.orientation = Quaternion(z=np.sin(heading / 2), w=np.cos(heading / 2))
    message.pose.covariance[[0, 7, 35]] = 1 / graph.information[edge].diagonal()
    return message


def planar(position, turn):
    return [position.x, position.y, 2 * np.arctan2(turn.z, turn.w)]


def test_live_robots_merge_their_maps_at_their_first_loop_closure(lab, peer):
    graph, _ = wander(SE2, 2 * EACH, 20)
    graph = graph.with_edges(np.arange(len(graph.ends)) != EACH - 1)
    problem = {"loss": "pose_graph", "options": {"dimensions": 2}, "data": {"live": True}}
    settings = {"fleet": {"robots": ["a", "b"]}, "problem": problem, "run": {"rate_hz": 50}}
    (lab.folder / "fleet.yaml").write_text(yaml.safe_dump(settings))
    paths = peer.listen(Path, "/dpbm/b/path")
    corrections = peer.listen(TransformStamped, "/dpbm/b/correction")
    answers = peer.listen(String, "/dpbm/b/answer", lambda message: json.loads(message.data))
    agents = [lab.dpbm("agent", "fleet.yaml", "--robot", robot) for robot in "ab"]
    topics = [peer.talk(Odometry, f"/dpbm/{robot}/measurements") for robot in "ab"]
    owners = graph.ends // EACH

    def send(edges):
        for edge in np.flatnonzero(edges):
            topics[owners[edge, 0]].publish(measurement(graph, edge))

    def shows(frame, poses):
        if not paths or (paths[-1].header.frame_id, len(paths[-1].poses)) != (frame, EACH):
            return False
        shown = np.array([planar(p.pose.position, p.pose.orientation) for p in paths[-1].poses])
        if frame != "map":  # its origin is arbitrary
            shown = SE2.between(shown[:1], shown)
        return np.abs(SE2.difference(shown, poses)).max() < 1e-3

    is_own = owners[:, 0] == owners[:, 1]
    topics[1].publish(Odometry())
    agents[1].wait_to_say("must each name a pose")
    send(is_own)
    apart = optimize(graph.with_edges(is_own))[EACH:]
    peer.wait_for(lambda: shows("b/map", apart), "its own map")
    send(~is_own)
    together = optimize(graph)[EACH:]
    peer.wait_for(lambda: shows("map", together), "the common map")
    peer.wait_for(lambda: answers[-1]["complete"], "rest")
    assert answers[-1]["answer"]["b/0"] == pytest.approx(together[0], abs=1e-3)

    odometry = SE2.identity()
    for step in graph.measured[graph.odometry][EACH - 1 :]:
        odometry = SE2.compose(odometry, step[None])
    correction = corrections[-1].transform
    corrected = SE2.compose(
        np.array([planar(correction.translation, correction.rotation)]), odometry
    )
    assert corrected[0] == pytest.approx(together[-1], abs=2e-3)
    assert [agent.stop() for agent in agents] == [0, 0]


@pytest.mark.slow
def test_the_demo_converges(lab):
    assert lab.dpbm("demo", "pose_graph", "--out", "out").finish() == 0
    result = json.loads((lab.folder / "out" / "result.json").read_text())
    assert result["status"] == "converged"
    assert result["objective"] == pytest.approx(result["optimal_objective"], rel=1e-6)
