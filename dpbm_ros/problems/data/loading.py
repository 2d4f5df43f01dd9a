"""Each robot's rows: from a shared file, from a file of its own, or live."""

import json
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from dpbm_ros.errors import InputError
from dpbm_ros.problems.settings import DataSettings, Scaling

from .agreement import agree_on_features, agree_on_positive
from .cells import fold, listing
from .labels import Kind, Label, encode, list_classes, positive_class, spell
from .limits import MAX_FEATURES
from .scaling import append_ones, scale
from .shard import Shard
from .source import Source, blaming, read_source
from .splits import split_rows
from .table import Matrix, checksum


def load_shards(
    settings: DataSettings,
    robots: Sequence[str],
    kind: Kind,
    seed: int,
    only: Sequence[str] | None = None,
) -> dict[str, Shard]:
    """The shards of all the robots, or of `only` some, whose files alone are then opened."""
    wanted = list(robots if only is None else only)
    if strangers := sorted(set(wanted) - set(robots)):
        raise InputError(f"the fleet has no robot {listing(strangers)}; it has {listing(robots)}")
    if settings.path is None:
        raise InputError("problem.data.path is not set")
    if settings.features is not None and not 0 < settings.features <= MAX_FEATURES:
        raise InputError(f"problem.data.features must be from 1 to the limit of {MAX_FEATURES}")
    if "{robot}" in settings.path or settings.live:
        _require_fixed_scaling(settings)
    if "{robot}" not in settings.path:
        source = read_source(settings.path, settings, kind)
        return _share_out(source, settings, robots, wanted, kind, seed)

    paths = {robot: settings.path.replace("{robot}", robot) for robot in wanted}
    own = {robot: read_source(path, settings, kind) for robot, path in paths.items()}
    sources, whole = list(own.values()), len(own) == len(robots)
    agree_on_features(sources)
    positive = agree_on_positive(sources, settings, whole) if kind == "classes" else None
    shards = {}
    for robot, source in own.items():
        with blaming(source.path):
            features = scale(source.table.features, settings.scale, source.notes)
            labels = encode(source.table.labels, kind, positive)
            schema = _schema(source, settings, positive)
            shards[robot] = _shard(robot, features, labels, source, schema, settings)
    return shards


def prepare_rows(
    settings: DataSettings, rows: np.ndarray, kind: Kind
) -> tuple[np.ndarray, np.ndarray]:
    """Features and labels of live samples, each a row of features with its label last."""
    _require_fixed_scaling(settings)
    with blaming("live samples"):
        rows = np.array(rows, dtype=float, ndmin=2)
        width = settings.features or max(rows.shape[1] - 1, 1)
        if rows.shape[1:] != (width + 1,):
            raise InputError(f"a row must be {width} feature(s) and a label: got {rows.shape[1:]}")
        if not np.isfinite(rows).all():
            raise InputError("a value is not a finite number")
        labels = rows[:, -1].copy()
        positive = _live_positive(labels, settings) if kind == "classes" else None
        features = scale(rows[:, :-1].copy(), settings.scale, [])
    return append_ones(features) if settings.intercept else features, encode(labels, kind, positive)


def _share_out(
    source: Source,
    settings: DataSettings,
    robots: Sequence[str],
    wanted: Sequence[str],
    kind: Kind,
    seed: int,
) -> dict[str, Shard]:
    table = source.table
    if not len(table.labels):
        raise InputError(" ".join([f"{source.path}: there are no rows to use.", *source.notes]))
    positive = agree_on_positive([source], settings, whole=True) if kind == "classes" else None
    with blaming(source.path):
        labels = encode(table.labels, kind, positive)
        split = [settings.split, len(robots), seed if settings.split == "shuffle" else None]
        content = checksum(table.features, labels)
        schema = _schema(source, settings, positive, rows=len(labels), content=content, split=split)
        features = scale(table.features, settings.scale, source.notes)
        parts = split_rows(table.labels, len(robots), settings.split, seed)
        rows = dict(zip(robots, parts, strict=True))
        return {
            robot: _shard(
                robot, features[rows[robot]], labels[rows[robot]], source, schema, settings
            )
            for robot in wanted
        }


def _shard(
    robot: str,
    features: Matrix,
    labels: np.ndarray,
    source: Source,
    schema: str,
    settings: DataSettings,
) -> Shard:
    notes = source.notes if len(labels) else [*source.notes, f"{robot} has no rows."]
    features = append_ones(features) if settings.intercept else features
    return Shard(features, labels, source.table.columns, schema, tuple(notes))


def _schema(source: Source, settings: DataSettings, positive: Label | None, **shared: Any) -> str:
    how = settings.scale
    if isinstance(how, Scaling):
        shared["scale"] = {key: list(map(spell, values)) for key, values in asdict(how).items()}
    return json.dumps(
        {
            "columns": [fold(name) for name in source.table.columns],
            "features": source.table.features.shape[1],
            "first_index": None if "content" in shared else source.table.first_index,
            "intercept": settings.intercept,
            "positive": None if positive is None else spell(positive),
            "scale": how,
            **shared,
        }
    )


def _require_fixed_scaling(settings: DataSettings) -> None:
    if settings.scale in ("minmax", "standard"):
        raise InputError(
            f"problem.data.scale: {settings.scale} needs all the rows in one file, and with live "
            "samples or a file for each robot, every robot would scale in its own way. "
            "Give the scaling outright, as scale: {offset: [...], divisor: [...]}"
        )


def _live_positive(labels: np.ndarray, settings: DataSettings) -> Label:
    """The class that is +1, which must not depend on the samples that happen to arrive."""
    positive = positive_class((), settings.positive)
    if isinstance(positive, str):
        raise InputError(f"labels are numbers, so none is problem.data.positive, {positive}")
    if settings.positive is None and (unknown := set(labels.tolist()) - {-1.0, 0.0, 1.0}):
        raise InputError(
            f"the label {list_classes(unknown)} is not 1, 0 or −1. Set problem.data.positive"
        )
    return positive
