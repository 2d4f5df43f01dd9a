"""What all the files of a fleet must share: columns, dimension and the class that is +1."""

from collections.abc import Sequence

from scipy import sparse

from dpbm_ros.errors import InputError
from dpbm_ros.problems.settings import DataSettings

from .cells import fold, listing
from .labels import Label, is_signed, list_classes, positive_class, spell
from .source import Source, blaming


def agree_on_features(sources: Sequence[Source]) -> None:
    for source in sources[1:]:
        if difference := _difference(sources[0], source):
            raise InputError(f"{sources[0].path} and {source.path} differ: {difference}")


def agree_on_positive(sources: Sequence[Source], settings: DataSettings, whole: bool) -> Label:
    """The class that is +1. `whole` says that these are all of the fleet's files."""
    filled = [source for source in sources if source.classes]
    for source in filled[1:]:
        if source.table.labels.dtype.kind != filled[0].table.labels.dtype.kind:
            raise InputError(
                f"{filled[0].path} and {source.path} differ: their classes are "
                f"{list_classes(filled[0].classes)} against {list_classes(source.classes)}"
            )
    classes: set[Label] = set().union(*(source.classes for source in sources))
    with blaming(listing([source.path for source in sources], most=3)):
        positive = positive_class(classes, settings.positive)
        if settings.live and settings.positive is None and not is_signed(classes):
            raise InputError("live samples need problem.data.positive unless labels are 0/1 or ±1")
        alien = any(isinstance(label, str) != isinstance(positive, str) for label in classes)
        absent = whole and not settings.live and settings.positive is not None
        if alien or (absent and positive not in classes):
            raise InputError(
                f"problem.data.positive is {spell(positive)}, "
                f"but the classes are {list_classes(classes)}"
            )
    others = list_classes(classes - {positive}) or "no other class occurs"
    for source in filled:
        source.notes.append(f"Class {spell(positive)} is +1; −1: {others}.")
        if positive not in source.classes:
            source.notes.append(f"No row of {source.path} is of class {spell(positive)}.")
        alone = len(source.classes) == 1 and not (is_signed(source.classes) and positive == 1)
        if alone and settings.positive is None:
            source.notes.append(
                f"A robot that reads only {source.path} will need problem.data.positive."
            )
    return positive


def _difference(one: Source, other: Source) -> str | None:
    a, b = one.table, other.table
    if a.first_index != b.first_index:
        return (
            f"their features count from {a.first_index} and from {b.first_index}. "
            "If both count from 0, add 0:0 to a row of the file that has no index 0"
        )
    if a.features.shape[1] != b.features.shape[1]:
        widths = f"they have {a.features.shape[1]} and {b.features.shape[1]} features"
        if sparse.issparse(a.features) or sparse.issparse(b.features):
            return f"{widths}. Set problem.data.features to the number in the whole data set"
        return widths
    if bool(a.columns) != bool(b.columns):
        return "only one has a header, so their columns cannot be matched. Give both the same"
    for k, (left, right) in enumerate(zip(a.columns, b.columns, strict=True)):
        if fold(left) != fold(right):
            return f"feature {k} is {left!r} in one and {right!r} in the other"
    return None
