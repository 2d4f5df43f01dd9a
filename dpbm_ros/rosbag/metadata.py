"""A bag's metadata.yaml, and QoS as rosbag2 stores it."""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import yaml

NAME = "metadata.yaml"
VERSION = 5  # Humble's. Later distros read it, and Humble does not read theirs.
_ROOT = "rosbag2_bagfile_information"
_UNREADABLE = (OSError, yaml.YAMLError, LookupError, TypeError, ValueError, RecursionError)
FOREVER = 2**63 - 1  # nanoseconds: rmw's infinite duration


class Qos(NamedTuple):
    """A publisher's profile, with policies as rmw numbers them and durations in nanoseconds."""

    history: int = 1  # keep last
    depth: int = 10
    reliability: int = 1  # reliable
    durability: int = 2  # volatile; 1 is transient local
    deadline: int = FOREVER
    lifespan: int = FOREVER
    liveliness: int = 1  # automatic
    liveliness_lease_duration: int = FOREVER


class TopicCount(NamedTuple):
    """What one file holds of a topic."""

    name: str
    type_name: str
    profiles: str  # as `qos_text` gives them
    messages: int


def qos_text(offered: Sequence[Qos]) -> str:
    """The value of `offered_qos_profiles`, from which `ros2 bag play` makes its publishers."""
    profiles: list[dict[str, Any]] = [qos._asdict() for qos in offered]
    for profile in profiles:
        for key in ("deadline", "lifespan", "liveliness_lease_duration"):
            profile[key] = dict(zip(("sec", "nsec"), divmod(profile[key], 10**9), strict=True))
        profile["avoid_ros_namespace_conventions"] = False
    return yaml.safe_dump(profiles, sort_keys=False).strip() if profiles else ""


def listed_files(folder: Path) -> list[str]:
    """The names of the files that the bag should have, if that can be told."""
    with suppress(*_UNREADABLE):
        return [Path(path).name for path in _read(folder)["relative_file_paths"]]
    return []


def add_file(path: Path, first: int, last: int, topics: Sequence[TopicCount]) -> None:
    """Enter a finished MCAP file, whose messages lie between these times."""
    entries = [
        {
            "topic_metadata": {
                "name": topic.name,
                "type": topic.type_name,
                "serialization_format": "cdr",
                "offered_qos_profiles": topic.profiles,
            },
            "message_count": topic.messages,
        }
        for topic in topics
    ]
    files = [{"path": path.name, **_extent(first, last, sum(topic.messages for topic in topics))}]
    try:
        earlier = _read(path.parent)
        document = _document(
            earlier["files"] + files, earlier["topics_with_message_count"] + entries
        )
    except _UNREADABLE:
        document = _document(files, entries)
    text = yaml.safe_dump({_ROOT: document}, sort_keys=False)
    path.with_name(NAME).write_text(text, encoding="utf-8")


def _read(folder: Path) -> Any:
    return yaml.safe_load((folder / NAME).read_bytes())[_ROOT]


def _document(files: list[Any], entries: list[Any]) -> dict[str, Any]:
    topics: dict[tuple[str, str], Any] = {}
    for entry in entries:
        key = entry["topic_metadata"]["name"], entry["topic_metadata"]["type"]
        merged = topics.setdefault(key, {**entry, "message_count": 0})
        merged["message_count"] += entry["message_count"]
    times = [
        file["starting_time"]["nanoseconds_since_epoch"] + later
        for file in files
        if file["message_count"]
        for later in (0, file["duration"]["nanoseconds"])
    ]
    count = sum(file["message_count"] for file in files)
    return {
        "version": VERSION,
        "storage_identifier": "mcap",
        **_extent(min(times, default=0), max(times, default=0), count),
        "topics_with_message_count": list(topics.values()),
        "compression_format": "",
        "compression_mode": "",
        "relative_file_paths": [file["path"] for file in files],
        "files": files,
    }


def _extent(first: int, last: int, count: int) -> dict[str, Any]:
    return {
        "starting_time": {"nanoseconds_since_epoch": first},
        "duration": {"nanoseconds": last - first},
        "message_count": count,
    }
