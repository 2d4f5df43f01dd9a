"""A robot's state on disk: an npz file with its last message and any live samples."""

import io
import json
import os
from collections.abc import Set
from itertools import count
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from dpbm_ros.core.contracts import Matrix, Vector
from dpbm_ros.errors import InputError
from dpbm_ros.notices import Notices
from dpbm_ros.problems.data import Shard
from dpbm_ros.protocol.messages import Header, Iterate
from dpbm_ros.protocol.wire import pack

FORMAT = 1
# Format 1 holds a message of version 1. It is read by these names, whatever robots send today.
HEADER_LABEL = "dpbm/iterate/1"
HEADER_FIELDS = (
    *("fingerprint", "schema", "robots", "robot", "boot", "seq", "clock", "updates"),
    *("oracle_calls", "state", "origin", "revision", "step_size", "residual", "spread", "slack"),
)


class Saved(NamedTuple):
    """What a checkpoint holds."""

    iterate: Iterate
    samples: tuple[Matrix, Vector] | None  # features and labels


class Checkpoint:
    """One robot's file. A power cut leaves the old one or the new one, never a mixture."""

    def __init__(self, folder: Path, name: str) -> None:
        self.path = folder / f"{name}.npz"
        self._draft = folder / f"{name}.draft"
        try:
            folder.mkdir(parents=True, exist_ok=True)
            self._draft.touch()
            self._draft.unlink()
        except OSError as error:
            raise InputError(
                f"run.checkpoint: cannot write in {folder}: {error.strerror}"
            ) from None

    def save(self, iterate: Iterate, samples: Shard | None = None) -> None:
        """Replace the file. May raise OSError."""
        packet = pack(iterate._replace(census=None))
        arrays: dict[str, Any] = {"sections": json.dumps(packet.sections), "data": packet.data}
        if samples:
            rows = samples.features
            if sparse.issparse(rows):
                sparse.save_npz(buffer := io.BytesIO(), rows, compressed=False)
                rows = np.frombuffer(buffer.getvalue(), np.uint8)
            arrays |= {"features": rows, "labels": samples.labels}
        with self._draft.open("wb") as file:
            np.savez(file, format=FORMAT, **arrays)
            file.flush()
            os.fsync(file.fileno())
        self._draft.replace(self.path)

    def load(self, like: Iterate, fingerprints: Set[int], notices: Notices) -> Saved | None:
        """The saved state, if it is sound and of the robot that sends messages `like` this."""
        if not self.path.exists():
            return None
        try:
            saved = read_checkpoint(self.path)
        except Exception as error:
            self._set_aside(f"is damaged or of another format ({error})", notices)
            return None
        is_same_problem = saved.iterate.header.fingerprint in fingerprints
        if not is_same_problem or _identity(saved.iterate) != _identity(like):
            self._set_aside("is of another robot, problem or graph", notices)
            return None
        return saved

    def _set_aside(self, fault: str, notices: Notices) -> None:
        places = (self.path.with_suffix(f".set-aside-{number}") for number in count(1))
        aside = self.path.rename(next(place for place in places if not place.exists()))
        notices.warn(f"{self.path} {fault}: moved it to {aside.name}, and started without it")


def read_checkpoint(path: Path) -> Saved:
    """What a file holds. A damaged one raises almost anything."""
    with path.open("rb") as file, np.load(file, allow_pickle=False) as arrays:
        if arrays["format"] != FORMAT:
            raise ValueError(f"format {arrays['format']}")
        iterate = _message(json.loads(arrays["sections"].item()), arrays["data"])
        if "features" not in arrays:
            return Saved(iterate, None)
        rows = arrays["features"]
        if rows.dtype == np.uint8:
            rows = sparse.load_npz(io.BytesIO(rows.tobytes()))
        return Saved(iterate, (rows, arrays["labels"]))


def _message(sections: list[tuple[str, int]], data: Vector) -> Iterate:
    """Without its link reports, which end with a boot. The archive's own CRC guards the numbers."""
    labels, sizes = zip(*sections, strict=True)
    parts = dict(zip(labels, np.split(data, np.cumsum(sizes)), strict=False))
    if sum(sizes) != data.size or not np.isfinite(data).all():
        raise ValueError("its message is malformed")
    numbers = zip(HEADER_FIELDS, parts.pop(HEADER_LABEL).tolist(), strict=False)
    header = Header(**{name: Header.__annotations__[name](number) for name, number in numbers})
    _, x, duals, scales = map(parts.pop, ("links", "x", "duals", "scales"))
    return Iterate(header, (), x, duals.reshape(-1, x.size), scales, extras=parts)


def _identity(iterate: Iterate) -> object:
    header = iterate.header
    shapes = iterate.x.shape, iterate.duals.shape, iterate.scales.shape
    return header.schema, header.robot, shapes
