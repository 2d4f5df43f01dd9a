"""One data file, read and checked."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from dpbm_ros.errors import InputError
from dpbm_ros.problems.settings import DataSettings

from .delimited import read_csv
from .labels import Kind, Label, check_labels
from .libsvm import is_libsvm, read_libsvm
from .table import Table
from .text import read_lines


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


def read_source(path: str, settings: DataSettings, kind: Kind) -> Source:
    notes: list[str] = []
    with blaming(path):
        lines = read_lines(Path(path), settings.encoding, notes)
        if settings.format == "libsvm" or (settings.format is None and is_libsvm(lines)):
            table = read_libsvm(lines, settings, notes)
        else:
            table = read_csv(lines, settings, kind, notes)
        _check_width(table, settings)
        return Source(path, replace(table, labels=check_labels(table, kind)), notes)


def _check_width(table: Table, settings: DataSettings) -> None:
    rows, width = table.features.shape
    if settings.features not in (None, width):
        raise InputError(
            f"there are {width} features, but problem.data.features is {settings.features}"
        )
    if not width and not rows:
        raise InputError("no rows of numbers were found, and no header that names the columns")
    if not width and not settings.intercept:
        raise InputError(
            "there are labels but no features. Check problem.data.delimiter, format and ignore"
        )
