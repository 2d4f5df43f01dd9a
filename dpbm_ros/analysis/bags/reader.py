"""One bag: a folder of files, or a bare file."""

import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import yaml

from dpbm_ros.analysis.bags import cdr
from dpbm_ros.analysis.bags.libraries import require_libraries
from dpbm_ros.analysis.bags.records import Record, Topic
from dpbm_ros.analysis.bags.storage import ZSTD, read_file
from dpbm_ros.errors import InputError
from dpbm_ros.notices import listed
from dpbm_ros.protocol import wire
from dpbm_ros.protocol.messages import Status

CLOCK_STEP = 5 * 10**9  # nanoseconds backwards that are a clock being set, not a late message
LISTED_TOPICS = 20
_STORAGE = re.compile(r"[^.].*\.(mcap|db3)(\.zstd?)?")


class Bag:
    """Its messages in the order they were recorded, at times that never go back."""

    def __init__(self, path: str | Path) -> None:
        require_libraries()
        self.path = Path(path)
        self.notes: list[str] = []  # what is wrong with it
        self.counts: Counter[Topic] = Counter()  # of the latest reading
        try:
            self._files = self._find_files()
        except OSError as error:
            raise InputError(f"{path}: cannot be read ({error.strerror}).") from None

    def __iter__(self) -> Iterator[Record]:
        counts = self.counts = Counter()
        latest = shift = 0
        for file in self._files:
            for time, topic, data in self._read(file):
                counts[topic] += 1
                if time + shift < latest - CLOCK_STEP:
                    self.note(f"The clock of {self.path} was set back while it recorded.")
                    shift = latest - time
                if time + shift > latest:
                    latest = time + shift
                yield latest, topic, _unpacked(data) if data[:4] == ZSTD else data

    def note(self, text: str) -> None:
        """Keep a caveat for the user, once."""
        if printable(text) not in self.notes:
            self.notes.append(printable(text))

    def contents(self) -> str:
        """What the latest reading met, for an error message."""
        lines = [
            f"\n  {printable(name)} ({printable(type_name)}): {count}"
            for (name, type_name), count in sorted(self.counts.items())
        ]
        if len(lines) > LISTED_TOPICS:
            lines[LISTED_TOPICS:] = [f"\n  and {len(lines) - LISTED_TOPICS} more topics"]
        held = (
            f"holds these topics and messages:{''.join(lines)}" if lines else "holds no messages."
        )
        return " ".join([*self.notes, f"{self.path} {held}"])

    def _read(self, file: Path) -> Iterator[Record]:
        return read_file(file, lambda fault: self.note(f"{file} {fault}."))

    def _find_files(self) -> list[Path]:
        path = self.path
        if not path.exists():
            raise InputError(f"{path}: there is no such bag.")
        if path.is_file() and path.name != "metadata.yaml":
            return [path]
        folder = path.parent if path.is_file() else path
        names = _storage_names(folder)
        if not names and _storage_names(folder / "bag"):  # a run's output folder
            folder, names = folder / "bag", _storage_names(folder / "bag")
        if not names:
            inner = [str(child) for child in sorted(folder.iterdir()) if _storage_names(child)]
            hint = f" Name the bags inside it: {listed(inner)}." if inner else ""
            raise InputError(f"{folder} is not a bag: it has no .mcap or .db3 file.{hint}")
        if lost := [name for name in _listed_files(folder) if _stem(name) not in map(_stem, names)]:
            self.note(f"{folder} lacks {listed(lost)}, which its metadata.yaml lists.")
        return [folder / name for name in names]


def read_raw(path: str | Path) -> Iterator[tuple[str, str, bytes, int]]:
    """Each message's topic, type name, CDR bytes and time in nanoseconds, in time order."""
    bag = Bag(path)
    return ((*topic, data, time) for time, topic, data in bag)


def recorded_settings(path: str | Path) -> dict[str, Any]:
    """The resolved fleet file in the bag's first status."""
    bag = Bag(path)
    for _, (name, type_name), data in bag:
        if type_name == cdr.TEXT and name.endswith(f"/{wire.ROBOT_TOPICS[Status]}"):
            with suppress(wire.RefusedError):
                return dict(wire.from_text(Status, cdr.decode_text(data)).settings)
    raise InputError(
        f"{path} has no /<fleet>/<robot>/status message, which would give the fleet's settings. "
        + bag.contents()
    )


def printable(text: str) -> str:
    """A bag's text without the characters that would command a terminal."""
    return "".join(character if character.isprintable() else " " for character in text)


def _storage_names(folder: Path) -> list[str]:
    """In the order of a split. A file whose compression was cut off is there twice."""
    names = {file.name for file in folder.glob("*") if _STORAGE.fullmatch(file.name)}
    whole = [name for name in names if name == _stem(name) or _stem(name) not in names]
    return sorted(whole, key=lambda name: re.sub(r"\d+", lambda n: n[0].zfill(20), name))


def _stem(name: str) -> str:
    return re.sub(r"\.zstd?$", "", name)


def _listed_files(folder: Path) -> list[str]:
    with suppress(OSError, yaml.YAMLError, LookupError, TypeError, ValueError, RecursionError):
        document = yaml.safe_load((folder / "metadata.yaml").read_bytes())
        paths = document["rosbag2_bagfile_information"]["relative_file_paths"]
        return [name for path in paths if _STORAGE.fullmatch(name := Path(path).name)]
    return []


def _unpacked(data: bytes) -> bytes:
    """A message that was compressed by itself. CDR never starts as zstd does."""
    import zstandard

    try:
        return zstandard.ZstdDecompressor().decompressobj().decompress(data)
    except zstandard.ZstdError:
        return b""
