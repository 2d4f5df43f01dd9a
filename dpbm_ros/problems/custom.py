"""A user's own loss, loaded by import path and held to its contract."""

import functools
import importlib
import importlib.util
import sys
import traceback
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from numbers import Integral
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from dpbm_ros.core.contracts import Rows, Vector
from dpbm_ros.core.subproblem.separable import Separable
from dpbm_ros.errors import InputError, LossError
from dpbm_ros.problems.declarations import read_hessian, read_start, read_uses, read_variables

# A user's prox may divide by its step, so this stands in for the 0 of a projection. It lets a
# penalty move z by about this share, which is far below any tolerance.
PROJECTION_STEP = 1e-10


class Robot(NamedTuple):
    """What a user's factory is told about the robot whose loss it builds."""

    name: str
    number: int  # its place in the fleet, from 0
    fleet_size: int
    options: Mapping[str, Any]  # problem.options
    features: Any  # its rows of problem.data, dense or CSR; None without data
    labels: Vector | None


class CustomLoss:
    """Wraps an object with `evaluate(x)`, so that its faults become LossErrors.

    It has `variables`, `hessian`, `start` and `uses` only if that object has them.
    """

    def __init__(self, own: Any, is_batch: bool = False) -> None:
        self._own = own
        self.notes: list[str] = []  # on attributes that it does without
        self._read_shape()
        self.samples = 1  # what it counts as under problem.weights: samples
        self.size = int(own.size) if hasattr(own, "batch") else 0
        bound = getattr(own, "lower_bound", None)
        self.lower_bound = None if bound is None else float(bound)
        self.regularizer = CustomRegularizer(own, self.dimension) if hasattr(own, "prox") else None
        if self.dimension < 1 or not callable(own.evaluate):
            raise ValueError("it needs a positive dimension and a method evaluate(x)")
        if not (self.lower_bound or 0.0) < np.inf:
            raise ValueError(f"its lower_bound is {self.lower_bound}")
        self.lower_bound = None if self.lower_bound == -np.inf else self.lower_bound
        self._is_void = False
        if callable(getattr(own, "hessian", None)):
            self.hessian = self._hessian
        if not is_batch:
            self._read_start_and_uses()

    @classmethod
    def load(
        cls,
        path: str,
        robot: Robot,
        factory: Callable[[Robot], Any] | None = None,
        start: tuple[float, ...] | None = None,
    ) -> "CustomLoss":
        """The loss that the factory at `pkg.module:name` or `file.py:name` makes for a robot.

        Where the factory itself is given, the path only names it in errors. A `start` replaces
        the loss's own.
        """
        try:
            with _users_code():
                loss = cls((factory or _factory(path))(robot))
        except LossError as error:
            raise InputError(f"problem.loss: {path} failed for {robot.name}: {error}") from None
        if start is not None:
            loss.start = np.array(start, dtype=float)
        if isinstance(size := getattr(loss._own, "size", None), Integral) and int(size) >= 0:
            loss.samples = int(size)
        elif robot.labels is not None:
            loss.samples = len(robot.labels)
        if robot.labels is not None and not len(robot.labels) and not loss._is_defined():
            loss._is_void, loss.lower_bound = True, 0.0
            vars(loss).pop("hessian", None)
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
            return CustomLoss(self._own.batch(rows), is_batch=True)

    def _hessian(self, x: Vector) -> Any:
        with _users_code():
            return read_hessian(self._own.hessian(x.copy()), self.dimension)

    def _read_shape(self) -> None:
        own = self._own
        given, dimension = getattr(own, "variables", None), getattr(own, "dimension", None)
        if given is None and dimension is None:
            raise ValueError("it needs a dimension, or variables")
        if dimension is not None and not isinstance(given, Mapping):
            self.dimension = int(dimension)
            return
        self.variables = read_variables(given)
        self.dimension = sum(self.variables.values())
        if dimension not in (None, self.dimension):
            raise ValueError(
                f"its dimension is {dimension}, but its variables hold {self.dimension} numbers"
            )

    def _read_start_and_uses(self) -> None:
        """An object with a plain `dimension` may use these words for things of its own."""
        own, is_named = self._own, hasattr(self, "variables")
        if (start := getattr(own, "start", None)) is not None:
            try:
                self.start = read_start(start, self.dimension)
            except ValueError as error:
                if is_named:
                    raise
                self.notes.append(f"{error}, so it is not taken as the first x")
        uses = getattr(own, "uses", None)
        if isinstance(uses, Mapping) or (is_named and uses is not None):
            self.uses = read_uses(uses, self.dimension)
        if getattr(own, "hessian", None) is not None and not hasattr(self, "hessian"):
            self.notes.append("its hessian is not a method hessian(x), so it is not used")

    def _is_defined(self) -> bool:
        """A mean over no rows is not. Such a robot has f = 0, and relays."""
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                value, gradient = self.evaluate(getattr(self, "start", np.zeros(self.dimension)))
        except LossError:
            return False
        return bool(np.isfinite(value + gradient.sum()))


class CustomRegularizer:
    """The `prox(z, step)` of a user's object, and its `penalty(x)` unless it only projects."""

    def __init__(self, own: Any, dimension: int = 0) -> None:
        self._own, self._dimension = own, dimension

    @functools.cached_property
    def separable(self) -> Separable | None:
        """The box and the l1 penalty that it seems to be."""
        with np.errstate(all="ignore"):
            return Separable.guess(self, self._dimension) if self._dimension else None

    def value(self, x: Vector) -> float:
        with _users_code():
            return float(self._own.penalty(x.copy())) if hasattr(self._own, "penalty") else 0.0

    def prox(self, z: Vector, step: float) -> Vector:
        step = step or self._projection_step(z)
        with _users_code():
            x = _vector(self._own.prox(z.copy(), step), z, "the prox")
        if np.isfinite(z).all() and not np.isfinite(x).all():
            raise LossError("its prox is not finite")
        return x

    def _projection_step(self, z: Vector) -> float:
        """Shorter where the penalty is steep. Outside the set that may be unknown."""
        with suppress(LossError), np.errstate(all="ignore"):
            if 1 < (steepness := abs(self.value(z)) / (1 + z.dot(z))) < np.inf:
                return PROJECTION_STEP / steepness
        return PROJECTION_STEP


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
        ours = __file__, read_variables.__code__.co_filename
        theirs = [f for f in frames if f.filename not in ours and "importlib" not in f.filename]
        theirs = [frame for frame in theirs if "contextlib" not in frame.filename]
        where = f" ({Path(theirs[0].filename).name}, line {theirs[0].lineno})" if theirs else ""
        raise LossError(f"{type(error).__name__}: {error}{where}") from None
