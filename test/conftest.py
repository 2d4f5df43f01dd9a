"""What tests skip without, and fixtures that keep their DDS traffic on loopback."""

import os
from contextlib import closing

import pytest
from lab import Lab, Peer
from support import ROOT

from dpbm_ros.ros.local.loopback import loopback_environment, private_domain

PIP_ONLY = {"cvxpy", "mcap", "rosbags"}  # rosdep cannot bring these


class Module(pytest.Module):
    def collect(self):
        try:
            return super().collect()
        except self.CollectError as error:
            missing = getattr(error.__cause__, "name", None)
            if missing in PIP_ONLY and os.environ.get("CI") != "true":
                pytest.skip(f"{self.name} needs {missing}", allow_module_level=True)
            raise


def pytest_pycollect_makemodule(module_path, parent):
    return Module.from_parent(parent, path=module_path)


def pytest_runtest_setup(item):
    if item.get_closest_marker("ros"):
        pytest.importorskip("rclpy.node", reason="needs rclpy: source ROS 2, or install [ros]")


@pytest.fixture
def lab(tmp_path, monkeypatch):
    with private_domain() as domain, closing(Lab(tmp_path)) as lab:
        own = {"ROS_DOMAIN_ID": str(domain), "ROS_LOG_DIR": str(tmp_path / "log")}
        for name, value in (loopback_environment(tmp_path) | own).items():
            monkeypatch.setenv(name, value)
        monkeypatch.setenv("PYTHONPATH", str(ROOT), prepend=os.pathsep)
        yield lab


@pytest.fixture
def peer(lab):
    with closing(Peer()) as peer:
        yield peer
