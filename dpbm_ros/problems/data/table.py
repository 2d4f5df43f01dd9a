"""One file's samples as they were read, before classes and scaling."""

import zlib
from array import array
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np
from scipy import sparse

from dpbm_ros.errors import InputError
from dpbm_ros.problems.data.cells import is_missing, number, quote, tidy
from dpbm_ros.problems.data.limits import MAX_LABEL_LENGTH

Matrix: TypeAlias = "np.ndarray | sparse.csr_matrix"


@dataclass(frozen=True)
class Table:
    features: Matrix  # whole numbers may be of a small integer type
    labels: np.ndarray  # float64 if all are numbers, else objects: floats and words
    lines: np.ndarray  # where each row stands in the file
    columns: tuple[str, ...] = ()  # the names of the features, if there is a header
    label: str = ""  # and that of the label
    first_index: int = 1  # of a LIBSVM file


def empty_table(width: int) -> Table:
    return Table(np.empty((0, width)), np.empty(0), np.empty(0))


@dataclass
class Rows:
    """The labels of the rows read so far, and what became of those with a missing cell."""

    missing: str
    decimal: str
    labels: list[float | str] = field(default_factory=list)
    lines: array = field(default_factory=lambda: array("q"))
    dropped: list[int] = field(default_factory=list)

    def admit(self, line: int, label: str, gap: str | None) -> bool:
        """Whether the row is kept. `gap` names a feature that it lacks."""
        gap = "the label" if is_missing(label) else gap
        if gap and self.missing == "error":
            raise InputError(
                f"line {line}: {gap} has no value. "
                "Set problem.data.missing to drop to leave such rows out"
            )
        if gap:
            self.dropped.append(line)
            return False
        if len(label.strip()) > MAX_LABEL_LENGTH:
            raise InputError(
                f"line {line}: the label {quote(label)} has over {MAX_LABEL_LENGTH} characters"
            )
        value = number(label, self.decimal)
        self.labels.append(tidy(label) if value is None else value)
        self.lines.append(line)
        return True

    def extend(self, first_line: int, labels: np.ndarray) -> None:
        """Keep a run of lines whose cells are all numbers."""
        self.labels += labels.astype(float).tolist()
        self.lines.extend(range(first_line, first_line + len(labels)))

    def finish(self, notes: list[str]) -> tuple[np.ndarray, np.ndarray]:
        """The labels and line numbers of the rows kept."""
        if self.dropped:
            notes.append(
                f"Dropped {len(self.dropped)} of {len(self.dropped) + len(self.lines)} rows "
                f"for a missing value, the first on line {self.dropped[0]}."
            )
        words = str in set(map(type, self.labels))
        return np.array(self.labels, dtype=object if words else float), np.array(self.lines)


def checksum(features: Matrix, labels: np.ndarray) -> str:
    """A digest of the values alone: the same on any machine, however the file spells them."""
    text = "\n".join(labels).encode() if labels.dtype.kind == "U" else b""
    digest = zlib.crc32(text)
    parts = [] if text else [labels]
    if isinstance(features, np.ndarray):
        parts += np.array_split(features, 1 + features.size // 2**16)
    else:
        parts += [features.indptr, features.indices, features.data]
    for part in parts:
        digest = zlib.crc32(np.ascontiguousarray(part.astype(float) + 0.0, "<f8").data, digest)
    return f"{digest:08x}"
