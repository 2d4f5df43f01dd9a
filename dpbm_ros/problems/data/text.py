"""A file's lines, whatever its compression, encoding and line ends."""

import bz2
import codecs
import gzip
import lzma
import re
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import BinaryIO, NamedTuple

from dpbm_ros.errors import InputError
from dpbm_ros.problems.data.limits import MAX_BYTES, MAX_LINE_LENGTH, MAX_LINES
from dpbm_ros.problems.data.omissions import Cause, Omissions

OPENERS: dict[bytes, Callable] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
FOREIGN = {
    b"PK\x03\x04": "a zip archive or a workbook",
    b"\xd0\xcf\x11\xe0": "an Excel workbook",
    b"\x28\xb5\x2f\xfd": "compressed with zstd",
    b"#ROSBAG V": "a ROS 1 bag, which rosbags-convert turns into one of ROS 2",
    b"version https://git-lfs": "a Git LFS pointer",
}
BYTE_ORDER_MARKS = {
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF32_LE: "utf-32",  # before UTF-16, whose mark it starts with
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
ZERO_RUN = 8  # zero bytes in a row, which no encoding of a text has
CHUNK = 2**22
UNMEASURED = 32 * CHUNK  # bytes that are read before the length of the rest is checked
# A row may start with a spreadsheet's error value, such as #N/A or #DIV/0!.
COMMENT = re.compile(r"\s*#(?!N/A|NV\b|NAME\?|[A-Z/0]+!|##+[,;\t])")


class Text(NamedTuple):
    lines: list[str]  # without their ends
    is_ended: bool  # whether the last has one


def read_text(path: Path, encoding: str | None, omissions: Omissions, notes: list[str]) -> Text:
    """The lines of a text file. Those with zero bytes are left out, and made blank."""
    text = _decode(_unpack(path), encoding, notes)
    is_ended = text.endswith(("\r", "\n", "\x1a", "\0"))
    text = text.replace("\ufeff", "").rstrip("\r\n\x1a")
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    if text.count("\n") >= MAX_LINES:
        raise InputError(f"the file has more than the limit of {MAX_LINES} lines")
    lines = text.split("\n")
    if "\0" in text:
        _clear_zeros(lines, omissions)
    if len(longest := max(lines, key=len)) > MAX_LINE_LENGTH:
        raise InputError(
            f"line {lines.index(longest) + 1} has more than the limit of "
            f"{MAX_LINE_LENGTH} characters"
        )
    return Text(lines, is_ended)


def _clear_zeros(lines: list[str], omissions: Omissions) -> None:
    """A power cut leaves zeros in place of what was not yet on the disk.

    If they start a line, the rest of it is what the logger wrote once it was back.
    """
    damaged = [k for k, line in enumerate(lines) if "\0" in line]
    if len(damaged) > (len(lines) + 1) // 2:
        raise InputError(
            f"line {damaged[0] + 1} has a NUL character, as most have: the file is not text, "
            "or needs problem.data.encoding"
        )
    for k in damaged:
        omissions.add(
            k + 1, Cause.ZEROS, " has a NUL character (a zero byte), as after a power cut"
        )
        rest = lines[k].lstrip("\0")
        lines[k] = rest if lines[k].startswith("\0" * ZERO_RUN) and "\0" not in rest else ""


def _unpack(path: Path) -> bytearray:
    try:
        with path.open("rb") as file:
            start = file.peek()
            for magic, what in FOREIGN.items():
                if start.startswith(magic):
                    raise InputError(f"this is {what}. Give CSV or LIBSVM: plain, gz, bz2 or xz")
            opener = next((OPENERS[magic] for magic in OPENERS if start.startswith(magic)), None)
            return _read(opener(file) if opener else file)
    except (OSError, EOFError, lzma.LZMAError, zlib.error) as error:
        cause = getattr(error, "strerror", None) or f"it is damaged or cut short ({error})"
        raise InputError(f"cannot read the file: {cause}") from None


def _read(stream: BinaryIO) -> bytearray:
    data = bytearray()
    while chunk := stream.read(CHUNK):
        if not data and _is_binary(chunk):
            raise InputError("this is not a text file. Give CSV or LIBSVM, and no archive")
        data += chunk
        if len(data) > MAX_BYTES or (len(data) == UNMEASURED and _too_long(stream)):
            raise InputError(f"the text is longer than the limit of {MAX_BYTES} bytes")
    return data


def _is_binary(start: bytes) -> bool:
    """Whether a run of zeros follows something other than lines of text."""
    before, zeros, _ = start.partition(bytes(ZERO_RUN))
    has_controls = re.search(rb"[\x01-\x08\x0e-\x19]", before) and not _unmarked_utf16(before)
    return bool(zeros and (has_controls or not re.search(rb"[\r\n]", before)))


def _too_long(stream: BinaryIO) -> bool:
    """Look past the limit without keeping what lies before it, so that a bomb costs no memory."""
    here = stream.tell()
    stream.seek(MAX_BYTES)
    beyond = stream.read(1)
    stream.seek(here)
    return bool(beyond)


def _decode(data: bytearray, encoding: str | None, notes: list[str]) -> str:
    marked = (name for mark, name in BYTE_ORDER_MARKS.items() if data.startswith(mark))
    encoding = next(marked, encoding) or _unmarked_utf16(data[:4096])
    try:
        return data.decode(encoding or "utf-8")
    except LookupError:
        raise InputError(f"problem.data.encoding: {encoding} is not a known encoding") from None
    except UnicodeError as error:
        if encoding:
            raise InputError(f"the text is not valid {encoding}: {error}") from None
    # Code pages agree on digits and punctuation, so this guess can misspell only words.
    notes.append("Not UTF-8, so read as Windows-1252; set problem.data.encoding for another.")
    return data.decode("cp1252", errors="backslashreplace")


def _unmarked_utf16(start: bytes | bytearray) -> str | None:
    """Digits in UTF-16 have a zero in every other byte."""
    start = start.partition(bytes(ZERO_RUN))[0]
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) <= len(start) / 4:
        return None
    return "utf-16-be" if even > odd else "utf-16-le"
