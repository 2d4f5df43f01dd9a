"""Settings that can have only one value under the chosen loss."""

from collections.abc import Mapping
from dataclasses import replace
from operator import attrgetter
from typing import Any

from dpbm_ros.config.file.errors import SettingError
from dpbm_ros.config.settings import Config
from dpbm_ros.problems.catalog import LOSSES
from dpbm_ros.problems.problem import Problem


def with_fixed_settings(config: Config, tree: Mapping[str, Any]) -> Config:
    """The config with those values. `tree` is what was given, and may name no others."""
    for key, value in LOSSES.get(config.problem.loss, Problem).fixed.items():
        parts = key.split(".")
        if _is_given(tree, parts) and attrgetter(key)(config) != value:
            advice = f"must be {value}" if isinstance(value, str) else "does not apply"
            raise SettingError(
                tuple(parts), f"{advice} with loss: {config.problem.loss}. Leave it out."
            )
        config = _replaced(config, parts, value)
    return config


def _is_given(tree: Any, parts: list[str]) -> bool:
    first, *rest = parts
    is_here = isinstance(tree, Mapping) and first in tree
    return is_here and (not rest or _is_given(tree[first], rest))


def _replaced(section: Any, parts: list[str], value: object) -> Any:
    first, *rest = parts
    inner = _replaced(getattr(section, first), rest, value) if rest else value
    return replace(section, **{first: inner})
