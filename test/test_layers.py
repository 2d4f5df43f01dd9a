"""Imports point one way, and a robot's node needs only numpy, scipy and PyYAML."""

import ast
import subprocess
import sys
from importlib.util import resolve_name

import pytest
from support import ROOT

LAYERS = [
    *("errors", "notices", "rosbag", "core", "problems", "config", "protocol", "agent", "monitor"),
    *("sim", "analysis", "ros", "api", "__init__", "cli", "__main__"),
]
SOURCES = sorted((ROOT / "dpbm_ros").rglob("*.py"))
OPTIONAL = {"jinja2", "lz4", "matplotlib", "mcap", "rich", "rosbags", "zstandard"}


def layer_of(path):
    return path.relative_to(ROOT).parts[1].removesuffix(".py")


def imports(path):
    """Every dotted name that the file imports, also inside functions."""
    package = ".".join(path.relative_to(ROOT).parts[:-1])
    for node in ast.walk(ast.parse(path.read_bytes())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{alias.name}" for alias in node.names)


def rank(name):
    """The place in LAYERS of an imported name, or −1 if it is another package's."""
    package, layer, *_ = [*name.split("."), "__init__"]
    if package != "dpbm_ros":
        return -1
    return LAYERS.index(layer if layer in LAYERS else "__init__")


def is_ros(name):
    package = name.split(".")[0]
    return package.startswith(("rcl", "launch", "ament", "rosidl")) or package.endswith(
        ("_msgs", "_srvs", "_interfaces")
    )


def offenders(is_forbidden):
    return [
        f"{path.relative_to(ROOT)} imports {name}"
        for path in SOURCES
        for name in imports(path)
        if is_forbidden(layer_of(path), name)
    ]


def test_imports_point_up_the_list_of_layers():
    assert {layer_of(path) for path in SOURCES} <= set(LAYERS)
    assert offenders(lambda layer, name: rank(name) > LAYERS.index(layer)) == []


def test_only_the_ros_layer_imports_ros():
    assert offenders(lambda layer, name: layer != "ros" and is_ros(name)) == []


def test_no_two_classes_have_one_name():
    nodes = [node for path in SOURCES for node in ast.parse(path.read_bytes()).body]
    names = [node.name for node in nodes if isinstance(node, ast.ClassDef)]
    assert len(names) > 100
    assert {name for name in names if names.count(name) > 1} == set()


def test_nothing_is_pickled():
    picklers = ("pickle", "cloudpickle", "dill", "marshal", "shelve")
    assert offenders(lambda _, name: name.split(".")[0] in picklers) == []


def loaded_by(*layers):
    """The packages that a new process holds once it has imported these layers, launching apart."""
    modules = [
        ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
        for path in SOURCES
        if layer_of(path) in layers and not any(name.startswith("launch") for name in imports(path))
    ]
    script = f"import sys, {', '.join(modules)}; print(*sys.modules)"
    names = subprocess.check_output([sys.executable, "-c", script], cwd=ROOT, text=True).split()
    return {name.split(".")[0] for name in names}


def test_the_simulator_loads_neither_ros_nor_an_optional_library():
    loaded = loaded_by("core", "problems", "config", "protocol", "agent", "monitor", "sim")
    assert "numpy" in loaded and not loaded & {"rclpy", *OPTIONAL}


@pytest.mark.ros
def test_a_node_loads_no_optional_library():
    pytest.importorskip("rclpy")
    loaded = loaded_by("ros")
    assert "rclpy" in loaded and not loaded & OPTIONAL
