"""The monitor's measurements and verdicts."""

import math

import numpy as np
import pytest
from fleets import Regression, distance

from dpbm_ros.monitor.measurements import EvenSample
from dpbm_ros.monitor.monitor import Monitor
from dpbm_ros.protocol.messages import Cost, Iterate


@pytest.fixture
def fleet(tmp_path):
    return Regression(tmp_path)


def test_the_figures_are_those_of_the_last_iterates(fleet):
    result = fleet.simulation("run.max_updates=7").run()
    iterates = np.array([robot.x for robot in result.robots.values()])
    np.testing.assert_allclose(result.x, iterates.mean(axis=0))
    assert result.status == "max_updates"
    assert result.objective == pytest.approx(fleet.objective(result.x), rel=1e-12)
    assert result.consensus_error == pytest.approx(distance(iterates, result.x), rel=1e-12)
    assert result.metrics[0].objective == pytest.approx(fleet.objective(np.zeros(3)))


def test_dpbm_reaches_the_penalized_optimum_and_blames_the_penalty(fleet):
    result = fleet.simulation("algorithm.method=dpbm", "algorithm.alpha=2").run()
    assert distance(result.snapshots[-1].iterates, fleet.penalized_optimum(2)) < 1e-6
    assert result.status == "converged"
    assert "this is the penalty" in result.reason
    assert "dpbm_exact" in result.advice


def test_a_fleet_of_one_solves_its_own_problem(fleet):
    result = fleet.simulation("fleet.robots=1", "algorithm.method=dpbm").run()
    assert (result.status, result.advice) == ("converged", "")
    assert distance(result.x, fleet.optimum(0)) < 1e-6


def test_tiny_steps_are_not_taken_for_convergence(fleet):
    result = fleet.simulation("algorithm.step_size=1e-12", "run.max_updates=50").run()
    assert result.status == "max_updates"


def test_a_paused_fleet_times_out_and_says_why(fleet):
    simulation = fleet.simulation("run.timeout=3")
    simulation.advance(0.5)
    simulation.agents[1].pause()
    held = simulation.agents[1].method.updates
    result = simulation.run()
    assert result.status == "timeout"
    assert "1 of 4 robots are paused" in result.reason
    assert result.robots["robot_1"].updates == held


def test_an_interrupted_run_is_measured_where_it_stopped(fleet):
    simulation = fleet.simulation()
    simulation.advance(0.8)
    simulation.interrupt()
    result = simulation.run()
    assert result.status == "interrupted"
    assert result.objective == pytest.approx(fleet.objective(result.x), rel=1e-12)


def test_a_late_monitor_needs_only_heartbeats_and_does_without_answers(fleet):
    heard = []
    simulation = fleet.simulation(tap=lambda message, _: heard.append(message))
    simulation.run()
    late = Monitor(fleet.config(), simulation.graph, first_probe=10**6)
    for robot, message in {m.header.robot: m for m in heard if isinstance(m, Iterate)}.items():
        late.receive(robot, message, 0.0)
    (probe,) = late.tick(0.5)
    for cost in (message for message in heard if isinstance(message, Cost)):
        assert not late.receive(cost.robot, cost, 0.6)
    assert late.tick(1.0) == [probe]
    metrics, verdict = late.tick(20.0)
    assert math.isnan(metrics.objective)
    assert (verdict.status, late.result().objective) == ("converged", None)


@pytest.mark.parametrize("room", [4, 5])
def test_an_even_sample_is_bounded_and_keeps_both_ends(room):
    sample = EvenSample(room)
    for number in range(200):
        sample.append(number)
        kept = sample.items()
        assert (kept[0], kept[-1]) == (0, number)
        assert min(number + 1, room // 2) <= len(kept) <= room + 1
        assert len(set(np.diff(kept[:-1]))) <= 1
        assert kept == sorted(set(kept))
