"""The `problem` section of the fleet file."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from dpbm_ros.errors import InputError

Factory = Callable[[Any], Any]  # from a Robot to its loss
FROM_PYTHON = "python"  # `problem.loss`, if the loss has no name by which to import it


@dataclass(frozen=True)
class RegularizerSettings:
    """h(x) = l1 ‖x‖₁ + l2 ‖x‖²/2 on the set lower ≤ x ≤ upper, ‖x‖ ≤ radius."""

    l1: float = 0.0
    l2: float = 0.0
    lower: float | tuple[float, ...] | None = None
    upper: float | tuple[float, ...] | None = None
    radius: float | None = None


@dataclass(frozen=True)
class Scaling:
    """A scaling given outright: feature k becomes (value − offset[k]) / divisor[k]."""

    offset: tuple[float, ...]
    divisor: tuple[float, ...]


@dataclass(frozen=True)
class DataSettings:
    """Where the samples come from, and how they become each robot's rows."""

    path: str | None = None  # absolute; with {robot} in it, each robot has its own file
    scenario: Literal["survey"] | None = None  # simulated samples in place of a file
    topic: str | None = None  # rows are fields of its messages: live, or from a bag in path
    live: bool = False  # samples also arrive on a topic; true with a topic and no path
    window: int = 10_000  # how many of the newest samples a live robot keeps
    features: int | None = None  # how many, where the file cannot say
    columns: tuple[int | str, ...] = ()  # the features, in this order; empty: all other columns
    label: int | str = -1
    positive: float | str | None = None
    ignore: tuple[int | str, ...] = ()
    missing: Literal["error", "drop"] = "error"
    scale: Literal["none", "minmax", "standard"] | Scaling = "none"
    intercept: bool = False
    split: Literal["round_robin", "blocks", "shuffle", "by_label"] = "round_robin"
    # These are detected from the file unless given.
    format: Literal["csv", "libsvm"] | None = None
    encoding: str | None = None
    delimiter: str | None = None
    decimal: Literal[".", ","] | None = None
    header: bool | None = None


@dataclass(frozen=True)
class BudgetSettings:
    """A limit on what all robots use together. Just one of the three is given."""

    at_most: float | tuple[float, ...] | None = None
    at_least: float | tuple[float, ...] | None = None
    exactly: float | tuple[float, ...] | None = None


@dataclass(frozen=True)
class ProblemSettings:
    """Each robot's cost f + h."""

    loss: str  # a built-in name, pkg.module:factory, /absolute/file.py:factory or FROM_PYTHON
    options: Mapping[str, Any] = field(default_factory=dict)
    regularizer: RegularizerSettings = RegularizerSettings()
    regularizers: Mapping[str, RegularizerSettings] = field(default_factory=dict)  # by robot
    data: DataSettings = DataSettings()
    weights: Literal["robots", "samples"] = "robots"  # what counts the same in F
    start: tuple[float, ...] | None = None  # the first x
    budgets: Mapping[str, BudgetSettings] = field(default_factory=dict)
    # Given in Python, and used in place of what `loss` names. No file holds it.
    factory: Factory | None = field(default=None, compare=False)


def is_loss(value: object) -> bool:
    """Whether the value is a user's loss, ready made or as a factory."""
    return callable(value) or hasattr(value, "evaluate")


def as_factory(loss: Any) -> Factory:
    """A class or function as it is, and for a ready object a function that returns it."""
    if not is_loss(loss):
        raise InputError(
            "a loss must be a class or function that takes a Robot, or an object with "
            f"evaluate(x), not {type(loss).__name__}"
        )
    is_ready = hasattr(loss, "evaluate") and not isinstance(loss, type)
    return (lambda _: loss) if is_ready else loss
