"""The settings that exist, as the annotations of the dataclasses declare them."""

from collections.abc import Iterator, Mapping
from dataclasses import MISSING, fields, is_dataclass
from functools import cache
from types import NoneType, UnionType
from typing import Any, Literal, Union, get_args, get_origin, get_type_hints

from dpbm_ros.config.file.errors import MOST_CHOICES, Key, SettingError, dotted, suggestion
from dpbm_ros.config.settings import Config
from dpbm_ros.notices import listed

_WORDS = {NoneType: "null", bool: "true or false", int: "a whole number", float: "a number"}


def is_section(hint: Any) -> bool:
    """Whether the type holds settings of its own."""
    return is_dataclass(hint)


@cache
def settings_of(section: type) -> dict[str, Any]:
    """The name and type of each setting in a section."""
    hints = get_type_hints(section)
    return {field.name: hints[field.name] for field in fields(section) if field.compare}


def required_in(section: type) -> list[str]:
    """The settings that have no default."""
    return [f.name for f in fields(section) if f.default is f.default_factory is MISSING]


@cache
def alternatives(hint: Any) -> tuple[Any, ...]:
    """The members of a union, or the type alone."""
    return get_args(hint) if get_origin(hint) in (Union, UnionType) else (hint,)


def described(hint: Any) -> list[str]:
    """What a type accepts, in words."""
    kind, arguments = get_origin(hint), get_args(hint)
    if kind in (Union, UnionType):
        return [words for member in arguments for words in described(member)]
    if kind is Literal:
        return [word if word.isidentifier() else repr(word) for word in arguments]
    if kind is tuple:
        return ["a list" if ... in arguments else f"a list of {len(arguments)}"]
    if kind is Mapping:
        return ["a mapping"]
    if is_section(hint):
        return [f"a mapping of {listed(settings_of(hint), most=MOST_CHOICES)}"]
    return [_WORDS.get(hint, "text")]


def not_a_setting(section: type, key: Key) -> SettingError:
    """The error for an unknown key, with the likeliest intention."""
    name = str(key[-1])
    known = [*settings_of(section), *(["version"] if section is Config else [])]
    homes = [dotted(home) for home in _keys(Config) if home[-1] == name or dotted(home) == name]
    if ":" in name or "=" in name:
        advice = " Write `key: value`, with a space after the colon."
    elif name in homes:
        advice = " Write each part of a dotted key on its own line, indented under the last."
    elif homes:
        advice = f" Did you mean {listed(homes, 'or')}? Check its section and indentation."
    else:
        advice = (
            suggestion(name, known) or f" The settings here are {listed(known, most=MOST_CHOICES)}."
        )
    return SettingError(key, f"is not a setting.{advice}")


def _keys(section: type, key: Key = ()) -> Iterator[Key]:
    for name, hint in settings_of(section).items():
        yield (*key, name)
        if is_section(hint):
            yield from _keys(hint, (*key, name))
