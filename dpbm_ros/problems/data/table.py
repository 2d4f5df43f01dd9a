"""One file's samples as they were read, before classes and scaling."""

import zlib
from array import array
from dataclasses import dataclass, field

import numpy as np
from scipy import sparse

from dpbm_ros.errors import InputError

from .cells import is_missing, number, quote
from .limits import MAX_LABEL_LENGTH

Matrix = np.ndarray | sparse.csr_matrix


@dataclass(frozen=True)
class Table:
    features: Matrix
    labels: np.ndarray  # float64 if all are numbers, else objects: floats and words
    lines: np.ndarray  # where each row stands in the file
    columns: tuple[str, ...] = ()
    first_index: int = 1  # of a LIBSVM file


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
        self.labels.append(" ".join(label.split()) if value is None else value)
        self.lines.append(line)
        return True

    def finish(self, notes: list[str]) -> tuple[np.ndarray, np.ndarray]:
        """The labels and line numbers of the rows kept."""
        if self.dropped:
            notes.append(
                f"Dropped {len(self.dropped)} of {len(self.dropped) + len(self.lines)} rows "
                f"for a missing value, the first on line {self.dropped[0]}."
            )
        words = any(isinstance(label, str) for label in self.labels)
        return np.array(self.labels, dtype=object if words else float), np.array(self.lines)


def checksum(features: Matrix, labels: np.ndarray) -> str:
    """A digest of the values alone, the same for a dense and a sparse copy on any machine."""
    text = "\n".join(labels).encode() if labels.dtype.kind == "U" else None
    digest = zlib.crc32(text or (labels + 0.0).astype("<f8").tobytes())
    for start in range(0, len(labels), 4096):
        block = sparse.coo_matrix(features[start : start + 4096])
        for part in (block.row, block.col, block.data):
            digest = zlib.crc32(part.astype("<f8").tobytes(), digest)
    return f"{digest:08x}"
