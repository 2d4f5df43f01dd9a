"""The monitor's measurements and verdicts."""

import json
import math

import numpy as np
import pytest
from fleets import Regression, distance

from dpbm_ros.monitor.measurements import EvenSample
from dpbm_ros.monitor.monitor import Monitor
from dpbm_ros.monitor.roster import Roster
from dpbm_ros.protocol.messages import Cost, Iterate, LinkState, State, VerdictStatus
from dpbm_ros.protocol.wire import payload_bytes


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
    assert "the penalty of dpbm leaves robots with different data apart" in result.reason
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
    held = simulation.agents[1].updates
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
        late.receive(f"robot_{robot}", message, 0.0)
    (probe,) = late.tick(0.5)
    for cost in (message for message in heard if isinstance(message, Cost)):
        assert not late.receive(f"robot_{cost.robot}", cost, 0.6)
    assert late.tick(1.0) == [probe]
    metrics, verdict = late.tick(20.0)
    assert math.isnan(metrics.objective)
    assert (verdict.status, late.result().objective) == ("converged", None)


def settled_fleet(fleet, *settings):
    """Each robot's last message of a converged run, and a function that judges such messages."""
    simulation = fleet.simulation(*settings)
    assert simulation.run().status == "converged"

    def verdict_on(messages):
        monitor = Monitor(fleet.config(*settings), simulation.graph)
        for robot, message in messages.items():
            monitor.receive(f"robot_{robot}", message, 0.0)
        monitor.tick(0.1)
        return monitor.standing.verdict

    messages = dict(simulation.monitor.roster.latest)
    assert verdict_on(messages).status == "converged"
    return messages, verdict_on


def with_link(message, robot, **fields):
    links = [link._replace(**fields) if link.robot == robot else link for link in message.links]
    return message._replace(links=tuple(links))


@pytest.mark.parametrize("field", ["heard_updates", "heard_boot"])
def test_a_residual_on_a_neighbours_earlier_iterate_is_not_converged(fleet, field):
    messages, verdict_on = settled_fleet(fleet)
    messages[0] = with_link(messages[0], 1, **{field: getattr(messages[0].links[0], field) - 1})
    assert verdict_on(messages).status == "interrupted"


@pytest.mark.parametrize(("deaf", "other"), [(1, 2), (2, 1)])
def test_a_link_that_only_one_end_holds_up_does_not_connect(fleet, deaf, other):
    messages, verdict_on = settled_fleet(fleet, "fleet.topology=path")
    messages[deaf] = with_link(messages[deaf], other, state=LinkState.DOWN)
    for robot, message in messages.items():
        messages[robot] = message._replace(header=message.header._replace(state=State.FINISHED))
    verdict = verdict_on(messages)
    assert verdict.status == "failed"
    assert "split into [robot_0 and robot_1] and [robot_2 and robot_3]" in verdict.reason


def test_a_status_prints_and_is_stored_as_its_word():
    status = VerdictStatus.MAX_UPDATES
    assert [str(status), f"{status}", f"{status:>12}"[1:]] == ["max_updates"] * 3
    assert json.dumps(status) == '"max_updates"'


def test_bytes_are_the_real_sizes_and_a_missed_message_counts_as_their_mean(fleet):
    simulation = fleet.simulation()
    plain, roster = simulation.agents[0].message()._replace(extras={}), Roster(simulation.graph, 10)

    def total_after(boot, seq, extra):
        header = plain.header._replace(boot=boot, seq=seq)
        roster.add(plain._replace(header=header, extras={"metric": np.ones(extra)}), 0.0)
        return roster.bytes_sent(0) / len(plain.links)

    size = payload_bytes(plain)
    assert total_after(1, 1, 90) == size + 720
    assert total_after(1, 2, 0) == 2 * size + 720
    assert total_after(1, 6, 0) == 6 * (size + 240)
    assert total_after(2, 1, 1) == 6 * (size + 240) + size + 8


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
