"""Studies on seeded problems. Each yields the head of a table, and then its rows."""

from dataclasses import replace
from itertools import product

import cases
import numpy as np

from experiments.exact.public import Table

GRAPHS = {"ring": 6, "path": 12, "complete": 8}
ALPHAS = sorted((2 ** (k / 2) for k in range(-8, 13)), key=lambda alpha: abs(np.log(alpha / 2)))


def scale() -> Table:
    """Rounds under alpha: auto at three scales of the loss, beside the best fixed α."""
    yield "Loss", "Graph", "× 1e-4", "× 1", "× 1e4", "Best fixed α", "Its rounds"
    for loss, (topology, robots) in product(cases.LOSSES[:3], GRAPHS.items()):
        case = cases.uneven(loss, robots, 10, {"l1": 0.01}, topology, seed=7, stretch=2)
        optimum = case.optimum()
        auto = [
            cases.rounds_to_accuracy(replace(case, scale=factor), optimum, 2000)
            for factor in (1e-4, 1, 1e4)
        ]
        best, fewest = np.nan, 1000
        for alpha in ALPHAS:
            if rounds := cases.rounds_to_accuracy(case, optimum, fewest, alpha=alpha):
                best, fewest = alpha, rounds
        yield f"`{loss}`", f"{topology} of {robots}", *auto, f"{best:.2g}", fewest
