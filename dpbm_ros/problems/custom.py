"""A user's own loss, loaded by import path and held to its contract."""

import functools
import importlib
import importlib.util
import sys
import traceback
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from dpbm_ros.core.contracts import Rows, Vector
from dpbm_ros.errors import InputError, LossError


class Robot(NamedTuple):
    """What a user's factory is told about the robot whose loss it builds."""

    name: str
    number: int  # its place in the fleet, from 0
    fleet_size: int
    options: Mapping[str, Any]  # problem.options
    features: Any  # its rows of problem.data, dense or CSR; None without data
    labels: Vector | None


class CustomLoss:
    """Wraps an object with `dimension` and `evaluate(x)`, so that its faults become LossErrors."""

    def __init__(self, own: Any) -> None:
        self._own = own
        self.dimension = int(own.dimension)
        self.size = int(own.size) if hasattr(own, "batch") else 0
        bound = getattr(own, "lower_bound", None)
        self.lower_bound = None if bound is None else float(bound)
        self.regularizer = CustomRegularizer(own) if hasattr(own, "prox") else None
        if self.dimension < 1 or not callable(own.evaluate):
            raise ValueError("it needs a positive dimension and a method evaluate(x)")
        if not (self.lower_bound or 0.0) < np.inf:
            raise ValueError(f"its lower_bound is {self.lower_bound}")
        self.lower_bound = None if self.lower_bound == -np.inf else self.lower_bound
        self._is_void = False

    @classmethod
    def load(cls, path: str, robot: Robot) -> "CustomLoss":
        """The loss that the factory at `pkg.module:name` or `file.py:name` makes for a robot."""
        try:
            with _users_code():
                loss = cls(_factory(path)(robot))
        except LossError as error:
            raise InputError(f"problem.loss: {path} failed for {robot.name}: {error}") from None
        if robot.labels is not None and not len(robot.labels) and not loss._is_defined():
            loss._is_void, loss.lower_bound = True, 0.0
        return loss

    def value(self, x: Vector) -> float:
        return self.evaluate(x)[0]

    def evaluate(self, x: Vector) -> tuple[float, Vector]:
        if self._is_void:
            return 0.0, np.zeros_like(x)
        with _users_code():
            try:
                value, gradient = self._own.evaluate(x.copy())
            except OverflowError:
                return np.inf, np.zeros_like(x)
            return float(value), _vector(gradient, x, "the gradient")

    def batch(self, rows: Rows) -> "CustomLoss":
        with _users_code():
            return CustomLoss(self._own.batch(rows))

    def _is_defined(self) -> bool:
        """A mean over no rows is not. Such a robot has f = 0, and relays."""
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                value, gradient = self.evaluate(np.zeros(self.dimension))
        except LossError:
            return False
        return bool(np.isfinite(value + gradient.sum()))


class CustomRegularizer:
    """The `prox(z, step)` of a user's object, and its `penalty(x)` unless it only projects."""

    def __init__(self, own: Any) -> None:
        self._own = own

    def value(self, x: Vector) -> float:
        with _users_code():
            return float(self._own.penalty(x.copy())) if hasattr(self._own, "penalty") else 0.0

    def prox(self, z: Vector, step: float) -> Vector:
        with _users_code():
            x = _vector(self._own.prox(z.copy(), max(step, 1e-100)), z, "the prox")
        if np.isfinite(z).all() and not np.isfinite(x).all():
            raise LossError("its prox is not finite")
        return x


@functools.cache
def _factory(path: str) -> Callable[[Robot], Any]:
    place, _, name = path.rpartition(":")
    if not place.endswith(".py"):
        return getattr(importlib.import_module(place), name)
    spec = importlib.util.spec_from_file_location(f"dpbm_loss_{Path(place).stem}", place)
    assert spec and spec.loader
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    sys.path.append(str(Path(place).parent))  # for the modules beside it
    spec.loader.exec_module(module)
    return getattr(module, name)


def _vector(given: Any, like: Vector, what: str) -> Vector:
    vector = np.array(given, dtype=np.float64)
    if vector.shape != like.shape:
        raise ValueError(f"{what} has shape {vector.shape}, but x has shape {like.shape}")
    return vector


@contextmanager
def _users_code() -> Iterator[None]:
    """Turn whatever the user's code raises into one line that says where."""
    try:
        yield
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)
        theirs = [f for f in frames if f.filename != __file__ and "importlib" not in f.filename]
        theirs = [frame for frame in theirs if "contextlib" not in frame.filename]
        where = f" ({Path(theirs[0].filename).name}, line {theirs[0].lineno})" if theirs else ""
        raise LossError(f"{type(error).__name__}: {error}{where}") from None
