"""One data file or bag, read and checked."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from dpbm_ros.errors import InputError
from dpbm_ros.problems.data.bag import read_topic
from dpbm_ros.problems.data.delimited import read_csv
from dpbm_ros.problems.data.labels import Kind, Label, check_labels
from dpbm_ros.problems.data.libsvm import is_libsvm, read_libsvm
from dpbm_ros.problems.data.omissions import Omissions
from dpbm_ros.problems.data.table import Table, empty_table
from dpbm_ros.problems.data.text import read_text
from dpbm_ros.problems.settings import DataSettings
from dpbm_ros.rosbag import is_bag


@dataclass(frozen=True)
class Source:
    path: str
    table: Table
    notes: list[str]

    @cached_property
    def classes(self) -> set[Label]:
        return set(np.unique(self.table.labels).tolist())


@contextmanager
def blaming(path: str) -> Iterator[None]:
    """Put the file's name before whatever goes wrong with it."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except MemoryError:
        raise InputError(f"{path}: the data do not fit in this machine's memory") from None


def read_source(settings: DataSettings, kind: Kind) -> Source:
    """The rows that the settings name, in which `{robot}` has been expanded."""
    if (path := settings.path) is None:
        return _no_file(settings, kind)
    notes: list[str] = []
    if is_bag(path) or (settings.topic and not Path(path).is_file()):
        omissions = Omissions(settings, "message")
        table = read_topic(path, settings, omissions, notes)  # its errors name the bag
    else:
        omissions = Omissions(settings)
        with blaming(path):
            table = _read_file(Path(path), settings, kind, omissions, notes)
    with blaming(path):
        notes += omissions.finish(len(table.labels))
        if not any(table.features.shape):
            table = _without_rows(settings, kind, "no rows of numbers or header were found")
        _check_width(table, settings)
        return Source(path, replace(table, labels=check_labels(table, kind)), notes)


def _read_file(
    path: Path, settings: DataSettings, kind: Kind, omissions: Omissions, notes: list[str]
) -> Table:
    if settings.live and not os.path.lexists(path):
        raise InputError(
            "there is no such file. For a robot that starts with no samples, "
            "make one that holds only the header of the others, if they have one"
        )
    if settings.topic and not settings.live:
        raise InputError(
            "this is no bag. Remove problem.data.topic, or give a bag's folder, .mcap or .db3 "
            "file, or set live to true to go on from this file with the topic's messages"
        )
    text = read_text(path, settings.encoding, omissions, notes)
    is_sparse = settings.format == "libsvm" if settings.format else is_libsvm(text.lines)
    return (read_libsvm if is_sparse else read_csv)(text, settings, kind, omissions, notes)


def _no_file(settings: DataSettings, kind: Kind) -> Source:
    """What a live robot starts from: the same as an empty file."""
    if not settings.live:
        raise InputError("problem.data.path is not set")
    return Source("live samples", _without_rows(settings, kind, "there is no data file"), [])


def _without_rows(settings: DataSettings, kind: Kind, cause: str) -> Table:
    names = tuple(column for column in settings.columns if isinstance(column, str))
    if len(names) == len(settings.columns) > 0 and isinstance(settings.label, str):
        return replace(empty_table(len(names)), columns=names, label=settings.label)
    width = len(settings.columns) or settings.features or (2 if kind == "names" else 0)
    if not width:
        raise InputError(f"{cause}. To start with no rows, set problem.data.features")
    return empty_table(width)


def _check_width(table: Table, settings: DataSettings) -> None:
    width = table.features.shape[1]
    if settings.features not in (None, width):
        raise InputError(
            f"there are {width} features, but problem.data.features is {settings.features}"
        )
    if not width and not settings.intercept:
        raise InputError(
            "there are labels but no features. Check problem.data.delimiter, format and ignore"
        )
