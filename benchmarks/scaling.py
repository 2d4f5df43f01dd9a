"""How a simulated run grows with the rows, the features and the robots."""

import tracemalloc
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from benchmarks.fleets import classifier
from benchmarks.harness import Row, cpu_seconds, durations
from dpbm_ros.config.costs import Shards, load_costs
from dpbm_ros.config.settings import Config
from dpbm_ros.problems.data import Shard
from dpbm_ros.sim.simulation import Simulation

ROUNDS = 20
ABOUT_TEN = 12


class Size(NamedTuple):
    """Of a fleet with random dense data."""

    robots: int
    rows: int  # on each robot
    features: int


TENFOLD = {  # from sizes at which the work already outweighs the fixed costs
    "rows": Size(robots=8, rows=20_000, features=50),
    "features": Size(robots=8, rows=200, features=5000),
    "robots": Size(robots=20, rows=200, features=50),
}


def measure() -> Iterator[Row]:
    """Each size against ten times that size, then 1000 robots against 20."""
    for what, size in TENFOLD.items():
        fleets = _fleet(size._replace(**{what: 10 * getattr(size, what)})), _fleet(size)
        work, beside = f"Ten times the {what}", "{} robots, {} rows, {} features".format(*size)
        large, small = cpu_seconds(*(partial(_run, *fleet) for fleet in fleets), repeats=3)
        yield Row(f"{work}: time", beside, large / small, ABOUT_TEN, detail=durations(large, small))
        large, small = (_megabytes(*fleet) for fleet in fleets)
        detail = f"{large:.3g} MB / {small:.3g} MB"
        yield Row(f"{work}: memory", beside, large / small, ABOUT_TEN, detail=detail)
    crowd, few = (_fleet(TENFOLD["robots"]._replace(robots=robots)) for robots in (1000, 20))
    large, small = cpu_seconds(
        lambda: _run(*crowd), lambda: [_run(*few) for _ in range(50)], repeats=3
    )
    detail = durations(large / 1000 / ROUNDS, small / 1000 / ROUNDS)
    yield Row("Time for each update, 1000 robots", "20 robots", large / small, 1.3, detail=detail)


def _fleet(size: Size) -> tuple[Config, Shards]:
    config, random = classifier(size.robots, ROUNDS, path="random"), np.random.default_rng(0)
    truth = random.standard_normal(size.features) / size.features**0.5
    shards = {}
    for robot in config.fleet.robots:
        features = random.standard_normal((size.rows, size.features))
        shards[robot] = Shard(features, np.sign(features @ truth + random.logistic(size=size.rows)))
    return config, shards


def _run(config: Config, shards: Shards) -> str:
    result = Simulation(config, load_costs(config, shards)).run()
    assert {robot.updates for robot in result.robots.values()} == {ROUNDS}, result.reason
    return result.status


def _megabytes(config: Config, shards: Shards) -> float:
    """The data, and the most that the run allocates."""
    tracemalloc.start()
    _run(config, shards)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return (peak + sum(shard.features.nbytes for shard in shards.values())) / 1e6
