"""Fields of one topic in a bag, as a table of numbers."""

import array
from collections.abc import Iterator, Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dpbm_ros.errors import InputError
from dpbm_ros.notices import printable
from dpbm_ros.rosbag.cdr import decode
from dpbm_ros.rosbag.compression import DamageError
from dpbm_ros.rosbag.definitions import parse_types
from dpbm_ros.rosbag.fields import Field, number_fields
from dpbm_ros.rosbag.reader import Bag

_types = lru_cache(maxsize=16)(parse_types)


class FieldTable(NamedTuple):
    """A row for each message, in the order they were recorded, and a column for each field."""

    names: list[str]
    values: NDArray[np.float64]  # NaN where a message's array is too short
    notes: list[str]  # what was left out, or is wrong with the bag


def read_fields(path: str | Path, topic: str, fields: Sequence[str] | None = None) -> FieldTable:
    """These fields, or else every number that the first message has.

    A topic without a leading slash also names the only one that ends so, in whatever namespace.
    """
    bag, name = Bag(path), "/" + topic.strip("/")
    if table := _read(bag, name, fields):
        return table
    alike = {other.name for other in bag.counts if other.name.endswith(name)}
    if len(alike) == 1 and not topic.startswith("/"):
        bag.note(f"{bag.path} has no {name}, so {min(alike)} was read.")
        if table := _read(bag, min(alike), fields):
            return table
    raise InputError(f"There is no message on the topic {topic}. {bag.contents()}")


def _read(bag: Bag, topic: str, names: Sequence[str] | None) -> FieldTable | None:
    fields = None if names is None else [Field(name) for name in names]
    numbers, rows, message = array.array("d"), 0, None
    for message in _messages(bag, topic):
        if fields is None:
            fields = [Field(name) for name in number_fields(message)]
        try:
            numbers.extend([field.of(message) for field in fields])
        except InputError as error:
            raise _located(bag, topic, error) from None
        rows += 1
    if fields is None or not rows:
        return None
    values = np.array(numbers).reshape(rows, len(fields))
    for field, is_absent in zip(fields, np.isnan(values).all(axis=0), strict=True):
        if is_absent and "[" in field.path and field.path not in number_fields(message):
            raise _located(bag, topic, field.missing_from(message))
    return FieldTable([field.path for field in fields], values, bag.notes)


def _messages(bag: Bag, name: str) -> Iterator[Any]:
    sound = damaged = 0
    for _, topic, data in bag:
        if topic.name.lstrip("/") != name.lstrip("/"):
            continue
        try:
            message = decode(data, topic.type_name, _types(topic.type_name, topic.definition))
        except InputError as error:
            raise InputError(printable(f"{bag.path}: {name} cannot be read: {error}.")) from None
        except DamageError:
            damaged += 1
        else:
            sound += 1
            yield message
    if damaged and not sound:
        raise InputError(f"{bag.path}: no message on {printable(name)} is CDR of its stated type.")
    if damaged:
        bag.note(f"{bag.path}: damaged messages on {name} that were left out: {damaged}.")


def _located(bag: Bag, topic: str, error: InputError) -> InputError:
    return InputError(printable(f"{bag.path}: {topic} {error}"))
