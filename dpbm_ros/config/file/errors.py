"""What is wrong with a setting, in words, and where the setting was written."""

import difflib
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from dpbm_ros.errors import InputError

MOST_CHOICES = 30  # in one message: more than any section has settings

Key = tuple[str | int, ...]  # the way from the top of the file to one value
Rule = Callable[[Any, Key], Any]  # returns the value in its usual form, or raises SettingError


class SettingError(InputError):
    """A bad setting. The complaint continues a sentence that starts with its key."""

    def __init__(self, key: Key, complaint: str) -> None:
        super().__init__(f"{dotted(key) or 'the file'} {complaint}")
        self.key = key


@dataclass
class Origins:
    """Where each setting was written: on a line of the file, or in an override."""

    source: str
    lines: dict[Key, int] = field(default_factory=dict)
    overrides: dict[Key, str] = field(default_factory=dict)

    def override_of(self, key: Key) -> str | None:
        """What the override that gave this setting is called, if there is one."""
        return next(
            (self.overrides[part] for part in _outwards(key) if part in self.overrides), None
        )

    def place(self, key: Key) -> str:
        """The start of an error about this setting, such as `fleet.yaml:12`."""
        line = next((self.lines[part] for part in _outwards(key) if part in self.lines), None)
        return self.override_of(key) or (f"{self.source}:{line}" if line else self.source)


def dotted(key: Key) -> str:
    """The key as users write it."""
    return ".".join(_shortened(str(part)) for part in key)


def shown(value: object) -> str:
    """The value in a few words, however large it is."""
    if isinstance(value, Mapping):
        return "a mapping"
    if isinstance(value, list | tuple):
        return f"a list of {len(value)}"
    if isinstance(value, str):
        return repr(_shortened(value)) if value else "empty"
    return "null" if value is None else _shortened(str(value))


def suggestion(word: object, names: Iterable[str], cutoff: float = 0.6) -> str:
    """A sentence that offers the name nearest to the word, or nothing if none is near."""
    folded = {name.lower(): name for name in names}
    near = difflib.get_close_matches(_shortened(str(word)).lower(), folded, 1, cutoff)
    return f" Did you mean {folded[near[0]]}?" if near else ""


def _shortened(text: str) -> str:
    return text if len(text) <= 60 else text[:59] + "…"


def _outwards(key: Key) -> list[Key]:
    return [key[:length] for length in range(len(key), 0, -1)]
