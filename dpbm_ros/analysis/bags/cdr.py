"""The three stock types that a fleet speaks, as the CDR bytes in a bag.

A general codec takes longer over one message than the whole analysis may, and cannot say where
in the bytes the numbers lie.
"""

import struct
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from dpbm_ros.protocol.wire import Packet, RefusedError

ARRAY = "std_msgs/msg/Float64MultiArray"
NUMBER = "std_msgs/msg/Float64"
TEXT = "std_msgs/msg/String"

_LITTLE_ENDIAN = b"\0\1\0\0"  # Fields are aligned from the end of these four bytes.


class ArrayLayout(NamedTuple):
    """What precedes the numbers of a Float64MultiArray."""

    sections: tuple[tuple[str, int], ...]
    start: int  # of the numbers, in bytes
    size: int
    dtype: str
    padding: list[int]  # the places of the bytes before them that may hold anything


def encode_array(packet: Packet) -> bytes:
    """A Float64MultiArray with a dimension for each section."""
    return _preamble(packet.sections) + packet.data.astype("<f8", copy=False).tobytes()


def encode_number(value: float) -> bytes:
    """A Float64."""
    return _LITTLE_ENDIAN + struct.pack("<d", value)


def encode_text(text: str) -> bytes:
    """A String."""
    return _LITTLE_ENDIAN + _string(text)


def decode_layout(data: bytes) -> ArrayLayout:
    """The layout of a Float64MultiArray that anyone may have sent."""
    order, sections, at = _byte_order(data), [], 8
    padding = [2, 3]
    try:
        for _ in range(struct.unpack_from(f"{order}I", data, 4)[0]):
            name, at = _read_string(data, at)
            padding += range(at, at + -at % 4)
            at += -at % 4
            sections.append((name, struct.unpack_from(f"{order}I", data, at)[0]))
            at += 8
        (size,) = struct.unpack_from(f"{order}I", data, at + 4)
    except struct.error:
        raise RefusedError("malformed") from None
    start = at + 8 + (4 - at) % 8 * bool(size)
    if start + 8 * size > len(data):
        raise RefusedError("malformed")
    padding += range(at + 8, start)
    return ArrayLayout(tuple(sections), start, size, f"{order}f8", padding)


def decode_array(data: bytes) -> Packet:
    """The packet in a Float64MultiArray."""
    sections, start, size, dtype, _ = decode_layout(data)
    return Packet(sections, np.frombuffer(data, dtype, size, start).astype(np.float64))


def decode_text(data: bytes) -> str:
    """The text of a String."""
    try:
        return _read_string(data, 4)[0]
    except struct.error:
        raise RefusedError("malformed") from None


@lru_cache(maxsize=256)
def _preamble(sections: tuple[tuple[str, int], ...]) -> bytes:
    body = struct.pack("<I", len(sections))
    for name, size in sections:
        body += _string(name)
        body += bytes(-len(body) % 4) + struct.pack("<II", size, size)
    body += struct.pack("<II", 0, sum(size for _, size in sections))
    return _LITTLE_ENDIAN + body + bytes(-len(body) % 8)


def _string(text: str) -> bytes:
    encoded = text.encode() + b"\0"
    return struct.pack("<I", len(encoded)) + encoded


def _read_string(data: bytes, at: int) -> tuple[str, int]:
    end = at + 4 + struct.unpack_from(f"{_byte_order(data)}I", data, at)[0]
    return data[at + 4 : end - 1].decode(errors="replace"), end


def _byte_order(data: bytes) -> str:
    return ">" if data[:2] == b"\0\0" else "<"
