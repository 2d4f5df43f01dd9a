"""What pip and colcon install is whole, and declares what it needs."""

import os
import re
import shutil
import subprocess
import sys
from importlib.util import find_spec
from xml.etree import ElementTree

import pytest
from support import ROOT
from test_layers import SOURCES, imports, is_ros

PIP_NAMES = {"yaml": "pyyaml"}
OPTIONAL = {"lz4", "zstandard"}  # for compressed bags, in the extra `bags`


def third_party():
    names = {name.split(".")[0] for path in SOURCES for name in imports(path)}
    return names - {"dpbm_ros", *sys.stdlib_module_names}


@pytest.fixture(scope="module")
def prefix(tmp_path_factory):
    """The package as pip installs it, from a source archive so that MANIFEST.in counts too."""
    for tool in ("pip", "setuptools", "wheel"):
        if find_spec(tool) is None:
            pytest.skip(f"needs {tool}")
    folder = tmp_path_factory.mktemp("packaging")
    ignore = shutil.ignore_patterns(".*", "*.egg-info", "build", "install", "log", "results")
    shutil.copytree(ROOT, folder / "source", ignore=ignore)
    sdist = "from setuptools import build_meta; build_meta.build_sdist('..')"
    subprocess.run([sys.executable, "-c", sdist], cwd=folder / "source", check=True)
    (archive,) = folder.glob("*.tar.gz")
    install = [sys.executable, "-m", "pip", "install", archive, "--prefix", folder / "prefix"]
    offline = ["--no-index", "--no-deps", "--no-build-isolation", "--ignore-installed"]
    subprocess.run([*install, *offline, "--no-compile"], check=True)
    # Debian's Python installs one level down, in local/.
    return next(folder.glob("prefix/**/bin/dpbm")).parents[1]


@pytest.fixture(scope="module")
def site(prefix):
    return next(prefix.glob("lib/python*/*-packages"))


def files_in(folder):
    paths = (path.relative_to(folder) for path in folder.rglob("*") if path.is_file())
    return {path for path in paths if "__pycache__" not in path.parts}


def test_every_file_is_installed(prefix, site):
    assert files_in(site / "dpbm_ros") == files_in(ROOT / "dpbm_ros")
    for folder in ("launch", "config"):
        assert files_in(prefix / "share/dpbm_ros" / folder) == files_in(ROOT / folder) != set()
    assert (prefix / "share/dpbm_ros/package.xml").exists()
    assert (prefix / "share/ament_index/resource_index/packages/dpbm_ros").exists()


@pytest.mark.parametrize("command", ["bin/dpbm", "lib/dpbm_ros/dpbm"])
def test_the_command_runs_where_pip_and_ros2_run_look(prefix, site, tmp_path, command):
    path = os.pathsep.join(filter(None, [str(site), os.environ.get("PYTHONPATH")]))
    done = subprocess.run(
        [prefix / command, "check", "my fleet.yaml"],
        cwd=tmp_path,
        env={**os.environ, "PYTHONPATH": path},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 2 and "my fleet.yaml: cannot read" in done.stderr


def test_pip_knows_every_library_that_is_imported(site):
    metadata = next(site.glob("*.dist-info/METADATA")).read_text("utf-8")
    lines = re.findall(r"(?m)^Requires-Dist: ([\w-]+)[^;\n]*(?:;.*extra == .([\w-]+))?", metadata)
    declared = {name.lower() for name, extra in lines if extra in ("", "bags")}
    needed = {PIP_NAMES.get(name, name) for name in third_party() if not is_ros(name)}
    assert {"numpy", "pyyaml"} <= needed <= declared


def test_rosdep_knows_every_package_that_is_imported():
    declared = {key.text for key in ElementTree.parse(ROOT / "package.xml").iter("exec_depend")}
    needed = {name if is_ros(name) else f"python3-{name}" for name in third_party() - OPTIONAL}
    assert {"rclpy", "python3-numpy"} <= needed <= declared
