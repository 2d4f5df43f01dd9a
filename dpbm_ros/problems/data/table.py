"""One file's samples as they were read, before classes and scaling."""

import zlib
from array import array
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np
from scipy import sparse

from dpbm_ros.errors import InputError
from dpbm_ros.problems.data.cells import INFINITE, is_missing, number, quote, tidy
from dpbm_ros.problems.data.limits import MAX_LABEL_LENGTH
from dpbm_ros.problems.data.omissions import LABEL_GAP, Gap, Omissions

Matrix: TypeAlias = "np.ndarray | sparse.csr_matrix"


@dataclass(frozen=True)
class Table:
    features: Matrix  # whole numbers may be of a small integer type
    labels: np.ndarray  # float64 if all are numbers, else objects: floats and words
    lines: np.ndarray  # where each row stands in the file
    columns: tuple[str, ...] = ()  # the names of the features, if there is a header
    label: str = ""  # and that of the label
    first_index: int = 1  # of a LIBSVM file
    unit: str = "line"  # what `lines` counts


def empty_table(width: int) -> Table:
    return Table(np.empty((0, width)), np.empty(0), np.empty(0))


@dataclass
class Rows:
    """The labels of the rows read so far. Those with a missing cell go to the omissions."""

    omissions: Omissions
    decimal: str
    numeric: bool  # whether labels are quantities, and not classes or names
    labels: list[float | str] = field(default_factory=list)
    lines: array = field(default_factory=lambda: array("q"))

    def admit(self, line: int, label: str, gaps: list[Gap]) -> bool:
        """Whether the row is kept. `gaps` are the features that it lacks."""
        if is_missing(label) and not self._is_name(label):
            gaps = [LABEL_GAP, *gaps]
        if gaps:
            self.omissions.add_gaps(line, gaps)
            return False
        self.omissions.saw_whole_row()
        if len(label.strip()) > MAX_LABEL_LENGTH:
            raise InputError(
                f"line {line}: the label {quote(label)} has over {MAX_LABEL_LENGTH} characters"
            )
        value = number(label, self.decimal)
        self.labels.append(tidy(label) if value is None else value)
        self.lines.append(line)
        return True

    def _is_name(self, label: str) -> bool:
        """Whether the label is `inf` as the name of a class, and not as a value."""
        follows_number = bool(self.labels) and not isinstance(self.labels[-1], str)
        return not (self.numeric or follows_number) and bool(INFINITE.fullmatch(label.strip()))

    def extend(self, first_line: int, labels: np.ndarray) -> None:
        """Keep a run of lines whose cells are all numbers."""
        self.omissions.saw_whole_row()
        self.labels += labels.astype(float).tolist()
        self.lines.extend(range(first_line, first_line + len(labels)))

    def finish(self) -> tuple[np.ndarray, np.ndarray]:
        """The labels and line numbers of the rows kept."""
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
