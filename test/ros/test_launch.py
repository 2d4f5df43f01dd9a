"""The launch files, under the real launch and launch_ros."""

import signal
import sys

import pytest
from fleets import Regression, distance
from lab import is_gone, outcome, wait_for
from support import ROOT

pytestmark = pytest.mark.ros
pytest.importorskip("launch_ros", reason="needs launch_ros, which only a ROS 2 installation has")

LAUNCH = """
import sys
from launch import LaunchDescription, LaunchService
from launch.actions import IncludeLaunchDescription
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch_ros.actions import PushRosNamespace

arguments = [word.split(":=", 1) for word in sys.argv[2:]]
source = PythonLaunchDescriptionSource(sys.argv[1])
included = IncludeLaunchDescription(source, launch_arguments=arguments)
service = LaunchService()
service.include_launch_description(LaunchDescription([PushRosNamespace("lab"), included]))
sys.exit(service.run())
"""


def launch(lab, name, **arguments):
    """Include a launch file in the namespace /lab."""
    words = [f"{key}:={value}" for key, value in arguments.items()]
    return lab.spawn(sys.executable, "-c", LAUNCH, ROOT / "launch" / f"{name}.launch.py", *words)


def test_a_fleet_runs_to_its_verdict_and_its_bag_plays_back(lab, peer, tmp_path):
    from std_msgs.msg import Float64

    fleet = Regression(tmp_path, robots=3)
    objectives = peer.listen(Float64, "/lab/dpbm/objective")
    process = launch(lab, "fleet", config=fleet.path, out="out", record=True, set="run.rate_hz=50")
    peer.wait_for(lambda: not process.running, "the verdict")
    result, iterates = outcome(tmp_path / "out")
    assert (process.finish(), result["status"]) == (0, "converged")
    assert distance(iterates, fleet.optimum()) < 1e-5
    assert objectives[-1].data == result["objective"]

    errors = peer.listen(Float64, "/lab/dpbm/consensus_error")
    process = launch(lab, "replay", bag=tmp_path / "out" / "bag", speed=2)
    peer.wait_for(lambda: not process.running, "the end of the bag")
    assert (process.finish(), "converged:" in process.output) == (0, True)
    assert errors[-1].data == result["consensus_error"]


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_robot_records_and_ends_with_its_launch(lab, tmp_path, number):
    fleet = Regression(tmp_path, robots=1)
    process = launch(lab, "robot", config=fleet.path, robot="robot_0", record=True, out="out")
    process.wait_to_say("[lab.dpbm.robot_0]: settled")
    (node,) = process.children()
    process.signal(number)
    wait_for(lambda: is_gone(node), "the node to end")
    assert (tmp_path / "out" / "bag" / "metadata.yaml").exists()


def test_bad_input_ends_the_launch_with_its_cause(lab, tmp_path):
    process = launch(lab, "fleet", config=Regression(tmp_path).path, set="algorithm.modle=polyak")
    assert (process.finish(), "Did you mean model?" in process.output) == (1, True)
