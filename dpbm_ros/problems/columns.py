"""What it takes to read x in the user's own terms: the features' names and their scaling."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from dpbm_ros.core.contracts import Matrix, Vector
from dpbm_ros.problems.data import Shard

# A robot repeats its status every few seconds. This many features keep it below about 100 kB.
MAX_ANNOUNCED = 2000


class Columns(NamedTuple):
    """Feature k is called names[k], and a loss sees it as (value − offset[k]) / divisor[k]."""

    names: tuple[str, ...] = ()  # empty if the data have no header
    offset: Vector | None = None  # None, like the divisor, if nothing is scaled
    divisor: Vector | None = None

    @classmethod
    def of(cls, shard: Shard) -> "Columns":
        """The columns of a robot's rows."""
        return cls(shard.columns, shard.offset, shard.divisor)

    def unscaled(self, rows: Matrix) -> Matrix:
        """Rows of features in the units of the file."""
        if self.offset is None or self.divisor is None:
            return rows
        return rows * self.divisor + self.offset

    def to_document(self) -> dict[str, list[Any]]:
        """As plain data for a robot's status, without the parts that are absent or too long."""
        return {
            key: np.asarray(part).tolist()
            for key, part in self._asdict().items()
            if part is not None and 0 < len(part) <= MAX_ANNOUNCED
        }

    @classmethod
    def from_document(cls, document: Mapping[str, Any]) -> "Columns":
        """The columns in a status that anyone may have sent. What is malformed is left out."""
        names = document.get("names")
        is_text = isinstance(names, list) and all(isinstance(name, str) for name in names)
        unscaled = cls(tuple(document["names"]) if is_text else ())
        try:
            offset, divisor = scaling = np.array([document["offset"], document["divisor"]], float)
        except (KeyError, TypeError, ValueError, OverflowError):
            return unscaled
        is_sound = scaling.ndim == 2 and np.isfinite(scaling).all() and divisor.all()
        return cls(unscaled.names, offset, divisor) if is_sound else unscaled
