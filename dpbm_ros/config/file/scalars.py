"""What one word of YAML means.

That depends on the setting: `no` is a switch in one place and a robot in another. So words stay
text until the type of their setting is known.
"""

import math
import numbers
import re

_NUMBER = re.compile(r"[-+]?(\d+(_\d+)*(\.\d*)?|\.\d+)(e[-+]?\d+)?", re.IGNORECASE)
_INFINITY = re.compile(r"[-+]?\.?inf(inity)?", re.IGNORECASE)
_SWITCHES = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
_LONGEST_NUMBER = 300  # characters: every such integer is still a finite float


class Unquoted(str):
    """A word that was written without quotes."""

    __slots__ = ()


def is_null(value: object) -> bool:
    """Whether the value is `null`, `~` or left out."""
    return value is None or (isinstance(value, Unquoted) and value.lower() in ("", "~", "null"))


def as_switch(value: object) -> bool | None:
    """The value as true or false, if it is one."""
    return _SWITCHES.get(str(value).lower()) if isinstance(value, str | bool) else None


def as_number(value: object) -> int | float | None:
    """The value as a number, if it is one. `010` is ten, and NaN is not a number."""
    if isinstance(value, str):
        word = value.strip().replace("−", "-")
        if _INFINITY.fullmatch(word):
            return float(word.replace(".", ""))
        if len(word) > _LONGEST_NUMBER or not _NUMBER.fullmatch(word):
            return None
        return float(word) if re.search("[.eE]", word) else int(word)
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        return None
    if isinstance(value, numbers.Integral):
        return int(value) if abs(int(value)) < 10**_LONGEST_NUMBER else None
    return None if math.isnan(value) else float(value)


def guess(word: Unquoted) -> str | float | bool | None:
    """The meaning of a word whose setting has no declared type."""
    if is_null(word):
        return None
    meanings = (as_switch(word), as_number(word))
    return next((meaning for meaning in meanings if meaning is not None), str(word))
