"""One robot's rows, ready for its loss."""

import json
import zipfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from dpbm_ros.errors import InputError
from dpbm_ros.problems.data.table import Matrix

CSR_PARTS = ("data", "indices", "indptr")


@dataclass(frozen=True, eq=False)
class Shard:
    features: Matrix  # scaled, with the intercept's ones last; sparse from a LIBSVM file
    labels: np.ndarray  # ±1, numbers, or names as text
    columns: tuple[str, ...] = ()  # the names of the file's features, if it has a header
    schema: str = ""  # all about the data that must be equal on every robot
    notes: tuple[str, ...] = ()  # what the user should know of how the file was read

    def save(self, path: str | Path) -> None:
        """Write an npz file, at exactly this path."""
        arrays: dict[str, Any] = {"features": self.features}
        if sparse.issparse(self.features):
            arrays = {part: getattr(self.features, part) for part in CSR_PARTS}
        about = json.dumps([self.features.shape, self.columns, self.schema, self.notes])
        with Path(path).open("wb") as file:
            np.savez(file, labels=self.labels, about=np.bytes_(about), **arrays)

    @classmethod
    def load(cls, path: str | Path) -> "Shard":
        try:
            with Path(path).open("rb") as file, np.load(file, allow_pickle=False) as saved:
                shape, columns, schema, notes = json.loads(saved["about"].item())
                if "features" in saved:
                    features = saved["features"]
                else:
                    features = sparse.csr_matrix(tuple(saved[p] for p in CSR_PARTS), tuple(shape))
                return cls(features, saved["labels"], tuple(columns), schema, tuple(notes))
        except (OSError, EOFError, KeyError, TypeError, ValueError, zipfile.BadZipFile) as error:
            raise InputError(f"{path}: cannot read a robot's saved rows: {error}") from None
