"""The settings that `ros2 param set` changes on a running robot."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from rcl_interfaces.msg import ParameterDescriptor, SetParametersResult
from rclpy.node import Node
from rclpy.parameter import Parameter

from dpbm_ros.config.file import parse_setting
from dpbm_ros.config.methods import METHODS
from dpbm_ros.config.settings import Config
from dpbm_ros.errors import InputError

DEFAULT_FRAME = "map"
# Each parameter is the setting of its name in this section of the fleet file.
PARAMETERS = {
    "rate_hz": ("run", "Updates each second."),
    "step_size": ("algorithm", "A number, or backtracking."),
    "alpha": ("algorithm", "A number, or auto. Only dpbm_exact lets one robot change it."),
}


def declare_settings(node: Node, config: Config, apply: Callable[[Config], None]) -> None:
    """Declare the parameters, and call `apply` with their first values and each change."""

    def on_set(parameters: Sequence[Parameter]) -> SetParametersResult:
        nonlocal config
        try:
            config = _changed(config, parameters)
        except InputError as error:
            return SetParametersResult(successful=False, reason=str(error))
        apply(config)
        return SetParametersResult(successful=True)

    declared = []
    for name, (_, words) in PARAMETERS.items():
        descriptor = ParameterDescriptor(description=words, dynamic_typing=True)
        declared.append(node.declare_parameter(name, _value(config, name), descriptor))
    if not (outcome := on_set(declared)).successful:
        raise InputError(f"parameters of {node.get_name()}: {outcome.reason}")
    node.add_on_set_parameters_callback(on_set)


def declare_frame(node: Node) -> str:
    """The frame in which landmarks and poses are mapped."""
    words = "The frame, shared by all robots, of sightings, paths and markers."
    descriptor = ParameterDescriptor(description=words, read_only=True, dynamic_typing=True)
    return str(node.declare_parameter("frame_id", DEFAULT_FRAME, descriptor).value)


def _value(config: Config, name: str) -> Any:
    return getattr(getattr(config, PARAMETERS[name][0]), name)


def _changed(config: Config, parameters: Sequence[Parameter]) -> Config:
    method = config.algorithm.method
    recipe = METHODS[method]
    for name, given in ((p.name, p.value) for p in parameters if p.name in PARAMETERS):
        section = PARAMETERS[name][0]
        value = parse_setting(f"{section}.{name}", given)
        if value == _value(config, name):
            continue
        if name == "alpha" and not (recipe.bundle and recipe.exact):
            raise InputError(
                f"under {method}, all robots must share alpha: set it in the fleet file."
            )
        if name == "step_size" and not recipe.bundle:
            raise InputError(f"{method} has no step_size: its step is alpha.")
        config = replace(config, **{section: replace(getattr(config, section), **{name: value})})
    return config
