"""The plan that `dpbm run` and the fleet launch file share."""

from contextlib import closing

import numpy as np
import pytest
from fleets import Regression

from dpbm_ros.config.costs import load_samples
from dpbm_ros.config.file import load_config
from dpbm_ros.errors import InputError
from dpbm_ros.ros.local.loopback import DOMAINS, private_domain
from dpbm_ros.ros.local.plan import MOST_ALONE, Plan, planned_shards, share_out


def test_each_process_gets_the_settings_and_only_its_own_rows(tmp_path):
    fleet = Regression(tmp_path, robots=5, run={"processes": 2})
    config = fleet.config()
    with closing(Plan(config, load_samples(config))) as plan:
        first, second = plan.hosts
        assert first.robots + second.robots == config.fleet.robots
        assert first.command[-3:] == ("--robot", "robot_0", "robot_1")
        assert load_config(plan.folder / "fleet.yaml") == config
        shards = planned_shards(plan.folder, first.robots)
        assert list(shards) == ["robot_0", "robot_1"]
        np.testing.assert_array_equal(shards["robot_1"].labels, fleet.rows["robot_1"][:, -1])
    assert not plan.folder.exists()


def test_small_fleets_get_a_process_for_each_robot_and_large_ones_share(tmp_path):
    fleet = Regression(tmp_path)
    assert len(share_out(fleet.config("fleet.robots=20"))) == 20
    groups = share_out(fleet.config("fleet.robots=100"))
    assert len(groups) <= MOST_ALONE
    assert sum(map(len, groups)) == 100
    with pytest.raises(InputError, match=r"run\.processes is 200"):
        share_out(fleet.config("fleet.robots=200", "run.processes=200"))


def test_a_domain_is_held_until_its_run_ends(monkeypatch):
    with private_domain() as first:
        assert first in DOMAINS
        monkeypatch.setattr("dpbm_ros.ros.local.loopback.DOMAINS", range(first, first + 1))
        with pytest.raises(InputError, match="no DDS domain"), private_domain():
            pass
    with private_domain() as again:
        assert again == first
