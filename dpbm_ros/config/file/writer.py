"""A Config as a fleet file that loads back to an equal one, from any folder."""

import math
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from typing import Any

import yaml

from dpbm_ros.config.file.limits import VERSION
from dpbm_ros.config.file.scalars import Unquoted, guess
from dpbm_ros.config.file.shorthands import default_names
from dpbm_ros.config.settings import Config


def to_document(config: Config) -> dict[str, Any]:
    """Every setting, as data that JSON can hold. An infinite bound or time is the text `inf`."""
    document = {"version": VERSION, **_plain(config)}
    robots = config.fleet.robots
    if robots == default_names(len(robots)):
        document["fleet"]["robots"] = len(robots)
    return document


def to_yaml(config: Config) -> str:
    """Every setting, as the text of a fleet file."""
    return yaml.dump(to_document(config), Dumper=_Dumper, sort_keys=False, width=100)


def _plain(value: Any) -> Any:
    if is_dataclass(value):
        return {f.name: _plain(getattr(value, f.name)) for f in fields(value) if f.compare}
    if isinstance(value, Mapping):
        return {name: _plain(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float):
        return str(value) if math.isinf(value) else float(value)
    return value


class _Dumper(yaml.SafeDumper):
    """Writes a list of words on one line, and quotes text that would load as something else."""

    def represent_words(self, items: list[Any]) -> yaml.Node:
        is_flat = not any(isinstance(item, list | dict) for item in items)
        return self.represent_sequence("tag:yaml.org,2002:seq", items, flow_style=is_flat)

    def represent_text(self, text: str) -> yaml.Node:
        style = None if guess(Unquoted(text)) == text else '"'
        return self.represent_scalar("tag:yaml.org,2002:str", text, style)


_Dumper.add_representer(list, _Dumper.represent_words)
_Dumper.add_representer(str, _Dumper.represent_text)
