"""What relaying costs a fleet whose robots all hear each other."""

from collections.abc import Iterator, Sequence
from itertools import product

import numpy as np

import dpbm_ros
from experiments.roaming.quadratics import KINDS, Quadratic, problem_section

UPDATES = 200  # of each robot, so that both runs do the same work


def bytes_sent(kind: str, robots: int, topology: str, loss: float, relay: bool) -> int:
    """By the whole fleet. Links are kept, so both runs send a message on each."""
    random = np.random.default_rng(0)
    losses = {f"r{i}": Quadratic(kind, f"r{i}", random) for i in range(robots)}
    fleet = {
        "fleet": {"robots": list(losses), "topology": topology, "relay": relay},
        "problem": problem_section(kind, losses),
        "algorithm": {"method": "dpbm_exact"},
        "run": {"neighbour_timeout": None, "tolerance": 0, "max_updates": UPDATES},
        "network": {"loss": loss},
    }
    return sum(robot.bytes_sent for robot in dpbm_ros.simulate(fleet).robots.values())


def relaying() -> Iterator[Sequence[object]]:
    """Bytes with fleet.relay over bytes without, while all robots are in range."""
    yield "Fleet", *KINDS
    for (robots, topology), loss in product([(5, "complete"), (12, "shared")], [0.0, 0.3]):
        runs = (
            [bytes_sent(kind, robots, topology, loss, on) for on in (True, False)] for kind in KINDS
        )
        yield f"{robots} robots, {topology}, {loss:.0%} loss", *(f"{a / b:.3f}" for a, b in runs)
