"""Radio range under `dpbm run`, on real rclpy and DDS."""

import pytest
from fleets import Regression, distance
from lab import assert_no_agreement_before, outcome

pytestmark = pytest.mark.ros


def test_a_robot_that_arrives_late_links_two_that_never_meet(lab, tmp_path):
    run = {"rate_hz": 50, "neighbour_timeout": None, "processes": 1}
    fleet = Regression(tmp_path, robots=3, fleet={"relay": True}, run=run)
    radio = fleet.on_paths([(0, -0.8, 0)], [(0, 0.8, 0)], [(3, 0, 9), (3, 0, 0)])
    assert lab.dpbm("run", fleet.path, "--set", radio, "--out", "out").finish() == 0
    assert distance(outcome(tmp_path / "out")[1], fleet.optimum()) < 1e-4
    assert_no_agreement_before(3.0, tmp_path / "out")
