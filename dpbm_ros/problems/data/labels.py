"""Labels as a loss wants them: classes ±1, numbers, or names."""

from collections.abc import Collection
from typing import Literal

import numpy as np

from dpbm_ros.errors import InputError
from dpbm_ros.notices import listed
from dpbm_ros.problems.data.cells import fold, number, quote
from dpbm_ros.problems.data.table import Table

Kind = Literal["classes", "numbers", "names"]
Label = float | str


def spell(label: Label) -> str:
    """One text for each label: 6.0 is "6"."""
    return label if isinstance(label, str) else repr(float(label) + 0.0).removesuffix(".0")


def check_labels(table: Table, kind: Kind) -> np.ndarray:
    """The table's labels: all numbers, or all text. The words for classes lose their case."""
    labels = table.labels

    def refuse(row: int, cause: str) -> InputError:
        label = quote(spell(labels[row]))
        return InputError(f"{table.unit} {table.lines[row]}: the label {label} {cause}")

    if labels.dtype != object:
        if kind == "names" and (odd := (labels % 1 != 0) | (abs(labels) >= 2**53)).any():
            raise refuse(
                int(odd.argmax()),
                "is neither a word nor a whole number of up to 15 digits. "
                "Set problem.data.label to the column of names",
            )
        return labels
    words = np.array([isinstance(label, str) for label in labels])
    if kind == "numbers":
        raise refuse(int(words.argmax()), "is not a number. Mend it, or set problem.data.label")
    if kind == "names":
        return np.array([spell(label) for label in labels])
    if not words.all():
        stray, others = (words, "numbers") if words.mean() <= 0.5 else (~words, "words")
        raise refuse(int(stray.argmax()), f"stands among {others}. Mend it, or write NA")
    return np.array([fold(label) for label in labels])


def positive_class(classes: Collection[Label], given: Label | None) -> Label:
    """The class that is +1: the one given, else 1 beside 0 or −1, else the larger of two."""
    if given is not None:
        value = number(given) if isinstance(given, str) else float(given)
        return fold(str(given)) if value is None else value
    if is_signed(classes):
        return 1.0
    if len(classes) != 2:
        raise InputError(
            f"the labels have {len(classes)} class(es), not two: {list_classes(classes)}. "
            "Set problem.data.positive to the class that is +1, or check problem.data.label"
        )
    return max(classes)


def live_positive(given: Label | None) -> Label:
    """The class that is +1, which must not depend on the samples that happen to arrive."""
    positive = positive_class((), given)
    if isinstance(positive, str):
        raise InputError(f"live labels are numbers, so problem.data.positive cannot be {given}")
    return positive


def is_signed(classes: Collection[Label]) -> bool:
    """Whether the labels say by themselves which is +1, even where one class is absent."""
    return set(classes) <= {0.0, 1.0} or set(classes) <= {-1.0, 1.0}


def list_classes(classes: Collection[Label]) -> str:
    return listed([spell(label) for label in sorted(classes)], most=12)


def encode(labels: np.ndarray, kind: Kind, positive: Label | None) -> np.ndarray:
    """The labels as a shard holds them."""
    if kind == "names":
        return np.array([spell(label) for label in labels.tolist()], dtype=str)
    if kind == "classes" and len(labels):
        return np.where(labels == positive, 1.0, -1.0)
    return labels
