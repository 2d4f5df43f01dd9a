"""The Python interface."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from dpbm_ros.agent.runtime import RobotRuntime
from dpbm_ros.analysis.runs import Run
from dpbm_ros.config.costs import load_samples, notes_of
from dpbm_ros.config.file import load_config
from dpbm_ros.config.graph import Graph
from dpbm_ros.config.joining import require_member
from dpbm_ros.errors import InputError
from dpbm_ros.monitor.result import Result
from dpbm_ros.problems.custom import Robot
from dpbm_ros.problems.settings import FROM_PYTHON, as_factory

if TYPE_CHECKING:
    from dpbm_ros.ros.attachment import Attachment

__all__ = ["InputError", "Result", "Robot", "attach", "simulate"]


def simulate(
    fleet: str | Path | Mapping[str, Any],
    overrides: Mapping[str, Any] | Sequence[str] = (),
    out: str | Path | None = None,
) -> Result:
    """Run a fleet in simulated time, without ROS. Bad input raises InputError.

    `fleet` is a fleet file, or a mapping with the same content. `overrides` are settings by their
    dotted keys, such as {"run.seed": 3}. Files are written only if `out` names a folder.
    In a mapping or an override, `problem.loss` may be a class or function that takes a Robot.
    """
    run = Run(load_config(fleet, overrides))
    if out is not None:
        run.claim_folder(Path(out))
    result = run.explain(run.with_gaps(run.simulate()))
    run.save(result)
    return result


def attach(
    node: Any, fleet: str | Path | Mapping[str, Any], robot: str, loss: Any = None
) -> "Attachment":
    """Run one robot of a fleet inside an rclpy node, whenever that spins.

    `loss` is a class or function that takes a Robot, an object with `evaluate(x)`, or a value for
    `problem.loss`. Without it, the fleet's own is used. Bad input raises InputError.

        robot = dpbm_ros.attach(node, "fleet.yaml", "rover", TravelCost)
        robot.on_answer(lambda answer: print(answer, robot.complete))
    """
    from dpbm_ros.ros.attachment import Attachment

    is_named = isinstance(loss, str)
    defaults: dict[str, Any] = {"run.max_updates": None}  # its loss may change for ever
    if loss is not None:
        defaults["problem.loss"] = FROM_PYTHON
    config = load_config(fleet, {"problem.loss": loss} if is_named else (), defaults)
    require_member(config, robot)
    config = config.joined_by(robot)
    robots = config.fleet.robots
    if not (is_named or loss is None):
        # The file's name for the loss stays, as it is part of what the whole fleet agrees on.
        config = replace(config, problem=replace(config.problem, factory=as_factory(loss)))
    shards = load_samples(config, [robot])
    runtime = RobotRuntime(config, Graph.of(config), robots.index(robot), shards, keep_rows=True)
    for note in notes_of(shards):
        runtime.notices.info(note)
    return Attachment(node, runtime)
