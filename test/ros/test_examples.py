"""The examples, on real rclpy and DDS."""

import re
import sys

import numpy as np
import pytest
from lab import outcome, wait_for
from support import ROOT, public_data

pytestmark = pytest.mark.ros
EXAMPLES = ROOT / "examples"


def test_robots_with_an_objective_of_their_own_agree_where_to_meet(lab, tmp_path):
    fleet = EXAMPLES / "rendezvous" / "fleet.yaml"
    assert lab.dpbm("run", fleet, "--set", "run.rate_hz=200", "--out", "out").finish() == 0
    result, points = outcome(tmp_path / "out")
    assert result["status"] == "converged"
    assert np.ptp(points, axis=0).max() < 1e-3
    assert result["robots"]["crawler"]["x"][0] == 12


def test_live_sightings_of_real_robots_end_near_the_survey(lab, peer):
    from visualization_msgs.msg import MarkerArray

    folder, fleet = public_data("mrclam6"), EXAMPLES / "mrclam" / "fleet.yaml"
    robots = [f"robot_{number}" for number in range(1, 6)]
    agents = [lab.dpbm("agent", fleet, "--robot", *part) for part in (robots[:2], robots[2:])]
    lab.dpbm("monitor", fleet)
    player = lab.spawn(sys.executable, EXAMPLES / "mrclam" / "play.py", folder, "--speed", 150)
    assert player.finish() == 0
    errors = [float(cm) for cm in re.findall(r"([\d.]+) cm", player.output)]
    assert len(errors) == 5
    assert max(errors) < 4
    assert "refused" not in agents[0].output + agents[1].output

    drawings = peer.listen(MarkerArray, "/mrclam/markers")
    markers = {
        marker.ns: marker for marker in peer.wait_for(lambda: drawings, "markers")[0].markers
    }
    drawn = np.array([[point.x, point.y] for point in markers["landmarks"].points])
    surveyed = np.loadtxt(folder / "Landmark_Groundtruth.dat", usecols=(1, 2))
    assert np.linalg.norm(drawn - surveyed, axis=1).mean() < 0.04
    assert len(markers["links"].points) == 10


def test_robots_divide_tasks_as_they_appear(lab, peer):
    from geometry_msgs.msg import Point, Pose, PoseArray

    script, robots = EXAMPLES / "assignment" / "robot.py", ["ada", "bo", "cy", "di", "ed", "flo"]
    node = lab.spawn(sys.executable, script, *robots)
    node.wait_to_say("flo takes")
    places = [(6, 7), (7, 1), (16, 12), (24, 4), (27, 12)]
    poses = [Pose(position=Point(x=float(x), y=float(y))) for x, y in places]
    peer.talk(PoseArray, "/tasks", len(robots)).publish(PoseArray(poses=poses))
    wait_for(lambda: len(set(re.findall(r"(\w+) takes .* of 5", node.output))) == 6, "new tasks")
    taken = dict(re.findall(r"(\w+)/task (\d)'] of 5", node.output))
    assert {taken.pop("ada"), taken.pop("bo")} == {"0", "1"}
    assert taken == {"cy": "2", "flo": "3", "ed": "4"}
