"""What to compare: named cases, times a grid of settings, times seeds."""

import math
import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import NamedTuple

from dpbm_ros.config.file import load_config
from dpbm_ros.config.settings import Config
from dpbm_ros.errors import InputError

MAX_RUNS = 10_000
Named = Mapping[str, Sequence[str]]  # a case's name: its `section.key=value` settings
Grid = Mapping[str, Sequence[str]]  # a dotted key: its values, as they were written

_TOKEN = re.compile(r""""[^"]*"|'[^']*'|.""", re.DOTALL)


class Case(NamedTuple):
    """One row of the table."""

    name: str
    configs: tuple[Config, ...]  # one for each seed


def parse_grid(texts: Sequence[str]) -> Grid:
    """The grid that texts such as `algorithm.alpha=1,20` describe."""
    grid = {}
    for text in texts:
        key, _, listed = text.partition("=")
        key, values = key.strip(), _split(listed)
        if not all(values):
            raise InputError(f"--vary: {text!r} lacks a value. Write section.key=one,another.")
        if key in grid:
            raise InputError(f"--vary: {key} is varied twice. List all of its values at once.")
        grid[key] = values
    return grid


def parse_named(groups: Sequence[Sequence[str]]) -> Named:
    """The cases that lists such as [`dgd`, `algorithm.method=prox_dgd`] describe."""
    _require_distinct(name for name, *_ in groups)
    for name, *_ in groups:
        if not name.strip() or re.match(r"\w+\.[\w.]+=", name):
            raise InputError(f"--case: {name!r} is no name. Write NAME section.key=value ...")
    return {name: settings for name, *settings in groups}


def plan_cases(
    fleet: str | Path, common: Sequence[str], named: Named, grid: Grid, seeds: int = 1
) -> list[Case]:
    """Each named case at each point of the grid, on top of the fleet file and `common`."""
    if seeds < 1:
        raise InputError(f"--seeds must be at least 1, not {seeds}.")
    named = named or {"": ()}
    if (runs := len(named) * math.prod(map(len, grid.values())) * seeds) > MAX_RUNS:
        raise InputError(f"This comparison has {runs} runs, and the limit is {MAX_RUNS}.")
    cases = []
    for (title, own), values in product(named.items(), product(*grid.values())):
        point = dict(zip(grid, values, strict=True))
        words = [f"{_short(key, grid)}={value}" for key, value in point.items()]
        name = " ".join([title, *words]).strip()
        try:
            settings = [*common, *own, *_assignments(point, own)]
            cases.append(Case(name, _seeded(load_config(fleet, settings), seeds)))
        except InputError as error:
            raise InputError(f"case {name}: {str(error).removeprefix('--set: ')}") from None
    _require_distinct(case.name for case in cases)
    return cases


def _split(text: str) -> list[str]:
    """The parts between those commas that lie outside brackets and quotes."""
    parts, depth = [""], 0
    for token in _TOKEN.findall(text):
        depth += (token in "[{") - (token in "]}")
        if token == "," and not depth:
            parts.append("")
        else:
            parts[-1] += token
    return [part.strip() for part in parts]


def _short(key: str, keys: Iterable[str]) -> str:
    """The key's last part, if that tells it from the others."""
    last = key.rpartition(".")[2]
    return last if sum(other.rpartition(".")[2] == last for other in keys) == 1 else key


def _assignments(point: Mapping[str, str], own: Sequence[str]) -> list[str]:
    for setting in own:
        if (key := setting.partition("=")[0].strip()) in point:
            raise InputError(f"{key} is given by both --case and --vary. Keep one.")
    return [f"{key}={value}" for key, value in point.items()]


def _seeded(config: Config, seeds: int) -> tuple[Config, ...]:
    """A run for each seed. None has a checkpoint, from which the next would resume."""
    run = replace(config.run, record=False, checkpoint=None)
    if not (run.max_updates or run.timeout):
        raise InputError(
            f"{config.source}: a case that does not converge would never end. "
            "Set run.max_updates or run.timeout."
        )
    return tuple(replace(config, run=replace(run, seed=run.seed + i)) for i in range(seeds))


def _require_distinct(names: Iterable[str]) -> None:
    for name, count in Counter(names).items():
        if count > 1:
            raise InputError(f"case {name}: it is listed {count} times.")
