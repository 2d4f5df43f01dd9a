"""A file's lines, whatever its compression, encoding and line ends."""

import bz2
import codecs
import gzip
import lzma
import re
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import BinaryIO

from dpbm_ros.errors import InputError
from dpbm_ros.problems.data.limits import MAX_BYTES, MAX_LINE_LENGTH, MAX_LINES

OPENERS: dict[bytes, Callable] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
FOREIGN = {
    b"PK\x03\x04": "a zip archive or a workbook",
    b"\xd0\xcf\x11\xe0": "an Excel workbook",
    b"\x28\xb5\x2f\xfd": "compressed with zstd",
    b"version https://git-lfs": "a Git LFS pointer",
}
BYTE_ORDER_MARKS = {
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF32_LE: "utf-32",  # before UTF-16, whose mark it starts with
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
CHUNK = 2**22
UNMEASURED = 32 * CHUNK  # bytes that are read before the length of the rest is checked
# A row may start with a spreadsheet's error value, such as #N/A or #DIV/0!.
COMMENT = re.compile(r"\s*#(?!N/A|NV\b|NAME\?|[A-Z/0]+!|##+[,;\t])")


def read_lines(path: Path, encoding: str | None, notes: list[str]) -> list[str]:
    """The lines of a text file, without their ends."""
    text = _decode(_unpack(path), encoding, notes)
    if (at := text.find("\0")) >= 0:
        line = text.count("\n", 0, at) + 1
        raise InputError(
            f"line {line} has a NUL character: the file is damaged, or is not text, "
            "or needs problem.data.encoding"
        )
    text = text.replace("\ufeff", "").rstrip("\r\n\x1a")
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    if text.count("\n") >= MAX_LINES:
        raise InputError(f"the file has more than the limit of {MAX_LINES} lines")
    lines = text.split("\n")
    if len(longest := max(lines, key=len)) > MAX_LINE_LENGTH:
        raise InputError(
            f"line {lines.index(longest) + 1} has more than the limit of "
            f"{MAX_LINE_LENGTH} characters"
        )
    return lines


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
        if not data and b"\0" * 8 in chunk:
            raise InputError("this is not a text file. Give CSV or LIBSVM, and no archive")
        data += chunk
        if len(data) > MAX_BYTES or (len(data) == UNMEASURED and _too_long(stream)):
            raise InputError(f"the text is longer than the limit of {MAX_BYTES} bytes")
    return data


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


def _unmarked_utf16(start: bytearray) -> str | None:
    """Digits in UTF-16 have a zero in every other byte."""
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) <= len(start) / 4:
        return None
    return "utf-16-be" if even > odd else "utf-16-le"
