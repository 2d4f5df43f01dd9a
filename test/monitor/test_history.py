"""The history's running sums against plain counts over every message of a run."""

import numpy as np
import pytest
from recordings import FAULTS, RESTART, ROBOTS, assert_close, iterates, record

from dpbm_ros.analysis.findings import findings, findings_document
from dpbm_ros.monitor import history as history_module
from dpbm_ros.monitor import track
from dpbm_ros.monitor.history import History
from dpbm_ros.protocol.messages import LinkState, State

STEADY = FAULTS | {"run.tolerance": 0, "network.slow": {"dog": 2.5}}


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return record(tmp_path_factory.mktemp("run"), STEADY)


def updates_of(run):
    """Every update in the fleet's order, so that its index is the paper's k."""
    first = {}
    for iterate, time in iterates(run.messages):
        if iterate.header.updates:
            first.setdefault((iterate.header.robot, iterate.header.updates), (iterate, time))
    return list(first.values())


def test_d_and_b_are_the_paper_s(run):
    updates = [iterate for iterate, _ in updates_of(run)]
    made_at = {(it.header.robot, it.header.updates): k for k, it in enumerate(updates)}
    gaps = [k - made_at[robot, n - 1] - 1 for (robot, n), k in made_at.items() if n > 1]
    # The value after a neighbour's update n is its x^s for every s up to the k of its next.
    delays = [
        k - made_at.get((link.robot, link.used_updates + 1), k)
        for k, iterate in enumerate(updates)
        for link in iterate.links
    ]
    summary = run.result.history.summary()
    assert (summary.max_gap, summary.max_delay) == (max(gaps), max(delays))
    assert summary.max_delay > 4
    assert not summary.lock_step


def test_staleness_is_the_mean_count_of_updates_lacked(run):
    done, lacked = dict.fromkeys(range(4), 0), {}
    for iterate, _ in updates_of(run):
        robot = iterate.header.robot
        for link in iterate.links:
            lacked.setdefault((link.robot, robot), []).append(done[link.robot] - link.used_updates)
        done[robot] += 1
    links = run.result.history.summary().links
    assert len(links) == 8
    for link in links:
        assert link.staleness == pytest.approx(np.mean(lacked[link[:2]]))
        assert link.most_stale == max(lacked[link[:2]])


def test_periods_and_step_sizes_are_the_robots_own(run):
    robots = run.result.history.summary().robots
    assert [past.period for past in robots.values()] == pytest.approx([0.05, 0.05, 0.05, 0.125])
    steps = [it.header.step_size for it, _ in updates_of(run) if it.header.robot == 1]
    assert robots[1].steps[:, 2].tolist() == steps


def test_lock_step_has_no_delay(tmp_path):
    summary = record(tmp_path, FAULTS | {"run.mode": "sync"}).result.history.summary()
    assert (summary.lock_step, summary.max_delay, summary.max_gap) == (True, 0, 0)
    assert all(link.staleness == 0 < link.loss for link in summary.links)


def test_a_restart_is_told_in_order_however_often_the_history_is_read(tmp_path):
    run, history = record(tmp_path, FAULTS | RESTART), History(ROBOTS)
    for iterate, time in iterates(run.messages):
        history.add(iterate, time)
        history.summary()
    document = findings_document(history)
    assert_close(document, findings_document(run.result.history))
    told = [(event["robot"], event["event"].split(" by ")[0]) for event in document["events"]]
    story = ["dropped"] * 2 + ["restarted from its neighbours"] + ["taken back"] * 2
    assert told == [("cat", event) for event in story]
    assert document["events"][2]["time"] == pytest.approx(2.5, abs=0.05)
    spans = history.summary().robots[2].spans
    assert [span.state for span in spans[:4]] == [State.WAITING, State.RUNNING] * 2
    assert spans[1].end <= 1 < 2.5 <= spans[2].start


def test_a_pause_is_an_event_and_no_slowness(tmp_path):
    def drive(simulation):
        simulation.advance(0.5)
        simulation.agents[1].pause()
        simulation.advance(2)
        simulation.agents[1].resume()
        simulation.run()

    summary = record(tmp_path, {"run.tolerance": 0}, drive).result.history.summary()
    assert [(event.robot, event.kind) for event in summary.events] == [
        (1, "paused"),
        (1, "resumed"),
    ]
    assert summary.robots[1].period == pytest.approx(0.05)


def test_a_long_run_with_a_flapping_link_is_kept_in_bounded_room(run):
    sample, history = iterates(run.messages, [0])[-1][0], History(ROBOTS)
    for k in range(1, 6001):
        header = sample.header._replace(updates=k, clock=k, state=State.RUNNING + k % 2)
        link = sample.links[0]._replace(state=LinkState.UP + k % 2)
        history.add(sample._replace(header=header, links=(link, sample.links[1])), k)
    summary = history.summary()
    assert len(summary.events) == history_module.KEPT_EVENTS
    assert sum(summary.event_counts.values()) == 5999
    assert summary.links[0].down == pytest.approx(0.5, abs=1e-3)
    past = summary.robots[0]
    assert len(past.spans) == track.KEPT_SPANS
    assert track.KEPT_STEPS / 2 <= len(past.steps) <= track.KEPT_STEPS
    assert len(set(np.diff(past.steps[:, 1]))) == 1


@pytest.mark.parametrize("seed", range(3))
def test_an_even_network_blames_nobody(seed, tmp_path):
    result = record(
        tmp_path, FAULTS | {"run.seed": seed, "run.max_updates": 150, "run.tolerance": 0}
    ).result
    assert [finding.advice for finding in findings(result.history)] == [""] * 4
