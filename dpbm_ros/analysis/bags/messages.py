"""What a bag holds, without an analysis of it."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from dpbm_ros.analysis.bags import cdr
from dpbm_ros.errors import InputError
from dpbm_ros.protocol import wire
from dpbm_ros.protocol.messages import Status
from dpbm_ros.rosbag import Bag


def read_raw(path: str | Path) -> Iterator[tuple[str, str, bytes, int]]:
    """Each message's topic, type name, CDR bytes and time in nanoseconds, in time order."""
    bag = Bag(path)
    return ((topic.name, topic.type_name, data, time) for time, topic, data in bag)


def recorded_settings(path: str | Path) -> dict[str, Any]:
    """The resolved fleet file in the bag's first status."""
    bag = Bag(path)
    for _, (name, type_name, _), data in bag:
        if type_name == cdr.TEXT and name.endswith(f"/{wire.ROBOT_TOPICS[Status]}"):
            with suppress(wire.RefusedError):
                return as_recorded(wire.from_text(Status, cdr.decode_text(data)).settings)
    raise InputError(
        f"{path} has no /<fleet>/<robot>/status message, which would give the fleet's settings. "
        + bag.contents()
    )


def as_recorded(settings: Mapping[str, Any]) -> dict[str, Any]:
    """The settings in a status. A version that did not state `algorithm.metric` had none."""
    document = dict(settings)
    if isinstance(algorithm := document.get("algorithm"), dict):
        document["algorithm"] = {**algorithm, "metric": algorithm.get("metric", "none")}
    return document
