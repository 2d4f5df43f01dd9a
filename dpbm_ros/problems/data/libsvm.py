"""LIBSVM files: a label, then index:value for each feature that is not zero."""

import re
from array import array
from collections import Counter
from collections.abc import Iterator
from itertools import islice

import numpy as np
from scipy import sparse

from dpbm_ros.errors import InputError
from dpbm_ros.problems.data.cells import (
    decimal_mark,
    is_missing,
    is_word,
    number,
    plain_numbers,
    quote,
)
from dpbm_ros.problems.data.labels import Kind
from dpbm_ros.problems.data.limits import MAX_FEATURES
from dpbm_ros.problems.data.omissions import Cause, Gap, Omissions
from dpbm_ros.problems.data.table import Rows, Table
from dpbm_ros.problems.data.text import Text
from dpbm_ros.problems.settings import DataSettings

# The label is narrow enough that a date and a time of day do not pass for a row.
ROW = re.compile(r"(?:(?:[+−-]?[\d.,]+|[^\s\d,;][^\s,;]*)\s+)?(?:qid:\d+\s+)?-?\d+:[^\s:;]+(\s|$)")
PAIR = re.compile(r"([0-9]+):([^:]*)")
CUT_PAIR = re.compile(r"\S\s+\d+(:([+-]?|\S*\d[eE][+-]?))?$")  # as 12, 12:- and 12:1e end


def is_libsvm(lines: list[str]) -> bool:
    """Whether the first lines that hold more than a label are mostly index:value pairs."""
    longer = (text for _, text in _content(lines) if re.search(r"[\s:,;|]", text))
    first = [text[:500] for text in islice(longer, 50)]
    rows = [text for text in first if ROW.match(text) and ":" in text.split()[:3][-1]]
    return bool(rows) and 2 * len(rows) >= len(first)


def read_libsvm(
    text: Text, settings: DataSettings, kind: Kind, omissions: Omissions, notes: list[str]
) -> Table:
    if settings.columns or settings.ignore or settings.label not in (-1, 0):
        raise InputError(
            "problem.data.columns, label and ignore are for CSV columns, and this is LIBSVM"
        )
    lines = text.lines
    is_cut = not text.is_ended and CUT_PAIR.search(lines[-1].partition("#")[0][-100:])
    if is_cut and settings.missing == "drop":  # else the pair's own error says more
        omissions.add(len(lines), Cause.CUT, " has no line end and stops inside a pair")
        lines = lines[:-1]
    decimal = settings.decimal or _find_decimal(lines)
    rows = Rows(omissions, decimal, numeric=kind == "numbers")
    values, indices, ends = array("d"), array("i"), [0]
    for line, content in _content(lines):
        label, *pairs = content.split()
        if pairs and is_word(label) and not any(map(PAIR.fullmatch, pairs)):
            if rows.lines:
                omissions.add(line, Cause.TEXT, f" is text, and no row: {quote(content)}")
            else:
                notes.append(f"Skipped line {line} above the rows: {quote(content)}.")
            continue
        if ":" in label or ("," in label and decimal != ","):
            raise InputError(f"line {line} must start with one label, not with {quote(label)}")
        where, row, gaps = _read_pairs(line, pairs, decimal)
        if rows.admit(line, label, gaps):
            indices.extend(where)
            values.extend(row)
            ends.append(len(values))

    labels, numbered = rows.finish()
    index = np.array(indices)
    first_index = int(index.min(initial=1))
    if first_index == 0:
        notes.append("Index 0 occurs, so features are counted from 0.")
    width = int(index.max(initial=0)) + 1 - first_index
    if settings.features is not None and width > settings.features:
        line = numbered[np.searchsorted(ends, index.argmax(), side="right") - 1]
        raise InputError(
            f"line {line}: index {index.max()} is beyond problem.data.features, {settings.features}"
        )
    shape = len(labels), settings.features or width
    features = sparse.csr_matrix((np.array(values), index - first_index, ends), shape)
    features.sort_indices()
    features.eliminate_zeros()
    return Table(features, labels, numbered, first_index=first_index)


def _find_decimal(lines: list[str]) -> str:
    if not any("," in line for line in lines):
        return "."
    values = ((line, re.findall(r":(\S+)", text)) for line, text in _content(lines))
    return decimal_mark(values, point_is_usual=True)


def _content(lines: list[str]) -> Iterator[tuple[int, str]]:
    for line, text in enumerate(lines, 1):
        if text := text.partition("#")[0].strip():
            yield line, text


def _read_pairs(
    line: int, pairs: list[str], decimal: str
) -> tuple[list[int], list[float], list[Gap]]:
    """One row's indices and values, and the features whose values are missing."""
    indices, cells = [], []
    for pair in pairs:
        if match := PAIR.fullmatch(pair):
            if len(match[1]) > 20 or (index := int(match[1])) > MAX_FEATURES:
                raise InputError(
                    f"line {line}: index {quote(match[1])} is beyond the limit of "
                    f"{MAX_FEATURES} features"
                )
            indices.append(index)
            cells.append(match[2])
        elif not pair.startswith("qid:"):
            raise InputError(f"line {line}: {quote(pair)} is not of the form index:value")
    if len(set(indices)) < len(indices):
        raise InputError(f"line {line}: index {Counter(indices).most_common(1)[0][0]} is repeated")
    if (values := plain_numbers(cells, decimal)) is not None:
        return indices, values, []
    values, gaps = [], []
    for index, cell in zip(indices, cells, strict=True):
        if (value := number(cell, decimal)) is not None:
            values.append(value)
        elif is_missing(cell):
            gaps.append(Gap(f"feature {index}"))
        else:
            raise InputError(f"line {line}, feature {index}: {quote(cell)} is not a finite number")
    return indices, values, gaps
