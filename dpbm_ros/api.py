"""The Python interface."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from dpbm_ros.analysis.runs import Run
from dpbm_ros.config.file import load_config
from dpbm_ros.errors import InputError
from dpbm_ros.monitor.result import Result
from dpbm_ros.problems.custom import Robot

__all__ = ["InputError", "Result", "Robot", "simulate"]


def simulate(
    fleet: str | Path | Mapping[str, Any],
    overrides: Mapping[str, Any] | Sequence[str] = (),
    out: str | Path | None = None,
) -> Result:
    """Run a fleet in simulated time, without ROS. Bad input raises InputError.

    `fleet` is a fleet file, or a mapping with the same content. `overrides` are settings by their
    dotted keys, such as {"run.seed": 3}. Files are written only if `out` names a folder.
    """
    run = Run(load_config(fleet, overrides))
    if out is not None:
        run.claim_folder(Path(out))
    result = run.explain(run.with_gaps(run.simulate()))
    run.save(result)
    return result
