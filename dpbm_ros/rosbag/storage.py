"""The messages in one file of a bag, in the order they were written, as far as they survive.

A file is known by its first bytes, so that neither its name nor metadata.yaml matters.
"""

import sqlite3
import tempfile
from collections.abc import Iterator
from contextlib import closing, suppress
from pathlib import Path

from dpbm_ros.errors import InputError
from dpbm_ros.rosbag.compression import ZSTD, DamageError, unzstd
from dpbm_ros.rosbag.mcap_format import MAGIC
from dpbm_ros.rosbag.mcap_reader import read_mcap
from dpbm_ros.rosbag.records import Complaint, Record, Topic

MCAP, SQLITE, ROS1 = MAGIC[:5], b"SQLite format 3", b"#ROSBAG"


def read_file(path: Path, complain: Complaint) -> Iterator[Record]:
    """Damage ends the file, or the part of it that is damaged, with a complaint."""
    try:
        with path.open("rb") as file:
            start = file.read(len(SQLITE))
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}).") from None
    readers = {MCAP: read_mcap, SQLITE: _read_sqlite, ZSTD: _read_compressed}
    for magic, read in readers.items():
        if start.startswith(magic):
            return read(path, complain)
    if start.startswith(ROS1):
        raise InputError(f"{path} is a ROS 1 bag. Only ROS 2 bags can be read.")
    complain("is neither MCAP nor sqlite3" if start else "is empty")
    return iter(())


def _read_compressed(path: Path, complain: Complaint) -> Iterator[Record]:
    with tempfile.TemporaryDirectory(prefix="dpbm-") as folder:
        plain = Path(folder, "plain")
        try:
            with path.open("rb") as source, plain.open("wb") as target:
                target.writelines(unzstd(source))
        except DamageError:
            complain("is damaged")
        except OSError as error:
            raise InputError(
                f"{path}: cannot be unpacked into {folder} ({error.strerror}). "
                "Set TMPDIR to a folder with room for it."
            ) from None
        yield from read_file(plain, complain)


def _read_sqlite(path: Path, complain: Complaint) -> Iterator[Record]:
    # A recorder that was killed leaves its last messages in a write-ahead log. Without one,
    # `immutable` keeps sqlite from making files beside the bag.
    mode = "mode=ro" if path.with_name(f"{path.name}-wal").exists() else "immutable=1"
    try:
        with closing(sqlite3.connect(f"{path.resolve().as_uri()}?{mode}", uri=True)) as database:
            database.execute("PRAGMA writable_schema = ON")  # or a cut file is refused whole
            topics = _sqlite_topics(database)
            query = "SELECT timestamp, topic_id, data FROM messages ORDER BY id"
            for time, number, data in database.execute(query):
                if number in topics and isinstance(time, int) and isinstance(data, bytes):
                    yield time, topics[number], data
    except (sqlite3.Error, UnicodeDecodeError) as error:
        complain(f"is cut short or damaged (sqlite3 says: {error})")


def _sqlite_topics(database: sqlite3.Connection) -> dict[int, Topic]:
    definitions = {}
    with suppress(sqlite3.Error):  # before Iron, there is no such table
        query = "SELECT topic_type, encoded_message_definition FROM message_definitions"
        definitions = dict(database.execute(f"{query} WHERE encoding = 'ros2msg'"))
    return {
        number: Topic(str(name), str(kind), str(definitions.get(kind, "")))
        for number, name, kind in database.execute("SELECT id, name, type FROM topics")
    }
