"""From a fleet file and its overrides to a Config."""

import os
import sys
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from dpbm_ros.config.file.checks import check, obstacle_to_metric
from dpbm_ros.config.file.errors import Key, Origins, SettingError, shown
from dpbm_ros.config.file.fixed import with_fixed_settings
from dpbm_ros.config.file.limits import VERSION
from dpbm_ros.config.file.overrides import Overrides, overridden
from dpbm_ros.config.file.scalars import as_number
from dpbm_ros.config.file.schema import is_section, not_a_setting, settings_of
from dpbm_ros.config.file.text import read_text
from dpbm_ros.config.file.tree import parse_tree
from dpbm_ros.config.file.values import read_section, read_setting
from dpbm_ros.config.settings import SHARED, AlgorithmSettings, Config
from dpbm_ros.errors import InputError
from dpbm_ros.problems.catalog import LOSSES
from dpbm_ros.problems.problem import Problem
from dpbm_ros.problems.settings import FROM_PYTHON, as_factory, is_loss


def load_config(
    source: str | Path | Mapping[str, Any],
    overrides: Overrides = (),
    defaults: Mapping[str, Any] | None = None,
) -> Config:
    """The checked settings of a fleet file, or of a mapping with the same content.

    Overrides are `section.key=value` strings, or a mapping of dotted keys to values. A path is
    relative to the file that gives it, and otherwise to the working directory. `problem.loss` may
    be a Python object. `defaults` replace the usual ones, by keys such as `run.seed`.
    """
    if isinstance(source, Mapping):
        origins, folder, tree = Origins("fleet"), Path(), source
    else:
        path = Path(os.path.expanduser(source))  # noqa: PTH111 (Path's raises on an unknown user)
        origins, folder = Origins(str(source)), path.parent
        tree = _read_tree(path, origins)
    tree = dict(overridden(tree, overrides, origins))
    for key, default in (defaults or {}).items():
        section, name = key.split(".")
        if isinstance(given := tree.get(section) or {}, Mapping):
            tree[section] = {name: default, **given}
    factory = None
    if isinstance(problem := tree.get("problem"), Mapping) and is_loss(problem.get("loss")):
        factory = as_factory(problem["loss"])
        tree["problem"] = {**problem, "loss": _import_path(problem["loss"])}
    try:
        _check_version(tree.pop("version", VERSION))
        config = read_section(Config, {"fleet": None, "problem": None, **tree})
        config = replace(config, problem=replace(config.problem, factory=factory))
        config = _with_dependent_defaults(with_fixed_settings(config, tree), tree)
        check(config)
    except SettingError as error:
        raise InputError(f"{origins.place(error.key)}: {error}") from None
    return replace(_with_absolute_paths(config, folder, origins), source=origins.source)


def parse_setting(key: str, value: Any) -> Any:
    """The value of one dotted setting, converted and checked apart from all others."""
    section, parts = Config, tuple(key.split("."))
    for depth, name in enumerate(parts[:-1], start=1):
        if name not in settings_of(section):
            raise not_a_setting(section, parts[:depth])
        section = settings_of(section)[name]
        if not is_section(section):
            raise SettingError(parts[:depth], "can only be set as a whole.")
    return read_setting(section, value, parts)


def _read_tree(path: Path, origins: Origins) -> Mapping[str, Any]:
    tree = parse_tree(read_text(path), origins)
    if not isinstance(tree, dict):
        found = "is empty" if tree is None else f"holds {shown(tree)}, not settings"
        raise InputError(
            f"{origins.source}: the file {found}. A fleet file has the sections fleet and problem."
        )
    return tree


def _import_path(loss: object) -> str:
    """The name by which another process would find this class or function, if there is one."""
    module, name = (str(getattr(loss, part, "")) for part in ("__module__", "__qualname__"))
    is_importable = module != "__main__" and getattr(sys.modules.get(module), name, None) is loss
    return f"{module}:{name}" if is_importable else FROM_PYTHON


def _check_version(version: Any) -> None:
    if as_number(version) != VERSION:
        raise SettingError(
            ("version",), f"is {shown(version)}, but this dpbm_ros reads only version {VERSION}."
        )


def _with_dependent_defaults(config: Config, tree: Mapping[str, Any]) -> Config:
    def is_left_out(section: str, name: str) -> bool:
        return not isinstance(tree.get(section), Mapping) or name not in tree[section]

    def resolved(algorithm: AlgorithmSettings) -> AlgorithmSettings:
        if algorithm.method == "dpbm_exact" and is_left_out("algorithm", "alpha"):
            algorithm = replace(algorithm, alpha="auto")
        if algorithm.metric == "auto" or is_left_out("algorithm", "metric"):
            metric: Any = "none" if obstacle_to_metric(algorithm) else "auto"
            algorithm = replace(algorithm, metric=metric)
        if run.mode == "async" and is_left_out("algorithm", "relaxation"):
            algorithm = replace(algorithm, relaxation=0.5)
        return algorithm

    run, problem = config.run, config.problem
    if problem.data.topic and not problem.data.path:
        problem = replace(problem, data=replace(problem.data, live=True))
    fleet, is_named = config.fleet, LOSSES.get(problem.loss, Problem).names_variables(problem)
    if is_named and is_left_out("fleet", "topology"):
        fleet = replace(fleet, topology=SHARED)
    algorithm, exact = resolved(config.algorithm), None
    if is_left_out("algorithm", "method"):
        exact = resolved(replace(config.algorithm, method="dpbm_exact"))
        algorithm = exact if is_named or problem.budgets or fleet.chooses_links else algorithm
    if problem.data.live and is_left_out("run", "max_updates"):
        run = replace(run, max_updates=None)
    return replace(
        config, fleet=fleet, problem=problem, algorithm=algorithm, run=run, if_named=exact
    )


def _with_absolute_paths(config: Config, folder: Path, origins: Origins) -> Config:
    def absolute(path: str, key: Key) -> str:
        base = Path.cwd() if origins.override_of(key) else folder.resolve()
        return os.path.normpath(base / os.path.expanduser(path))  # noqa: PTH111

    problem, run, network = config.problem, config.run, config.network
    file, _, factory = problem.loss.rpartition(":")
    if file.endswith(".py"):
        problem = replace(problem, loss=f"{absolute(file, ('problem', 'loss'))}:{factory}")
    if problem.data.path:
        path = absolute(problem.data.path, ("problem", "data", "path"))
        problem = replace(problem, data=replace(problem.data, path=path))
    if run.checkpoint:
        run = replace(run, checkpoint=absolute(run.checkpoint, ("run", "checkpoint")))
    if radio := network.radio:
        paths = absolute(radio.paths, ("network", "radio", "paths"))
        network = replace(network, radio=replace(radio, paths=paths))
    return replace(config, problem=problem, run=run, network=network)
