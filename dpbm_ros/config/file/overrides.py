"""Settings given beside the file, as with `--set section.key=value`."""

from collections.abc import Mapping, Sequence
from typing import Any

from dpbm_ros.config.file.errors import Key, Origins, dotted, shown
from dpbm_ros.config.file.limits import MAX_DEPTH
from dpbm_ros.config.file.scalars import Unquoted
from dpbm_ros.config.file.tree import YamlSyntaxError, parse_tree
from dpbm_ros.errors import InputError

Overrides = Sequence[str] | Mapping[str, Any]


def overridden(tree: Mapping[str, Any], overrides: Overrides, origins: Origins) -> Any:
    """A copy of the tree with each override in its place, noted in `origins`."""
    if isinstance(overrides, Mapping):
        label, pairs = "override", list(overrides.items())
    else:
        label, pairs = "--set", [_assignment(text) for text in overrides]
    for name, value in pairs:
        parts = name.strip().split(".")
        if not all(parts) or len(parts) > MAX_DEPTH:
            raise InputError(f"{label}: {shown(name)} is not a key such as run.seed.")
        tree, key = _with_value(tree, parts, value, label)
        origins.overrides[key] = label
    return tree


def _assignment(text: str) -> tuple[str, Any]:
    name, equals, value = text.partition("=")
    if not equals:
        raise InputError(f"--set: {shown(text)} has no value. Write section.key=value.")
    try:
        tree = parse_tree(value, Origins("--set"), tuple(name.split(".")))
    except (YamlSyntaxError, UnicodeError):
        tree = None
    # A path such as {robot}.csv and a delimiter such as # are no YAML, yet their meaning is clear.
    return name, Unquoted(value.strip()) if tree is None else tree


def _with_value(
    node: Any, parts: list[str], value: Any, label: str, key: Key = ()
) -> tuple[Any, Key]:
    """A changed copy of the node, which aliases may share, and the outermost key that is new."""
    if not parts:
        return value, key
    name, *rest = parts
    if isinstance(node, list | tuple):
        if name not in map(str, range(len(node))):
            raise InputError(f"{label}: {dotted(key)} is {shown(node)}, with no item {name}.")
        items, index = list(node), int(name)
        items[index], new = _with_value(items[index], rest, value, label, (*key, index))
        return items, new
    entries = dict(node) if isinstance(node, Mapping) else {}
    is_known = name in entries
    entries[name], new = _with_value(entries.get(name), rest, value, label, (*key, name))
    if not isinstance(node, Mapping):
        return entries, key
    return entries, new if is_known else (*key, name)
