"""What all the files of a fleet must share: columns, dimension and the class that is +1.

Files read together are compared here. Robots that each read their own compare their schemas.
"""

import json
from collections.abc import Sequence
from dataclasses import astuple
from itertools import chain
from typing import NamedTuple

from scipy import sparse

from dpbm_ros.errors import InputError
from dpbm_ros.notices import listed
from dpbm_ros.problems.data.cells import fold
from dpbm_ros.problems.data.labels import (
    Kind,
    Label,
    is_signed,
    list_classes,
    live_positive,
    positive_class,
    spell,
)
from dpbm_ros.problems.data.source import Source, blaming
from dpbm_ros.problems.data.table import Table
from dpbm_ros.problems.settings import DataSettings


class Classes(NamedTuple):
    positive: Label
    negative: Label | None  # where the choice of the positive class rests on it


def schema(
    source: Source,
    settings: DataSettings,
    kind: Kind,
    classes: Classes | None,
    shared: object = None,
) -> str:
    """A text that two robots share only if x means the same to both.

    `shared` describes a shared file's content and split, which then must be equal too.
    """
    table, scale = source.table, settings.scale
    names = _names(table, kind)
    by_place = not names and kind != "names"
    places = [settings.label, sorted(map(str, settings.ignore)), *settings.columns]
    return json.dumps(
        {
            "columns": places if by_place else names,
            "features": table.features.shape[1],
            "first_index": table.first_index,
            "intercept": settings.intercept,
            "classes": [spell(label) for label in classes or () if label is not None],
            "scale": scale if isinstance(scale, str) else [*map(spell, chain(*astuple(scale)))],
            "shared": shared,
        }
    )


def resplit(text: str, robots: int) -> str:
    """The schema that the same data would have in a fleet of another size."""
    parts = json.loads(text) if text.startswith("{") else {}
    if not parts.get("shared"):
        return text
    parts["shared"][-1][1] = robots
    return json.dumps(parts)


def agree_on_columns(sources: Sequence[Source], kind: Kind) -> None:
    for source in sources[1:]:
        if difference := _difference(sources[0].table, source.table, kind):
            raise InputError(f"{sources[0].path} and {source.path} differ: {difference}")


def agree_on_classes(sources: Sequence[Source], settings: DataSettings, whole: bool) -> Classes:
    """The class that is +1. `whole` says that these are all of the fleet's files."""
    filled = [source for source in sources if source.classes]
    for source in filled[1:]:
        if source.table.labels.dtype.kind != filled[0].table.labels.dtype.kind:
            raise InputError(
                f"{filled[0].path} and {source.path} differ: their classes are "
                f"{list_classes(filled[0].classes)} against {list_classes(source.classes)}"
            )
    found: set[Label] = set().union(*(source.classes for source in filled))
    with blaming(listed(dict.fromkeys(source.path for source in sources), most=3)):
        positive = _choose_positive(found, settings, whole)
    others = list_classes(found - {positive})
    inferred = settings.positive is None and not is_signed(found)
    for source in filled:
        rest = f"against {others}" if others else "and no other occurs"
        source.notes.append(f"The positive class is {spell(positive)}, {rest}.")
        if positive not in source.classes:
            source.notes.append(f"No row of {source.path} is of class {spell(positive)}.")
    for source in sources:
        if inferred and len(source.classes) < 2:
            source.notes.append(
                f"A robot that reads only {source.path} will need problem.data.positive."
            )
    return Classes(positive, min(found) if inferred else None)


def _choose_positive(found: set[Label], settings: DataSettings, whole: bool) -> Label:
    given = settings.positive
    if settings.live and given is None and not is_signed(found):
        raise InputError("live samples need problem.data.positive unless labels are 0/1 or ±1")
    positive = live_positive(given) if settings.live else positive_class(found, given)
    alien = any(isinstance(label, str) != isinstance(positive, str) for label in found)
    must_occur = whole and not settings.live and given is not None
    if alien or (must_occur and positive not in found):
        raise InputError(
            f"problem.data.positive is {spell(positive)}, but the classes are {list_classes(found)}"
        )
    return positive


def _names(table: Table, kind: Kind) -> list[str]:
    """The names of the features and the label. Sightings are x and y with or without a header."""
    names = [fold(name) for name in table.columns]
    if kind == "names":
        return [] if names == ["x", "y"] else names
    return [*names, fold(table.label)] if names else []


def _difference(a: Table, b: Table, kind: Kind) -> str | None:
    width = a.features.shape[1]
    if a.first_index != b.first_index:
        return (
            f"their features count from {a.first_index} and from {b.first_index}. "
            "If both count from 0, add 0:0 to a row of the file that has no index 0"
        )
    if width != b.features.shape[1]:
        widths = f"they have {width} and {b.features.shape[1]} features"
        if sparse.issparse(a.features) or sparse.issparse(b.features):
            return f"{widths}. Set problem.data.features to the number in the whole data set"
        return widths
    if bool(_names(a, kind)) != bool(_names(b, kind)):
        return "their columns cannot be matched. Give both the same header"
    for k, (left, right) in enumerate(zip(_names(a, kind), _names(b, kind), strict=True)):
        if left != right:
            column = f"feature {k}" if k < width else "the label"
            return (
                f"{column} is {left!r} in one and {right!r} in the other. Name the features in "
                "problem.data.columns and the label in label, where {robot} is a robot's name"
            )
    return None
