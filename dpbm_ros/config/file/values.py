"""Written values as the types that their settings declare."""

import math
import os
import re
from collections.abc import Mapping
from types import NoneType
from typing import Any, Literal, get_args, get_origin

import numpy as np

from dpbm_ros.config.file.errors import MOST_CHOICES, Key, Rule, SettingError, shown, suggestion
from dpbm_ros.config.file.limits import MAX_DEPTH
from dpbm_ros.config.file.rules import FINITE, RULES
from dpbm_ros.config.file.scalars import Unquoted, as_number, as_switch, guess, is_null
from dpbm_ros.config.file.schema import (
    alternatives,
    described,
    is_section,
    not_a_setting,
    required_in,
    settings_of,
)
from dpbm_ros.config.file.shorthands import SHORTHANDS
from dpbm_ros.config.file.words import spelling
from dpbm_ros.notices import listed


def read_section(section: Any, entries: Mapping[Any, Any], key: Key = ()) -> Any:
    """The dataclass that the entries describe."""
    if unknown := [name for name in entries if name not in settings_of(section)]:
        raise not_a_setting(section, (*key, unknown[0]))
    values = {name: read_setting(section, value, (*key, name)) for name, value in entries.items()}
    if missing := [name for name in required_in(section) if name not in values]:
        raise SettingError((*key, missing[0]), "is required.")
    return section(**values)


def read_setting(section: type, value: Any, key: Key) -> Any:
    """The value of one of a section's settings, converted and checked."""
    name, value = str(key[-1]), _native(value)
    if name not in settings_of(section):
        raise not_a_setting(section, key)
    if shorthand := SHORTHANDS.get((section, name)):
        value = shorthand(value, key)
    return _convert(settings_of(section)[name], value, key, RULES.get((section, name), FINITE))


def _convert(hint: Any, value: Any, key: Key, rule: Rule) -> Any:
    if hint is Any:
        return _free_form(value, key)
    value, kinds = _native(value), alternatives(hint)
    if NoneType in kinds and (is_null(value) or (str not in kinds and value in ("None", "none"))):
        return None
    if is_null(value) and len(kinds) == 1:  # a heading with nothing under it
        value = _empty(hint, value)
    if str in kinds and type(value) is str:  # quotes keep a word from being a number
        return rule(value, key)
    for kind in kinds:
        if (converted := _as_kind(kind, value, key, rule)) is not None:
            return converted
    choices = listed(described(hint), "or", MOST_CHOICES)
    raise SettingError(key, f"must be {choices}, not {shown(value)}.{_advice(kinds, value)}")


def _as_kind(kind: Any, value: Any, key: Key, rule: Rule) -> Any:
    """The value as one member of a union, or None if it has another shape."""
    origin, arguments = get_origin(kind), get_args(kind)
    if isinstance(value, Mapping):
        if origin is Mapping:
            return {
                str(name): _convert(arguments[1], item, (*key, str(name)), rule)
                for name, item in value.items()
            }
        return read_section(kind, value, key) if is_section(kind) else None
    if isinstance(value, list | tuple):
        hints = arguments[:1] * len(value) if ... in arguments else arguments
        if origin is not tuple or len(hints) != len(value):
            return None
        return tuple(_convert(hints[i], item, (*key, i), rule) for i, item in enumerate(value))
    if origin is Literal:
        return spelling(value, arguments) if isinstance(value, str) else None
    scalar = _as_scalar(kind, value)
    return None if scalar is None else rule(scalar, key)


def _as_scalar(kind: Any, value: Any) -> Any:
    if kind is bool:
        return as_switch(value)
    if kind is str:
        return str(value) if isinstance(value, str) and not is_null(value) else None
    if kind not in (int, float) or (number := as_number(value)) is None:
        return None
    return kind(number) if kind is float or number % 1 == 0 else None


def _free_form(value: Any, key: Key) -> Any:
    """The value as data that JSON can hold."""
    if len(key) > MAX_DEPTH:
        raise SettingError(key[:3], f"may be nested at most {MAX_DEPTH} deep.")
    value = guess(value) if isinstance(value, Unquoted) else _native(value)
    if isinstance(value, Mapping):
        return {str(name): _free_form(item, (*key, str(name))) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [_free_form(item, (*key, i)) for i, item in enumerate(value)]
    if isinstance(value, str | int | None) or (isinstance(value, float) and math.isfinite(value)):
        return value
    raise SettingError(
        key, f"must be text, a finite number, a switch, a list or a mapping, not {shown(value)}."
    )


def _native(value: Any) -> Any:
    """Paths and numpy's types, which programs pass, as Python's own."""
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def _empty(hint: Any, null: Any) -> Any:
    if is_section(hint) or get_origin(hint) is Mapping:
        return {}
    return () if ... in get_args(hint) else null


def _advice(kinds: tuple[Any, ...], value: Any) -> str:
    if value == {"robot": ""}:
        return " Put {robot} in quotes."
    if not isinstance(value, str):
        return ""
    if re.fullmatch(r"[-+]?[\d.]+(,\d[\d.e+-]*)+", value[:60]):
        return " Write decimals with a point, thousands with no comma, and lists in brackets."
    if re.search(r"\w:\S", value):
        return " Write `key: value`, with a space after the colon."
    words = [word for kind in kinds if get_origin(kind) is Literal for word in get_args(kind)]
    return suggestion(value, words)
