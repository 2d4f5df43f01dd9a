"""The text of a fleet file, however an editor saved it."""

import codecs
import re
from pathlib import Path

from dpbm_ros.config.file.limits import MAX_BYTES
from dpbm_ros.errors import InputError

UNDECODED = "\N{REPLACEMENT CHARACTER}"
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def read_text(path: Path) -> str:
    """The file's text. Bytes of an unknown code page, harmless in comments, become UNDECODED."""
    try:
        with path.open("rb") as file:
            content = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot read the fleet file: {error.strerror}.") from None
    if len(content) > MAX_BYTES:
        raise InputError(f"{path}: a fleet file may have at most {MAX_BYTES // 2**20} MiB.")
    text = content.decode(_encoding(content), errors="replace").removesuffix("\x1a")
    text = re.sub(r"\r\n?", "\n", text)
    text = text.replace("\N{NO-BREAK SPACE}", " ").lstrip("\N{BYTE ORDER MARK}")
    if control := re.search("[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f]", text):
        line = text.count("\n", 0, control.start()) + 1
        raise InputError(f"{path}:{line}: this is not a text file: it holds {control[0]!r}.")
    return _without_tabs(text, path)


def _encoding(content: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    if 0 in content[:2]:
        return "utf-16-le" if content[0] else "utf-16-be"
    return "utf-8"


def _without_tabs(text: str, path: Path) -> str:
    """YAML forbids indenting with tabs, yet their meaning is clear if every line uses them."""
    text = re.sub(r"(?m)^[ \t]+(?=#|$)", lambda blank: blank[0].replace("\t", " "), text)
    tabbed = re.search(r"(?m)^ *\t", text)
    if tabbed and re.search(r"(?m)^ +[^ #\n]", text):
        line = text.count("\n", 0, tabbed.start()) + 1
        raise InputError(
            f"{path}:{line}: this line is indented with a tab, and others with spaces. Use spaces."
        )
    return re.sub(r"(?m)^\t+", lambda tabs: "  " * len(tabs[0]), text)
