"""Linear models of a table: x holds a coefficient for each feature, and then any intercept."""

from collections.abc import Iterable

import numpy as np

from dpbm_ros.core.contracts import Loss, Vector
from dpbm_ros.problems.columns import Columns
from dpbm_ros.problems.data import Kind, Shard
from dpbm_ros.problems.linear import Huber, LeastSquares, Logistic
from dpbm_ros.problems.obstacles import are_separable, uneven_columns
from dpbm_ros.problems.problem import Answer, BuiltIn, Obstacle, Shards, root_mean_square
from dpbm_ros.problems.settings import RegularizerSettings

MAX_NUMBERED = 1000  # features without names; more are given as one list, which is far smaller


class LinearModel(BuiltIn):
    """It predicts a label as aᵀx."""

    def answer(self, x: Vector, columns: Columns) -> Answer:
        """Σ w (a − offset) / divisor + b is Σ (w / divisor) a + (b − Σ offset w / divisor).

        So offsets give the model a constant term even if the fleet fits no intercept.
        """
        has_intercept = self.settings.data.intercept
        width = len(x) - has_intercept
        if not (scaling := self.scaling(columns, width)):
            return {}
        offset, divisor = np.asarray(scaling.offset), np.asarray(scaling.divisor)
        slopes = x[:width] / divisor
        names, values = _feature_names(columns, width), slopes.tolist()
        if not names:
            names, values = ["features"], [values]
        if has_intercept or offset.any():
            names.insert(0, "intercept")  # first, so that a column of that name gives way
            names = _distinct(names)
            constant = float(x[width:].sum() - offset @ slopes)
            return dict(zip([*names[1:], names[0]], [*values, constant], strict=True))
        return dict(zip(_distinct(names), values, strict=True))

    def first_x(self, dimension: int, columns: Columns) -> Vector:
        has_intercept = self.settings.data.intercept
        layout = ": one for each feature" + ", and then the intercept" * has_intercept
        x, width = self._given_start(dimension, layout), dimension - has_intercept
        if scaling := self.scaling(columns, width):
            x[width:] += np.asarray(scaling.offset) @ x[:width]
            x[:width] *= np.asarray(scaling.divisor)
        return x

    def bad_units(self, shards: Shards) -> Obstacle | None:
        data, first = self.settings.data, next(iter(shards.values()))
        width = first.features.shape[1] - data.intercept
        tables = [shard.features for shard in shards.values()]
        names = _feature_names(Columns.of(first), width)
        if not (cause := uneven_columns(tables, names, data.intercept)):
            return None
        if data.live or "{robot}" in (data.path or ""):
            return Obstacle(cause, "give problem.data.scale an offset and a divisor for each")
        return Obstacle(cause, "set problem.data.scale: standard")


class Regression(LinearModel):
    """`least_squares`."""

    @property
    def labels(self) -> Kind:
        return "numbers"

    def loss(self, shard: Shard) -> Loss:
        return LeastSquares(shard.features, shard.labels)

    def fit(self, x: Vector, shards: Shards) -> dict[str, float]:
        errors = np.concatenate([own.features @ x - own.labels for own in shards.values()])
        median = float(np.median(np.abs(errors)))
        return {"rms_error": root_mean_square(errors), "median_error": median}


class RobustRegression(Regression):
    """`huber`."""

    options = ("delta",)

    def loss(self, shard: Shard) -> Loss:
        return Huber(shard.features, shard.labels, self.delta)


class Classification(LinearModel):
    """`logistic`."""

    @property
    def labels(self) -> Kind:
        return "classes"

    def loss(self, shard: Shard) -> Loss:
        return Logistic(shard.features, shard.labels)

    def fit(self, x: Vector, shards: Shards) -> dict[str, float]:
        hits = [(own.features @ x > 0) == (own.labels > 0) for own in shards.values()]
        return {"accuracy": float(np.concatenate(hits).mean())}

    def no_minimum(self, shards: Shards, x: Vector | None = None) -> Obstacle | None:
        settings = self.settings
        regularizers = {settings.regularizer, *settings.regularizers.values()}
        if regularizers != {RegularizerSettings()} or not are_separable(shards.values(), x):
            return None
        return Obstacle(
            "A plane separates the classes, so F has no minimum: a longer x is always better.",
            "add a penalty, such as problem.regularizer.l2: 0.001",
        )


def _feature_names(columns: Columns, width: int) -> list[str]:
    """Those of the header, else numbers from 1, or none for very many."""
    if len(columns.names) == width:
        return [name or f"feature_{k}" for k, name in enumerate(columns.names, start=1)]
    return [f"feature_{k}" for k in range(1, width + 1)] if width <= MAX_NUMBERED else []


def _distinct(names: Iterable[str]) -> list[str]:
    """A name that was used before gets its count, as in `a`, `a (2)`."""
    counts: dict[str, int] = {}
    for given in names:
        name = given
        while name in counts:
            counts[given] += 1
            name = f"{given} ({counts[given]})"
        counts[name] = 1
    return list(counts)
