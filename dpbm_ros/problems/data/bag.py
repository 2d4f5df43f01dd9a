"""The messages of one topic in a bag, a row for each."""

from typing import NoReturn

import numpy as np

from dpbm_ros.errors import InputError
from dpbm_ros.problems.data.omissions import LABEL_GAP, Gap, Omissions
from dpbm_ros.problems.data.table import Table
from dpbm_ros.problems.settings import DataSettings
from dpbm_ros.rosbag import Bag, read_fields


def read_topic(path: str, settings: DataSettings, omissions: Omissions, notes: list[str]) -> Table:
    """The fields that `columns` and `label` name. One that is not finite is missing."""
    if settings.topic is None:
        _ask_for_topic(Bag(path))
    columns, label = tuple(map(str, settings.columns)), str(settings.label)
    _, values, remarks = read_fields(path, settings.topic, [*columns, label])
    notes += remarks
    finite = np.isfinite(values)
    gaps = [*(Gap(f"field {name}", name) for name in columns), LABEL_GAP]
    for row in np.flatnonzero(~finite.all(axis=1)).tolist():
        omissions.add_gaps(row + 1, [gaps[k] for k in np.flatnonzero(~finite[row])])
    kept = np.flatnonzero(finite.all(axis=1))
    return Table(values[kept, :-1], values[kept, -1], kept + 1, columns, label, unit="message")


def _ask_for_topic(bag: Bag) -> NoReturn:
    for _ in bag:  # reading it counts the messages
        pass
    raise InputError(f"To read a bag, set problem.data.topic, columns and label. {bag.contents()}")
