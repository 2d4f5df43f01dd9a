"""The fleets that several benchmarks run."""

import copy
import functools
from typing import Any, NamedTuple
from unittest import mock

from benchmarks.harness import public_data
from dpbm_ros.config.costs import Shards, load_costs, load_samples
from dpbm_ros.config.file import load_config
from dpbm_ros.config.settings import Config
from dpbm_ros.core.contracts import Matrix, Regularizer, Vector
from dpbm_ros.core.subproblem import Solution, solve
from dpbm_ros.sim.simulation import Simulation

ROUNDS = 150


class Subproblem(NamedTuple):
    """The arguments of `solve`."""

    slopes: Matrix
    offsets: Vector
    centre: Vector
    step: float
    h: Regularizer
    start: Vector


def classifier(robots: int, rounds: int = ROUNDS, **data: Any) -> Config:
    """The paper's setting: a ring in lock step, logistic with l1, α = 20, 10 cuts, backtracking."""
    return load_config(
        {
            "fleet": {"robots": robots},
            "problem": {"loss": "logistic", "regularizer": {"l1": 1e-3}, "data": data},
            "run": {"mode": "sync", "max_updates": rounds, "tolerance": 0},
        }
    )


@functools.cache
def covertype() -> tuple[Config, Shards]:
    """All of Covertype on 20 robots."""
    path = str(public_data("covertype/covtype.data.xz"))
    config = classifier(20, path=path, scale="minmax", positive=2)
    return config, load_samples(config)


def news20() -> tuple[Config, Shards]:
    """The first newsgroup against the rest, on 8 robots."""
    config = classifier(8, path=str(public_data("libsvm/news20.bz2")), positive=1)
    return config, load_samples(config)


def subproblems(config: Config, shards: Shards, every: int) -> list[Subproblem]:
    """An even sample of the subproblems that a simulated run meets."""
    sample, calls = [], 0

    def solve_and_keep(*arguments: Any) -> Solution:
        nonlocal calls
        calls += 1
        if calls % every == 0:
            sample.append(copy.deepcopy(Subproblem(*arguments)))
        return solve(*arguments)

    with mock.patch("dpbm_ros.core.dpbm.solve", solve_and_keep):
        Simulation(config, load_costs(config, shards)).run()
    return sample
