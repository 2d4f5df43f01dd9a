"""Fixtures for tests that start processes. All DDS traffic stays on loopback."""

import os
from contextlib import closing

import pytest
from lab import Lab, Peer
from support import ROOT

from dpbm_ros.ros.loopback import loopback_environment, private_domain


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
