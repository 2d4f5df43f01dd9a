"""Limited-memory BFGS, on the coordinates that the l1 term and the box leave free."""

from collections import deque
from collections.abc import Iterator, Sequence

import numpy as np

from dpbm_ros.core.contracts import Vector
from dpbm_ros.problems.reference.objective import Objective, Point

MEMORY = 20


def lbfgs(objective: Objective, point: Point, units: Vector, size: float) -> Iterator[Point]:
    """Ever lower points, for as long as there are any."""
    history: deque[tuple[Vector, Vector]] = deque(maxlen=MEMORY)
    while True:
        piece = objective.piece(point)
        free = piece.free
        pairs = [(move[free], change[free]) for move, change in history]
        direction = np.zeros(len(units))
        direction[free] = -_inverse_hessian_times((point.residual * units / size)[free], pairs)
        last, point = point, objective.search(point, piece, direction * units)
        if point is not last:
            change = (point.gradient - last.gradient) * units / size
            history.append(((point.x - last.x) / units, change))
            yield point
        elif history:
            history.clear()
        else:
            return


def _inverse_hessian_times(vector: Vector, pairs: Sequence[tuple[Vector, Vector]]) -> Vector:
    """The two-loop recursion, over those moves and changes of gradient that show curvature."""
    curved = [(s, y, sy) for s, y in pairs if (sy := s.dot(y)) > 1e-12 * s.dot(s)]
    shares = []
    for s, y, sy in reversed(curved):
        shares.append(s.dot(vector) / sy)
        vector = vector - shares[-1] * y
    if curved:
        _, y, sy = curved[-1]
        vector = vector * (sy / y.dot(y))
    for s, y, sy in curved:
        vector = vector + (shares.pop() - y.dot(vector) / sy) * s
    return vector
