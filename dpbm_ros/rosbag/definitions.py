"""Message types, from the text of their .msg files.

A bag stores a type's text, and then that of each type in it, after a rule and `MSG: package/Name`.
"""

import os
import re
from pathlib import Path
from typing import NamedTuple

from dpbm_ros.errors import InputError
from dpbm_ros.rosbag.standard_types import STANDARD_TYPES

NUMBERS = {  # each type's code in `struct` and numpy
    **{"bool": "?", "byte": "B", "char": "B", "float32": "f", "float64": "d"},
    **{"int8": "b", "int16": "h", "int32": "i", "int64": "q"},
    **{"uint8": "B", "uint16": "H", "uint32": "I", "uint64": "Q"},
}
STRINGS = {"string": 1, "wstring": 4}  # the bytes of a character, as Fast CDR writes them
DEEPEST = 32  # types within types: far beyond real ones, and it ends one that holds itself
_RULE = "=" * 80
_SECTION = re.compile(r"^=+\s*\nMSG: *(\S+)\s*$", re.MULTILINE)
# A name that is followed by = is a constant's, which is not in the message.
_MEMBER = re.compile(
    r"^[ \t]*([\w/]+)(?:<=\d+)?(\[(?:(\d+)|<=\d+)?\])?[ \t]+(\w+)\b(?![ \t]*=)", re.MULTILINE
)


class Member(NamedTuple):
    """A line of a .msg file."""

    name: str
    type_name: str  # in NUMBERS or STRINGS, or package/Name
    is_array: bool
    length: int | None  # of an array, if it is fixed


Types = dict[str, list[Member]]  # by package/Name


def short_name(type_name: str) -> str:
    """package/Name, for package/msg/Name."""
    return type_name.replace("/msg/", "/")


def parse_types(type_name: str, definition: str = "") -> Types:
    """This type and those in it: from the definition, else standard or installed ones."""
    first, *rest = _SECTION.split(definition)
    texts = dict(zip(map(short_name, rest[::2]), rest[1::2], strict=True))
    if first.strip():
        texts[short_name(type_name)] = first
    types: Types = {}

    def add(name: str, depth: int) -> None:
        if depth > DEEPEST:
            raise InputError(f"the definition of {type_name} is nested too deeply")
        if name not in types and name not in NUMBERS and name not in STRINGS:
            members = _members(name, texts[name] if name in texts else _known_text(name))
            for member in members:
                add(member.type_name, depth + 1)
            types[name] = members

    add(short_name(type_name), 0)
    return types


def standard_definition(type_name: str) -> str:
    """The definition to store in a bag."""
    *inner, outer = parse_types(type_name)
    sections = [f"{_RULE}\nMSG: {name}\n{_known_text(name)}" for name in reversed(inner)]
    return "".join([_known_text(outer), *sections])


def _members(name: str, text: str) -> list[Member]:
    members = []
    for kind, brackets, length, member in _MEMBER.findall(text):
        if "/" not in kind and kind not in NUMBERS and kind not in STRINGS:
            kind = f"{name.partition('/')[0]}/{kind}"
        fixed = int(length) if length else None
        members.append(Member(member, short_name(kind), bool(brackets), fixed))
    return members or [Member("_padding", "uint8", False, None)]  # no message is empty in CDR


def _known_text(name: str) -> str:
    if name in STANDARD_TYPES:
        return STANDARD_TYPES[name]
    if re.fullmatch(r"\w+/\w+", name):
        package, stem = name.split("/")
        for prefix in filter(None, os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep)):
            if (path := Path(prefix, "share", package, "msg", f"{stem}.msg")).is_file():
                return path.read_text(encoding="utf-8", errors="replace")
    raise InputError(
        f"the bag does not define the type {name}, and it is not installed. "
        "Source the workspace that has it"
    )
