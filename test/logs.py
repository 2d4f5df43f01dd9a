"""Small tables as robots record them, and a smoothing problem, each with its optimum."""

from typing import NamedTuple

import numpy as np
from cases import Case
from raw_cases import RawCase

ROWS = 240
NOW = 1.77e9  # a Unix time


class Log(NamedTuple):
    """Each column runs from its offset by about its unit, and the label has noise of its unit."""

    loss: str
    units: tuple
    offsets: tuple
    slopes: tuple  # in those units
    label_unit: float = 1.0
    label_offset: float = 0.0


LOGS = {
    "voltage by Unix time": Log("least_squares", (300,), (NOW,), (-15,), 0.02, 12.4),
    "host clock by uptime": Log("least_squares", (200,), (900,), (2e5,), 1e-3, NOW),
    "sag by rpm and current": Log("least_squares", (900, 4), (5e3, 11), (0.1, -3), 0.02, 13.0),
    "height by GNSS fix": Log("huber", (2e-4, 3e-4), (48.9, 8.4), (30, -20), 0.005, 116.0),
    "slip by four sensors": Log("logistic", (20, 3e3, 6, 0.3), (40, 9e3, 2, 1), (0.5, 1, 0.4, 0.2)),
}


def recorded(name, robots=3, split="round_robin"):
    """The log on a ring. Its first column rises, so that blocks see different ranges of it."""
    log, random = LOGS[name], np.random.default_rng(0)
    columns = random.standard_normal((ROWS, len(log.units)))
    columns[:, 0].sort()
    labels = columns @ log.slopes + random.logistic(size=ROWS)
    labels = np.sign(labels) if log.loss == "logistic" else labels
    features = np.column_stack([columns, np.ones(ROWS)])
    rows = np.arange(ROWS).reshape((robots, -1) if split == "blocks" else (-1, robots))
    shares = [(features[own], labels[own]) for own in (rows if split == "blocks" else rows.T)]
    tidy = Case(log.loss, shares, [{}] * robots)
    return RawCase(tidy, np.array(log.units), np.array(log.offsets), *log[-2:])


class Smoothing:
    """A robot's share in smoothing a planar path, with fixes of one stretch and no Hessian."""

    STEPS, ROBOTS, PERIOD, ACCELERATION = 128, 10, 0.1, 2.0
    dimension = 2 * STEPS

    def __init__(self, robot):
        random, times = np.random.default_rng(robot.number), self.PERIOD * np.arange(self.STEPS)
        seen = np.array_split(np.arange(self.STEPS), self.ROBOTS)[robot.number]
        path = 10 * np.column_stack([np.cos(times / 3), np.sin(times / 2)])
        fixes = path[seen] + random.standard_normal((len(seen), 2))
        bends = np.diff(np.eye(self.STEPS), 2, axis=0) / (self.PERIOD**2 * self.ACCELERATION)
        self.rows = np.vstack([np.eye(self.STEPS)[seen], bends / self.ROBOTS**0.5])
        self.targets = np.vstack([fixes, np.zeros((len(bends), 2))])

    def evaluate(self, x):
        errors = self.rows @ x.reshape(-1, 2) - self.targets
        return np.square(errors).sum() / 2, (self.rows.T @ errors).ravel()

    @staticmethod
    def optimum(shares):
        """F*."""
        rows, targets = np.vstack([s.rows for s in shares]), np.vstack([s.targets for s in shares])
        return np.linalg.lstsq(rows, targets, rcond=None)[1].sum() / (2 * len(shares))
