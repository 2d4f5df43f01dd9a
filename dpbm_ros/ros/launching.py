"""What the launch files start."""

import atexit
import shlex
import tempfile
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from launch.action import Action
from launch.actions import DeclareLaunchArgument, GroupAction, OpaqueFunction
from launch.launch_context import LaunchContext
from launch.launch_description import LaunchDescription

from dpbm_ros.analysis.bags import recorded_settings
from dpbm_ros.analysis.runs import Run
from dpbm_ros.config.file import load_config
from dpbm_ros.config.settings import Config
from dpbm_ros.errors import InputError
from dpbm_ros.notices import listed
from dpbm_ros.ros.launching_group import NodeGroup
from dpbm_ros.ros.local.loopback import loopback_environment, stays_on_loopback
from dpbm_ros.ros.local.middleware import CYCLONE_DDS, chosen_middleware
from dpbm_ros.ros.local.plan import Plan, command

Arguments = Mapping[str, str]

MEANINGS = {
    "config": "The fleet file.",
    "robot": "This robot's name: one in the fleet file, or any if the fleet is open.",
    "bag": "A bag's folder or file.",
    "speed": "2 plays twice as fast.",
    "set": "Settings to change, as in set:='run.rate_hz=10 run.seed=3'.",
    "record": "Whether to write a bag. By default, as the fleet file says.",
    "out": "The output folder. By default, a new one in results/.",
    "loopback": "Whether to keep DDS on this machine. With false, your DDS settings apply.",
    "use_sim_time": "Whether updates follow /clock. By default, as the including launch file says.",
    "respawn": "Whether to start a robot's node again when it ends.",
}


def describe(
    start: Callable[[Arguments, NodeGroup], None], **defaults: str | None
) -> LaunchDescription:
    """A launch file with these arguments, of which those without a default are required."""

    def begin(context: LaunchContext) -> list[Action]:
        group = NodeGroup()
        try:
            chosen_middleware()
            start({name: context.launch_configurations[name] for name in defaults}, group)
        except Exception as error:  # any that escaped would end the including launch as well
            group.fail(str(error) or repr(error))
        return group.actions()

    declared = [
        DeclareLaunchArgument(name, default_value=default, description=MEANINGS[name])
        for name, default in defaults.items()
    ]
    # In a scope, or our defaults would replace those of launch files that are included later.
    return LaunchDescription([GroupAction([*declared, OpaqueFunction(function=begin)])])


def start_fleet(arguments: Arguments, group: NodeGroup) -> None:
    """Every robot and the monitor, until the verdict."""
    respawn = _switch(arguments, "respawn")
    run = Run(load_config(arguments["config"], _overrides(arguments)))
    options = _options(arguments, run.config) | {"additional_env": _network(arguments, group)}
    plan = Plan(run.config, run.shards, run.contacts)
    atexit.register(plan.close)
    folder = run.claim_folder(Path(arguments["out"]) if arguments["out"] else None)
    for host in plan.hosts:
        group.add(listed(host.robots, most=2), host.command, respawn, **options)
    group.add("monitor", plan.monitor(folder), respawn=False, **options)


def start_robot(arguments: Arguments, group: NodeGroup) -> None:
    """One robot's node, under the user's DDS settings."""
    overrides, robot = _overrides(arguments), arguments["robot"]
    config = load_config(arguments["config"], overrides)
    words = [*command("agent", arguments["config"], "--robot", robot)]
    words += [f"--set={override}" for override in overrides]
    words += ["--out", arguments["out"]] if arguments["out"] else []
    group.add(robot, words, _switch(arguments, "respawn"), **_options(arguments, config))


def start_replay(arguments: Arguments, group: NodeGroup) -> None:
    """A bag's player and a monitor."""
    config = load_config(arguments["config"] or recorded_settings(Path(arguments["bag"])))
    words = [*command("play", arguments["bag"], "--speed", arguments["speed"])]
    words += ["--config", arguments["config"]] if arguments["config"] else []
    variables = _network(arguments, group)
    group.add("player", words, additional_env=variables, **_options(arguments, config))


def _options(arguments: Arguments, config: Config) -> dict[str, Any]:
    """A node's namespace, below any that is pushed, and use_sim_time only if that is given."""
    options: dict[str, Any] = {"namespace": config.fleet.bare_name}
    if arguments.get("use_sim_time"):
        options["parameters"] = [{"use_sim_time": _switch(arguments, "use_sim_time")}]
    return options


def _network(arguments: Arguments, group: NodeGroup) -> dict[str, str]:
    """The variables for loopback:=true, under the user's own middleware."""
    if not _switch(arguments, "loopback"):
        return {}
    if not stays_on_loopback(middleware := chosen_middleware()):
        group.logger.warning(
            f"{middleware} cannot be kept on loopback, so your own settings for it apply and other "
            "machines may hear these nodes. loopback:=false silences this warning."
        )
        return {}
    scratch = tempfile.TemporaryDirectory(prefix="dpbm-")
    atexit.register(scratch.cleanup)
    variables = loopback_environment(Path(scratch.name))
    group.logger.info(f"using {middleware} on loopback only")
    if middleware == CYCLONE_DDS:
        group.logger.info(f"start viewers with CYCLONEDDS_URI={variables['CYCLONEDDS_URI']}")
    return variables


def _overrides(arguments: Arguments) -> list[str]:
    record = [f"run.record={arguments['record']}"] if arguments["record"] else []
    try:
        return [*shlex.split(arguments["set"]), *record]
    except ValueError as error:
        raise InputError(f"set:={arguments['set']} cannot be read: {error}.") from None


def _switch(arguments: Arguments, name: str) -> bool:
    word = arguments[name].lower()
    if word not in ("true", "false", "1", "0"):
        raise InputError(f"{name}:= must be true or false, not {arguments[name]!r}.")
    return word in ("true", "1")
