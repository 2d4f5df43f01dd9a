"""One bag: a folder of files, or a bare file."""

import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from dpbm_ros.errors import InputError
from dpbm_ros.notices import listed, printable
from dpbm_ros.rosbag import metadata
from dpbm_ros.rosbag.compression import ZSTD, DamageError, decompress
from dpbm_ros.rosbag.records import Record, Topic
from dpbm_ros.rosbag.storage import read_file

CLOCK_STEP = 5 * 10**9  # nanoseconds backwards that are a clock being set, not a late message
LISTED_TOPICS = 200  # a whole robot has fewer
_STORAGE = re.compile(r"[^.].*\.(mcap|db3)(\.zstd?)?")


class Bag:
    """Its messages in the order they were recorded, at times that never go back."""

    def __init__(self, path: str | Path) -> None:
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
            for (name, type_name, _), count in sorted(self.counts.items())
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
        if path.is_file() and path.name != metadata.NAME:
            return [path]
        folder = path.parent if path.is_file() else path
        names = _storage_names(folder)
        if not names and _storage_names(folder / "bag"):  # a run's output folder
            folder, names = folder / "bag", _storage_names(folder / "bag")
        if not names:
            inner = [str(child) for child in sorted(folder.iterdir()) if _storage_names(child)]
            hint = f" Name the bags inside it: {listed(inner)}." if inner else ""
            raise InputError(f"{folder} is not a bag: it has no .mcap or .db3 file.{hint}")
        expected = filter(_STORAGE.fullmatch, metadata.listed_files(folder))
        if lost := [name for name in expected if _stem(name) not in map(_stem, names)]:
            self.note(f"{folder} lacks {listed(lost)}, which its metadata.yaml lists.")
        return [folder / name for name in names]


def is_bag(path: str | Path) -> bool:
    """Whether this is a bag's folder, or is named as the files in one are."""
    path = Path(path)
    if path.is_dir():
        return bool(_storage_names(path) or _storage_names(path / "bag"))
    return path.name == metadata.NAME or bool(_STORAGE.fullmatch(path.name))


def _storage_names(folder: Path) -> list[str]:
    """In the order of a split. A file whose compression was cut off is there twice."""
    names = {file.name for file in folder.glob("*") if _STORAGE.fullmatch(file.name)}
    whole = [name for name in names if name == _stem(name) or _stem(name) not in names]
    return sorted(whole, key=lambda name: re.sub(r"\d+", lambda n: n[0].zfill(20), name))


def _stem(name: str) -> str:
    return re.sub(r"\.zstd?$", "", name)


def _unpacked(data: bytes) -> bytes:
    """A message that was compressed by itself. CDR never starts as zstd does."""
    try:
        return decompress(data, "zstd")
    except DamageError:
        return b""
