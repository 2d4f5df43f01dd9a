"""A robot's state on disk: an npz file with its state by name, and any live samples."""

import io
import json
import os
from itertools import count
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from dpbm_ros.agent.first_format import by_name, read_message
from dpbm_ros.config.settings import Config
from dpbm_ros.core.contracts import Matrix, Vector
from dpbm_ros.errors import InputError
from dpbm_ros.notices import Notices
from dpbm_ros.problems.data import Shard
from dpbm_ros.problems.data.agreement import resplit
from dpbm_ros.protocol.fingerprint import digest
from dpbm_ros.protocol.messages import Iterate
from dpbm_ros.protocol.wire import Packet, pack, unpack_iterate

FORMAT = 2  # it holds the packet of `Agent.saved`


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
        packet = pack(iterate)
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

    def load(self, like: Iterate, config: Config, schema: str, notices: Notices) -> Saved | None:
        """The saved state, if it is sound and of the robot and problem that save `like` so."""
        if not self.path.exists():
            return None
        try:
            saved = read_checkpoint(self.path)
        except Exception as error:
            self._set_aside(f"is damaged or of another format ({error})", notices)
            return None
        iterate = saved.iterate if saved.iterate.about else by_name(saved.iterate, config)
        header = saved.iterate.header
        is_same_data = header.schema == digest(resplit(schema, header.robots))
        if not (iterate and is_same_data and _identity(iterate) == _identity(like)):
            self._set_aside("is of another robot or problem", notices)
            return None
        return saved._replace(iterate=iterate)

    def _set_aside(self, fault: str, notices: Notices) -> None:
        places = (self.path.with_suffix(f".set-aside-{number}") for number in count(1))
        aside = self.path.rename(next(place for place in places if not place.exists()))
        notices.warn(f"{self.path} {fault}: moved it to {aside.name}, and started without it")


def read_checkpoint(path: Path) -> Saved:
    """What a file holds. A damaged one raises almost anything."""
    with path.open("rb") as file, np.load(file, allow_pickle=False) as arrays:
        if arrays["format"] not in (1, FORMAT):
            raise ValueError(f"format {arrays['format']}")
        sections, data = json.loads(arrays["sections"].item()), arrays["data"]
        is_first = arrays["format"] == 1
        iterate = (
            read_message(sections, data) if is_first else unpack_iterate(Packet(sections, data))
        )
        if "features" not in arrays:
            return Saved(iterate, None)
        rows = arrays["features"]
        if rows.dtype == np.uint8:
            rows = sparse.load_npz(io.BytesIO(rows.tobytes()))
        return Saved(iterate, (rows, arrays["labels"]))


def _identity(saved: Iterate) -> object:
    assert saved.about
    size = saved.x.size if saved.about.variables is None else None
    return saved.header.fingerprint, saved.about.robot, size, saved.scales.size
