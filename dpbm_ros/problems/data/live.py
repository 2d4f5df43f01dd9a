"""Samples that arrive while a robot runs."""

import numpy as np

from dpbm_ros.errors import InputError
from dpbm_ros.problems.data.labels import Kind, encode, list_classes, live_positive
from dpbm_ros.problems.data.scaling import append_ones, fixed_scaler
from dpbm_ros.problems.data.source import blaming
from dpbm_ros.problems.settings import DataSettings


def prepare_rows(
    settings: DataSettings, rows: np.ndarray, kind: Kind
) -> tuple[np.ndarray, np.ndarray]:
    """Features and labels of live samples, each a row of features with its label last."""
    with blaming("live samples"):
        rows = np.array(rows, dtype=float, ndmin=2)
        width = len(settings.columns) or settings.features or max(rows.shape[1] - 1, 1)
        if rows.shape[1:] != (width + 1,):
            raise InputError(
                f"a row must be {width} feature(s) and a label, not {rows.shape[1]} number(s)"
            )
        if not np.isfinite(rows).all():
            raise InputError("a value is not a finite number")
        features = fixed_scaler(settings.scale, width).apply(rows[:, :-1].copy())
        labels = rows[:, -1].copy()
        positive = live_positive(settings.positive) if kind == "classes" else None
        if kind == "classes" and settings.positive is None:
            _require_signed(labels)
    return append_ones(features) if settings.intercept else features, encode(labels, kind, positive)


def _require_signed(labels: np.ndarray) -> None:
    if unknown := set(labels.tolist()) - {-1.0, 0.0, 1.0}:
        raise InputError(
            f"the label {list_classes(unknown)} is not 1, 0 or −1. Set problem.data.positive"
        )
