"""Decompression of bags.

zstd is what rosbag2 compresses with. Without the `zstandard` package, the system's libzstd does
the work: apt itself depends on it, so every robot has it.
"""

import ctypes
import ctypes.util
import io
from collections.abc import Iterator
from functools import cache
from typing import BinaryIO

from dpbm_ros.errors import InputError

ZSTD = b"\x28\xb5\x2f\xfd"  # what a frame starts with
PIECE_BYTES = 1 << 17  # zstd's largest block


class DamageError(ValueError):
    """Stored bytes are not what their format says."""


def decompress(data: bytes, method: str) -> bytes:
    """The data of a chunk or message. An empty `method` is no compression."""
    if method == "zstd":
        return b"".join(unzstd(io.BytesIO(data)))
    if method == "lz4":
        return _unlz4(data)
    if method:
        raise DamageError
    return data


def unzstd(source: BinaryIO) -> Iterator[bytes]:
    """The plain bytes, piece by piece, as far as the source goes."""
    try:
        import zstandard
    except ImportError:
        yield from _unzstd_with_system_library(source)
        return
    reader = zstandard.ZstdDecompressor().stream_reader(source, read_across_frames=True)
    try:
        yield from iter(lambda: reader.read(PIECE_BYTES), b"")
    except zstandard.ZstdError:
        raise DamageError from None


class _Buffer(ctypes.Structure):
    """Both ZSTD_inBuffer and ZSTD_outBuffer."""

    _fields_ = (("data", ctypes.c_char_p), ("size", ctypes.c_size_t), ("used", ctypes.c_size_t))


def _unzstd_with_system_library(source: BinaryIO) -> Iterator[bytes]:
    library, plain = _libzstd(), ctypes.create_string_buffer(PIECE_BYTES)
    stream = ctypes.c_void_p(library.ZSTD_createDStream())
    try:
        while piece := source.read(PIECE_BYTES):
            given, is_full = _Buffer(piece, len(piece), 0), False
            while given.used < given.size or is_full:
                made = _Buffer(ctypes.cast(plain, ctypes.c_char_p), PIECE_BYTES, 0)
                code = library.ZSTD_decompressStream(stream, *map(ctypes.byref, (made, given)))
                if library.ZSTD_isError(ctypes.c_size_t(code)):
                    raise DamageError
                is_full = made.used == made.size
                yield ctypes.string_at(plain, made.used)
    finally:
        library.ZSTD_freeDStream(stream)


@cache
def _libzstd() -> ctypes.CDLL:
    try:
        library = ctypes.CDLL(ctypes.util.find_library("zstd") or "libzstd.so.1")
    except OSError:
        raise _missing("zstd", "zstandard") from None
    library.ZSTD_createDStream.restype = ctypes.c_void_p
    library.ZSTD_decompressStream.restype = ctypes.c_size_t
    return library


def _unlz4(data: bytes) -> bytes:
    try:
        import lz4.frame
    except ImportError:
        raise _missing("lz4", "lz4") from None
    try:
        return bytes(lz4.frame.LZ4FrameDecompressor().decompress(data))
    except RuntimeError:
        raise DamageError from None


def _missing(method: str, package: str) -> InputError:
    return InputError(
        f"This bag is compressed with {method}. To read it: sudo apt install python3-{package} "
        f"(or, in a virtual environment, pip install {package})."
    )
