"""What the launch files start."""

import atexit
import shlex
import tempfile
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from launch.action import Action
from launch.actions import DeclareLaunchArgument, OpaqueFunction, Shutdown
from launch.launch_context import LaunchContext
from launch.launch_description import LaunchDescription
from launch_ros.actions import Node

from dpbm_ros.analysis.bags import recorded_settings
from dpbm_ros.analysis.runs import Run
from dpbm_ros.config.file import load_config
from dpbm_ros.errors import InputError
from dpbm_ros.notices import listed
from dpbm_ros.ros.local.loopback import loopback_environment
from dpbm_ros.ros.local.plan import Plan, command

Arguments = Mapping[str, str]

MEANINGS = {
    "config": "The fleet file.",
    "robot": "This robot's name in the fleet file.",
    "bag": "A bag's folder or file.",
    "speed": "2 plays twice as fast.",
    "set": "Settings to change, as in set:='run.rate_hz=10 run.seed=3'.",
    "record": "Whether to write a bag. By default, as the fleet file says.",
    "out": "The output folder. By default, a new one in results/.",
    "loopback": "Whether to keep DDS on this machine. With false, your DDS settings apply.",
    "use_sim_time": "Whether updates follow /clock.",
}
SAVING_TIME = "30"  # seconds that a node gets to end, after SIGINT and again after SIGTERM


def describe(
    start: Callable[[Arguments], list[Action]], **defaults: str | None
) -> LaunchDescription:
    """A launch file with these arguments, of which those without a default are required."""

    def begin(context: LaunchContext) -> list[Action]:
        return start({name: context.launch_configurations[name] for name in defaults})

    declared = [
        DeclareLaunchArgument(name, default_value=default, description=MEANINGS[name])
        for name, default in defaults.items()
    ]
    return LaunchDescription([*declared, OpaqueFunction(function=begin)])


def start_fleet(arguments: Arguments) -> list[Action]:
    """Every robot and the monitor, until the verdict."""
    run = Run(load_config(arguments["config"], _overrides(arguments)))
    plan = Plan(run.config, run.shards)
    atexit.register(plan.close)
    folder = run.claim_folder(Path(arguments["out"]) if arguments["out"] else None)
    shared = {
        "namespace": run.config.fleet.name,
        "parameters": [{"use_sim_time": _switch(arguments, "use_sim_time")}],
        "additional_env": plan.environment if _switch(arguments, "loopback") else {},
    }
    hosts = [_node(listed(host.robots, most=2), host.command, **shared) for host in plan.hosts]
    return [*hosts, _node("monitor", plan.monitor(folder), **shared)]


def start_robot(arguments: Arguments) -> list[Action]:
    """One robot's node, under the user's DDS settings."""
    overrides, robot = _overrides(arguments), arguments["robot"]
    config = load_config(arguments["config"], overrides)
    words = [*command("agent", arguments["config"], "--robot", robot)]
    words += [f"--set={override}" for override in overrides]
    words += ["--out", arguments["out"]] if arguments["out"] else []
    parameters = [{"use_sim_time": _switch(arguments, "use_sim_time")}]
    return [_node(robot, words, namespace=config.fleet.name, parameters=parameters)]


def start_replay(arguments: Arguments) -> list[Action]:
    """A bag's player and a monitor."""
    config = load_config(arguments["config"] or recorded_settings(Path(arguments["bag"])))
    words = [*command("play", arguments["bag"], "--speed", arguments["speed"])]
    words += ["--config", arguments["config"]] if arguments["config"] else []
    scratch = tempfile.TemporaryDirectory(prefix="dpbm-")
    atexit.register(scratch.cleanup)
    variables = loopback_environment(Path(scratch.name)) if _switch(arguments, "loopback") else {}
    return [_node("player", words, namespace=config.fleet.name, additional_env=variables)]


def _node(label: str, words: Sequence[str], **options: Any) -> Node:
    """A node whose end is the end of the launch, and whose failure is the launch's."""

    def on_exit(event: Any, context: LaunchContext) -> list[Action]:
        if context.is_shutdown:
            return []
        if event.returncode:
            raise RuntimeError(f"{label} ended with exit code {event.returncode}")
        return [Shutdown(reason=f"{label} has ended")]

    return Node(
        executable=words[0],
        arguments=list(words[1:]),
        exec_name=label,
        output="screen",
        on_exit=on_exit,
        sigterm_timeout=SAVING_TIME,
        sigkill_timeout=SAVING_TIME,
        **options,
    )


def _overrides(arguments: Arguments) -> list[str]:
    record = [f"run.record={arguments['record']}"] if arguments["record"] else []
    return [*shlex.split(arguments["set"]), *record]


def _switch(arguments: Arguments, name: str) -> bool:
    word = arguments[name].lower()
    if word not in ("true", "false", "1", "0"):
        raise InputError(f"{name}:= must be true or false, not {arguments[name]!r}.")
    return word in ("true", "1")
