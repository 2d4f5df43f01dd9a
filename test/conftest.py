"""What tests skip without, and fixtures that keep their DDS traffic on loopback."""

import os
import re
import sys
from contextlib import closing

import pytest
from lab import Lab, Peer
from support import ROOT

sys.path.insert(0, str(ROOT))  # Humble's pytest has no `pythonpath` setting

from dpbm_ros.ros.local.loopback import loopback_environment, private_domain
from dpbm_ros.ros.local.middleware import FAST_DDS

# rclpy loads its middleware when it is imported, and the tests read Fast DDS's profiles.
os.environ["RMW_IMPLEMENTATION"] = FAST_DDS

# What a rosdep-only install lacks. CI checks that its main environment has them all.
PIP_ONLY = re.compile(r"No module named '(cvxpy|lz4|mcap|rosbags|zstandard)'")


def skip_if_pip_only(report):
    if report.failed and (missing := PIP_ONLY.search(report.longreprtext)):
        report.outcome = "skipped"
        report.longrepr = (str(report.fspath), 1, f"Skipped: needs {missing[1]}, from pip")


@pytest.hookimpl(hookwrapper=True)
def pytest_make_collect_report():
    skip_if_pip_only((yield).get_result())


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_makereport():
    skip_if_pip_only((yield).get_result())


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
