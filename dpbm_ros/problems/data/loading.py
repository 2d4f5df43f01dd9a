"""Each robot's rows: its part of a shared file, or a file of its own."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from dpbm_ros.errors import InputError
from dpbm_ros.notices import listed
from dpbm_ros.problems.data.agreement import agree_on_classes, agree_on_columns, schema
from dpbm_ros.problems.data.labels import Kind, encode
from dpbm_ros.problems.data.limits import MAX_FEATURES
from dpbm_ros.problems.data.naming import for_robot, is_per_robot, with_fleet_names
from dpbm_ros.problems.data.scaling import Scaler, append_ones, fit_scaler
from dpbm_ros.problems.data.shard import Shard
from dpbm_ros.problems.data.source import Source, blaming, read_source
from dpbm_ros.problems.data.splits import split_rows
from dpbm_ros.problems.data.table import Matrix, checksum
from dpbm_ros.problems.settings import DataSettings


def load_shards(
    settings: DataSettings,
    robots: Sequence[str],
    kind: Kind,
    seed: int,
    only: Sequence[str] | None = None,
) -> dict[str, Shard]:
    """The shards of all the robots, or of `only` some, whose files alone are then opened.

    A live fleet needs no path: its robots start with no rows.
    """
    wanted = list(robots if only is None else only)
    if strangers := sorted(set(wanted) - set(robots)):
        raise InputError(f"the fleet has no robot {listed(strangers)}; it has {listed(robots)}")
    if settings.features is not None and not 0 < settings.features <= MAX_FEATURES:
        raise InputError(f"problem.data.features must be from 1 to the limit of {MAX_FEATURES}")
    if settings.path and not is_per_robot(settings):
        return _share_out(read_source(settings, kind), settings, robots, wanted, kind, seed)
    sources, fleet = {}, set(robots)
    for robot in wanted:
        source = read_source(for_robot(settings, robot), kind)
        sources[robot] = replace(source, table=with_fleet_names(source.table, settings, fleet))
    return _each_its_own(sources, settings, kind, whole=len(sources) == len(robots))


def _share_out(
    source: Source,
    settings: DataSettings,
    robots: Sequence[str],
    wanted: Sequence[str],
    kind: Kind,
    seed: int,
) -> dict[str, Shard]:
    table = source.table
    _require_rows([source], settings)
    classes = agree_on_classes([source], settings, whole=True) if kind == "classes" else None
    with blaming(source.path):
        labels = encode(table.labels, kind, classes.positive if classes else None)
        scaler = fit_scaler(table.features, settings.scale, not settings.live, source.notes)
        parts = split_rows(table.labels, len(robots), settings.split, seed)
        rows = dict(zip(robots, parts, strict=True))
        split = [settings.split, len(robots), seed if settings.split == "shuffle" else None]
        shared = [checksum(table.features, labels), len(labels), split]
        agreed = schema(source, settings, kind, classes, shared)
        shards = {}
        for robot in wanted:
            part = table.features[rows[robot]], labels[rows[robot]]
            shards[robot] = _shard(robot, *part, source, scaler, agreed, settings)
        return shards


def _each_its_own(
    own: dict[str, Source], settings: DataSettings, kind: Kind, whole: bool
) -> dict[str, Shard]:
    sources = list(own.values())
    if whole:
        _require_rows(sources, settings)
    agree_on_columns(sources, kind)
    classes = agree_on_classes(sources, settings, whole) if kind == "classes" else None
    shards = {}
    for robot, source in own.items():
        with blaming(source.path):
            table = source.table
            scaler = fit_scaler(table.features, settings.scale, False, source.notes)
            labels = encode(table.labels, kind, classes.positive if classes else None)
            agreed = schema(source, settings, kind, classes)
            shards[robot] = _shard(robot, table.features, labels, source, scaler, agreed, settings)
    return shards


def _require_rows(sources: Sequence[Source], settings: DataSettings) -> None:
    if not settings.live and not any(len(source.table.labels) for source in sources):
        path, notes = sources[0].path, sources[0].notes
        where = " in any robot's data" if len(sources) > 1 else ""
        raise InputError(" ".join([f"{path}: there are no rows to use{where}.", *notes]))


def _shard(
    robot: str,
    features: Matrix,
    labels: np.ndarray,
    source: Source,
    scaler: Scaler,
    agreed: str,
    settings: DataSettings,
) -> Shard:
    idle = [] if len(labels) or settings.live else [f"{robot} has no rows."]
    features = scaler.apply(features)
    offset, divisor = (None, None) if settings.scale == "none" else scaler
    return Shard(
        features=append_ones(features) if settings.intercept else features,
        labels=labels,
        columns=source.table.columns,
        schema=agreed,
        notes=(*source.notes, *idle),
        label=source.table.label,
        offset=offset,
        divisor=divisor,
    )
