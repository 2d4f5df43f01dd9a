"""A simulated run on all of Covertype, beside the same data in dense numpy."""

import time
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from benchmarks.fleets import ROUNDS, covertype
from benchmarks.harness import Row, cpu_seconds, durations
from dpbm_ros.config.costs import load_costs
from dpbm_ros.core.contracts import Matrix, Vector
from dpbm_ros.problems.catalog import LocalCost
from dpbm_ros.problems.data import Shard
from dpbm_ros.problems.reference import solve_centrally
from dpbm_ros.sim.simulation import Simulation

GAP = 1e-3
DGD_STEP = 1.0  # the longest, in tenths, with which the robots have stopped swinging by that gap
STRETCH = 10  # rounds that one side runs before the other has its turn


def measure() -> Iterator[Row]:
    """The cost of a round, and the time to a gap."""
    config, shards = covertype()
    costs = load_costs(config, shards)
    reference = solve_centrally([c.loss for c in costs], [c.regularizer for c in costs])
    assert reference, "the central solve failed"
    goal, dense = reference[1] + GAP, list(shards.values())
    iterates = np.tile(reference[0], (len(dense), 1))

    simulation, spent, yardsticks = Simulation(config, costs), [0.0], []
    while not simulation.monitor.verdict:
        start = time.process_time()
        simulation.advance(len(spent) * STRETCH / config.run.rate_hz)
        spent.append(spent[-1] + time.process_time() - start)
        yardsticks.append(
            cpu_seconds(
                lambda: list(map(_value_and_gradient, dense, iterates)),
                lambda: _dgd_round(list(map(_gradient, dense, iterates)), iterates, costs[0]),
                repeats=3,
            )
        )
    evaluations, dgd_round = np.mean(yardsticks, axis=0)
    round_time = spent[-1] / ROUNDS
    work, beside = "One simulated round of Covertype", "20 dense values and gradients"
    yield Row(
        work, beside, round_time / evaluations, 0.7, detail=durations(round_time, evaluations)
    )

    reached = next(row for row in simulation.run().metrics if row.objective <= goal)
    ours = spent[int(reached.time * config.run.rate_hz / STRETCH) + 1]  # to the stretch's end
    rounds = _dgd_rounds(costs, lambda x: _objective(costs, x) <= goal)
    yield Row(
        "Time to a gap of 1e-3 there",
        f"dense Prox-DGD, step {DGD_STEP:g}",
        rounds * dgd_round / ours,
        at_least=20,
        unit="× faster",
        detail=f"{durations(ours, rounds * dgd_round)} ({reached.updates:.0f} / {rounds} rounds)",
    )


def _value_and_gradient(shard: Shard, x: Vector) -> tuple[float, Vector]:
    """With one exponential and no guard on overflow: logaddexp would be an easier yardstick."""
    odds = np.exp(-shard.labels * (shard.features @ x))
    return np.log1p(odds).mean(), (-shard.labels * odds / (1 + odds)) @ shard.features / len(odds)


def _gradient(shard: Shard, x: Vector) -> Vector:
    slopes = -shard.labels / (1 + np.exp(shard.labels * (shard.features @ x)))
    return slopes @ shard.features / len(slopes)


def _dgd_round(gradients: list[Vector], iterates: Matrix, cost: LocalCost) -> Matrix:
    mixed = (iterates + np.roll(iterates, 1, axis=0) + np.roll(iterates, -1, axis=0)) / 3
    return np.array(
        [cost.regularizer.prox(z, DGD_STEP) for z in mixed - DGD_STEP * np.array(gradients)]
    )


def _dgd_rounds(costs: Sequence[LocalCost], is_near: Callable[[Vector], bool]) -> int:
    """How many rounds Prox-DGD needs. Our own losses take the same path in less time."""
    iterates, rounds = np.zeros((len(costs), costs[0].loss.dimension)), 0
    while rounds % STRETCH or not is_near(iterates.mean(axis=0)):
        gradients = [cost.loss.evaluate(x)[1] for cost, x in zip(costs, iterates, strict=True)]
        iterates, rounds = _dgd_round(gradients, iterates, costs[0]), rounds + 1
    return rounds


def _objective(costs: Sequence[LocalCost], x: Vector) -> float:
    return float(np.mean([cost.loss.value(x) + cost.regularizer.value(x) for cost in costs]))
