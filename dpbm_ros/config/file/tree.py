"""YAML text as dicts, lists and words, of bounded size, with the line of each."""

import re
from collections.abc import Iterator
from typing import Any

import yaml

from dpbm_ros.config.file.errors import Key, Origins, dotted, shown
from dpbm_ros.config.file.limits import MAX_DEPTH, MAX_VALUES
from dpbm_ros.config.file.scalars import Unquoted
from dpbm_ros.config.file.text import UNDECODED
from dpbm_ros.errors import InputError

_PARSER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_STANDARD_TAGS = {
    f"tag:yaml.org,2002:{name}" for name in ("str", "int", "float", "bool", "null", "seq", "map")
}
# By the first pattern that occurs in the complaint or in the line.
_ADVICE = {
    "nesting depth": f"Values may be nested at most {MAX_DEPTH} deep.",
    "```": "Remove the ``` lines around the settings.",
    r"(:\s+|[\[,]\s*|-\s+)[%@]": 'Put a name that starts with % or @ in quotes, as in "%time".',
    r"""(?<![\w"'])(path|checkpoint):\s*[^"'\s,]*\{robot}""": "Put a path with {robot} in quotes.",
    r"""[\s\[,][^"'\s,\[]*\{robot}""": "Put a name or path with {robot} in quotes.",
    r"""[\s\[,][\w.]+\[\d+]""": 'Put a field with an index in quotes, as in "position[2]".',
    r"\\": "Put a path with backslashes in single quotes, or write it with slashes.",
    "": "Check the indentation, brackets and quotes, and that a space follows each colon.",
}
_CHARACTERS_SEARCHED = 500  # of a line, which bounds the time that the patterns take
_CHARACTERS_PER_VALUE = 100  # a long text counts as several values


class YamlSyntaxError(InputError):
    """The text is not YAML."""


def parse_tree(text: str, origins: Origins, key: Key = ()) -> Any:
    """The one document in the text, or None. Its lines are noted in `origins`, below `key`."""
    try:
        return _Builder(text, origins).document(key)
    except yaml.YAMLError as error:
        raise YamlSyntaxError(_explained(error, text, origins.source)) from None


def _explained(error: yaml.YAMLError, text: str, source: str) -> str:
    if not isinstance(error, yaml.MarkedYAMLError) or error.problem_mark is None:
        return f"{source}: this is not valid YAML: {str(error).splitlines()[0]}."
    lines = text.rstrip().split("\n")
    line = min(error.problem_mark.line + 1, len(lines))
    begun = error.context_mark.line + 1 if error.context_mark else line
    context = f" ({error.context} from line {begun})" if begun < line else ""
    evidence = f"{error.problem} {lines[line - 1][:_CHARACTERS_SEARCHED]}"
    advice = next(advice for sign, advice in _ADVICE.items() if re.search(sign, evidence))
    return f"{source}:{line}: this is not valid YAML: {error.problem}{context}. {advice}"


class _Builder:
    """Builds from the parser's events, so that it can stop the moment a limit is passed."""

    def __init__(self, text: str, origins: Origins) -> None:
        self.events: Iterator[Any] = yaml.parse(text, _PARSER)
        self.origins = origins
        self.anchors: dict[str, tuple[Any, int]] = {}  # each one's value and size
        self.size = 0
        self.line = 1

    def document(self, key: Key) -> Any:
        tree = None
        for event in self.events:
            self.line = event.start_mark.line + 1
            if isinstance(event, yaml.NodeEvent) and getattr(event, "value", None) != "":
                if tree is not None:
                    raise self.error("a second YAML document starts here. Remove the `---`.")
                tree = self.value(event, key)
        return tree

    def value(self, event: Any, key: Key) -> Any:
        self.line = event.start_mark.line + 1
        if len(key) > MAX_DEPTH:
            raise self.error(f"values may be nested at most {MAX_DEPTH} deep.")
        if isinstance(event, yaml.AliasEvent):
            return self.alias(event.anchor)
        if event.tag and event.tag not in _STANDARD_TAGS:
            raise self.error(f"the YAML tag {shown(event.tag)} is not supported. Remove it.")
        before = self.size
        self.grow(1)
        value: Any
        if isinstance(event, yaml.ScalarEvent):
            value = self.scalar(event)
        elif isinstance(event, yaml.SequenceStartEvent):
            value = self.sequence(key)
        else:
            value = self.mapping(key, event.flow_style)
        if event.anchor:
            self.anchors[event.anchor] = value, self.size - before
        return value

    def alias(self, anchor: Any) -> Any:
        if anchor not in self.anchors:
            raise self.error(f"the alias {shown(anchor)} has no complete anchor above it.")
        value, size = self.anchors[anchor]
        self.grow(size)
        return value

    def scalar(self, event: yaml.ScalarEvent) -> str:
        if UNDECODED in event.value:
            raise self.error(f"{shown(event.value)} is in an unknown encoding. Save it as UTF-8.")
        self.grow(len(event.value) // _CHARACTERS_PER_VALUE)
        is_text = event.style or event.tag == "tag:yaml.org,2002:str"
        return event.value if is_text else Unquoted(event.value)

    def sequence(self, key: Key) -> list[Any]:
        items = []
        for index, event in enumerate(self.children()):
            item = (*key, index)
            self.origins.lines[item] = event.start_mark.line + 1
            items.append(self.value(event, item))
        return items

    def mapping(self, key: Key, is_flow: bool) -> dict[str, Any]:
        entries: dict[str, Any] = {}
        for event in self.children():
            name = self.value(event, (*key, "?"))
            if not isinstance(name, str):
                raise self.error(f"a key must be a word, not {shown(name)}.")
            entry = (*key, str(name))
            if name in entries:
                first = self.origins.lines[entry]
                raise self.error(f"{dotted(entry)} is given twice, first on line {first}.")
            self.origins.lines[entry] = self.line
            entries[str(name)] = value = self.value(next(self.events), entry)
            if is_flow and name[:1].isdigit() and value == "":  # {delta: 0,2} has the key 2
                raise self.error(
                    f"a comma splits a number in {dotted(key)}. "
                    "Write decimals with a point, and thousands with no comma."
                )
        return self.merged(entries)

    def merged(self, entries: dict[str, Any]) -> dict[str, Any]:
        """The entries, filled up from the mappings that their merge key names."""
        bases = entries.pop("<<", [])
        for base in bases if isinstance(bases, list) else [bases]:
            if not isinstance(base, dict):
                raise self.error(f"<< merges mappings, not {shown(base)}.")
            entries.update({name: base[name] for name in base if name not in entries})
        return entries

    def children(self) -> Iterator[Any]:
        while not isinstance(event := next(self.events), yaml.CollectionEndEvent):
            yield event

    def grow(self, size: int) -> None:
        self.size += size
        if self.size > MAX_VALUES:
            raise self.error(
                f"a fleet file may hold at most {MAX_VALUES} values, "
                "and an alias counts as all that it repeats."
            )

    def error(self, complaint: str) -> InputError:
        return InputError(f"{self.origins.source}:{self.line}: {complaint}")
