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
    columns: tuple[str, ...] = ()  # the names of the features, if known, the same on every robot
    schema: str = ""  # all about the data that must be equal on every robot
    notes: tuple[str, ...] = ()  # what the user should know of how the file was read
    label: str = ""  # the label's name, if known
    # Feature k, the intercept apart, is (value − offset[k]) / divisor[k]. None if not scaled.
    offset: np.ndarray | None = None
    divisor: np.ndarray | None = None

    def save(self, path: str | Path) -> None:
        """Write an npz file, at exactly this path."""
        arrays: dict[str, Any] = {"features": self.features}
        if sparse.issparse(self.features):
            arrays = {part: getattr(self.features, part) for part in CSR_PARTS}
        if self.offset is not None:
            arrays |= {"offset": self.offset, "divisor": self.divisor}
        about = json.dumps([self.features.shape, self.columns, self.schema, self.notes, self.label])
        with Path(path).open("wb") as file:
            np.savez(file, labels=self.labels, about=np.bytes_(about), **arrays)

    @classmethod
    def load(cls, path: str | Path) -> "Shard":
        try:
            with Path(path).open("rb") as file, np.load(file, allow_pickle=False) as saved:
                shape, columns, schema, notes, label = json.loads(saved["about"].item())
                if "features" in saved:
                    features = saved["features"]
                else:
                    features = sparse.csr_matrix(tuple(saved[p] for p in CSR_PARTS), tuple(shape))
                about = tuple(columns), schema, tuple(notes), label
                scaling = saved.get("offset"), saved.get("divisor")
                return cls(features, saved["labels"], *about, *scaling)
        except (OSError, EOFError, KeyError, TypeError, ValueError, zipfile.BadZipFile) as error:
            raise InputError(f"{path}: cannot read a robot's saved rows: {error}") from None
