"""Serialized messages of any type, as objects with the attributes that rclpy would give them."""

import struct
from types import SimpleNamespace
from typing import Any

import numpy as np

from dpbm_ros.rosbag.compression import DamageError
from dpbm_ros.rosbag.definitions import NUMBERS, STRINGS, Member, Types, short_name

_BYTE_ORDERS = {b"\0\0": ">", b"\0\1": "<"}
HEADER_BYTES = 4  # values are aligned to their size, counted from the end of the header
_FORMATS = {
    order: {name: struct.Struct(order + code) for name, code in NUMBERS.items()} for order in "<>"
}


def decode(data: bytes, type_name: str, types: Types) -> Any:
    """The message. Raises DamageError if the bytes are not of this type."""
    if data[:2] not in _BYTE_ORDERS:
        raise DamageError
    try:
        return _Decoder(data, types).value(short_name(type_name))
    except struct.error:
        raise DamageError from None


class _Decoder:
    def __init__(self, data: bytes, types: Types) -> None:
        self._data, self._types, self._at = data, types, HEADER_BYTES
        self._formats = _FORMATS[_BYTE_ORDERS[data[:2]]]

    def value(self, type_name: str) -> Any:
        if number := self._formats.get(type_name):
            return number.unpack_from(self._data, self._advance(number.size, 1))[0]
        if type_name in STRINGS:  # only numbers are wanted
            self._advance(STRINGS[type_name], self.value("uint32"))
            return ""
        members = {
            member.name: self._array(member) if member.is_array else self.value(member.type_name)
            for member in self._types[type_name]
        }
        return SimpleNamespace(**members)

    def _array(self, member: Member) -> Any:
        count = member.length or self.value("uint32")
        if number := self._formats.get(member.type_name):
            return np.frombuffer(
                self._data, number.format, count, self._advance(number.size, count)
            )
        return [self.value(member.type_name) for _ in range(count)]

    def _advance(self, size: int, count: int) -> int:
        """Step over so many values of this size, and return where they start."""
        start = self._at + ((HEADER_BYTES - self._at) % size if count else 0)
        self._at = start + size * count
        if self._at > len(self._data):
            raise DamageError
        return start
