"""The analysis of a bag against the monitor that watched the same run."""

import json
import tracemalloc
import zlib
from collections import Counter
from contextlib import suppress

import numpy as np
import pytest
from recordings import (
    FAULTS,
    RESTART,
    ROBOTS,
    assert_close,
    assert_same_end,
    assert_same_run,
    iterates,
    record,
    store,
)

from dpbm_ros.analysis.bags import BagWriter, cdr, read_raw, windows
from dpbm_ros.analysis.bags.blocks import COLUMN, decode_blocks
from dpbm_ros.analysis.bags.rebuild import analyze
from dpbm_ros.analysis.bags.recording import Recording
from dpbm_ros.analysis.findings import findings_document
from dpbm_ros.cli.main import main
from dpbm_ros.errors import InputError
from dpbm_ros.protocol import wire
from dpbm_ros.protocol.messages import Iterate, Status, Verdict

SETTLING = {"run.max_updates": 1000, "run.tolerance": 1e-3}
RUNS = {
    "converged": FAULTS | SETTLING,
    "restart": FAULTS | RESTART | {"algorithm.method": "dpbm_exact"},
    "lock step": FAULTS | {"run.mode": "sync", "run.max_updates": 30},
    "timeout": FAULTS | {"run.timeout": 2},
    "silent robot": {"network.stops": [{"robot": "bee", "at": 1}]},
    "diverged": {"problem.loss": "least_squares", "algorithm.method": "prox_dgd"},
}


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return record(tmp_path_factory.mktemp("run"), RUNS["converged"])


@pytest.fixture
def small_windows(monkeypatch):
    monkeypatch.setattr(windows, "WINDOW_BYTES", 20_000)


@pytest.mark.parametrize("name", RUNS)
def test_the_analysis_is_the_live_run_s_however_it_is_cut_up(name, tmp_path, monkeypatch):
    run = record(tmp_path, RUNS[name])
    bag = store(tmp_path / "bag", run.messages, shift=100)
    for size in (1 << 25, 20_000):
        monkeypatch.setattr(windows, "WINDOW_BYTES", size)
        result, notes = analyze([bag])
        assert_same_run(result, run.result)
        assert notes == []


def test_robots_that_go_on_after_the_verdict_do_not_count(tmp_path, small_windows):
    short, long = (record(tmp_path, FAULTS | {"run.timeout": time}) for time in (1, 2.5))
    verdict, ended = short.messages[-1]
    later = [(m, t) for m, t in iterates(long.messages) if t > ended]
    for delay in (-0.1, 0, 0.4):  # of the verdict, on its way to the recorder
        messages = sorted(
            [*short.messages[:-1], (verdict, ended + delay), *later], key=lambda m: m[1]
        )
        assert_same_end(analyze([store(tmp_path / str(delay), messages)])[0], short.result)


def test_a_final_iterate_that_was_not_recorded_is_owned_up_to(run, tmp_path):
    last = run.result.robots["bee"].updates
    lost = [m for m, _ in iterates(run.messages, [1]) if m.header.updates == last]
    messages = [(m, t) for m, t in run.messages if not any(m is other for other in lost)]
    assert analyze([store(tmp_path, messages)])[1] == ["The final iterate of bee was not recorded."]


def test_a_later_monitor_s_verdict_replaces_an_earlier_one(run, tmp_path):
    first = record(tmp_path, FAULTS | {"run.timeout": 1, "run.seed": 1})
    messages = first.messages + [(m, t + 20) for m, t in run.messages]
    result, _ = analyze([store(tmp_path / "bag", messages)])
    assert_same_end(result, run.result)
    times = [metrics.time for metrics in result.metrics]
    assert times == sorted(times)
    assert times[-1] == pytest.approx(20 + run.result.metrics[-1].time)


def test_a_bag_that_starts_mid_run_has_the_rest_of_the_curves(run, tmp_path):
    result, _ = analyze([store(tmp_path, [(m, t) for m, t in run.messages if t > 1])])
    assert_same_end(result, run.result)
    np.testing.assert_array_equal(result.metrics, [m for m in run.result.metrics if m.time > 1])


def test_a_backlog_that_the_recorder_gets_at_once_is_no_delay(run, tmp_path):
    backlog = sorted(
        iterates([m for m in run.messages if m[1] < 1]), key=lambda m: m[0].header.robot
    )
    burst = [(message, 1 + k * 1e-6) for k, (message, _) in enumerate(backlog)]
    result, _ = analyze([store(tmp_path, burst + [m for m in run.messages if m[1] > 1.001])])
    found, live = result.history.summary(), run.result.history.summary()
    assert found.max_delay == pytest.approx(live.max_delay, abs=3)
    assert found.robots[0].spans[0].start == pytest.approx(live.robots[0].spans[0].start, abs=1e-3)


def test_iterates_alone_give_the_verdict_and_the_consensus_curve(run, tmp_path):
    result, notes = analyze([store(tmp_path, iterates(run.messages))])
    assert (result.status, result.x.tobytes()) == ("converged", run.result.x.tobytes())
    assert (result.objective, result.settings, len(notes)) == (None, {}, 3)
    start = iterates(run.messages)[0][1]
    assert len(result.metrics) > 20
    for metrics in result.metrics[5:-1:5]:
        heard = [m for m, t in iterates(run.messages) if round(t - start, 9) <= metrics.time]
        xs = np.array(list({m.header.robot: m.x for m in heard}.values()))
        apart = np.linalg.norm(xs - xs.mean(axis=0), axis=1).max()
        assert metrics.consensus_error == pytest.approx(apart)


def test_a_bag_that_ends_mid_run_is_never_converged(run, tmp_path):
    result, notes = analyze([store(tmp_path, [(m, t) for m, t in run.messages if t < 1.2])])
    assert result.status == "interrupted"
    assert result.reason.startswith("The recording ends mid-run.")
    assert "The objective is the monitor's last, at 1.0 s." in notes


def test_one_robot_s_bag_cannot_tell_how_the_run_ended(run, tmp_path):
    result, _ = analyze([store(tmp_path, iterates(run.messages, [0, 1, 3]))])
    assert result.status == "interrupted"
    assert "lacks robot #2" in result.reason


@pytest.mark.parametrize("until", [0, 1], ids=["never recorded", "lost early"])
def test_the_monitor_s_verdict_does_not_make_a_part_of_the_fleet_converged(until, run, tmp_path):
    *messages, (verdict, ended) = run.messages
    kept = [
        (m, t) for m, t in messages if not isinstance(m, Iterate) or not m.header.robot or t < until
    ]
    result, _ = analyze([store(tmp_path, [*kept, (verdict, ended)])])
    assert (verdict.status, result.status) == ("converged", "interrupted")
    assert result.reason.startswith("The recording lacks bee, cat and dog")
    assert result.consensus_error == run.result.consensus_error > 0
    assert result.x.tobytes() == run.result.x.tobytes()


def test_a_restarted_recorder_s_files_are_one_run_despite_the_backlog(run, tmp_path):
    store(tmp_path, [(m, t) for m, t in run.messages if t < 1.1])
    store(tmp_path, [(m, max(t, 1.7)) for m, t in run.messages])
    result, notes = analyze([tmp_path])
    assert_same_end(result, run.result)
    np.testing.assert_array_equal(result.metrics, run.result.metrics)
    assert notes == []


def with_extras(message, random):
    """Sections that come and go. Two kinds are of one length, and one is 100 times the rest."""
    sizes = [{}, {}, {"a": 3, "b": 1}, {"b": 3, "a": 1}, {"large": 6000}][random.integers(5)]
    extras = {name: random.choice([-1.7e308, 1e200, 0.5], size) for name, size in sizes.items()}
    return message._replace(extras=extras)


@pytest.mark.parametrize("window_bytes", [1 << 25, 200_000])
def test_messages_of_several_sizes_give_the_same_run(window_bytes, tmp_path, monkeypatch):
    monkeypatch.setattr(windows, "WINDOW_BYTES", window_bytes)
    run, random = record(tmp_path, RUNS["restart"]), np.random.default_rng(0)
    messages = [
        (with_extras(m, random) if isinstance(m, Iterate) else m, t) for m, t in run.messages
    ]
    bag = store(tmp_path / "bag", messages)
    result, notes = analyze([bag])
    assert notes == []
    assert_same_end(result, run.result)
    assert_close(findings_document(result.history), findings_document(run.result.history))
    read = [
        b.iterate(k) for _, blocks in Recording([bag]) for b in blocks for k in range(len(b.times))
    ]
    for robot in range(4):
        sent = [m for m, _ in iterates(messages, [robot])]
        payload = sum(wire.pack(m).data.nbytes for m in sent)
        assert result.robots[ROBOTS[robot]].bytes_sent == payload * len(sent[0].links)
        own = [m for m in read if m.header.robot == robot]
        assert [cdr.encode_array(wire.pack(m)) for m in own] == [
            cdr.encode_array(wire.pack(m)) for m in sent
        ]


def test_blocks_hold_exactly_the_messages_that_wire_accepts(run):
    random, messages, accepted = np.random.default_rng(0), [], []
    sample = iterates(run.messages, [0])[-1][0]._replace(extras={"a": np.ones(2)})
    for time in range(3000):
        sections, data = wire.pack(sample._replace(header=sample.header._replace(seq=time + 1)))
        if random.random() < 0.1:
            data[random.integers(data.size)] = random.choice([-1, 0.5, 9, 1e300, np.inf, np.nan])
            data[COLUMN.checksum] = 0
            data[COLUMN.checksum] = zlib.crc32(data) + (random.random() < 0.1)
        serialized = bytearray(cdr.encode_array(wire.Packet(sections, data)))
        for place in cdr.decode_layout(serialized).padding:  # DDS leaves there what was there
            serialized[place] = random.integers(256)
        messages.append((time * 10**9, bytes(serialized)))
        with suppress(wire.RefusedError):
            if wire.unpack_iterate(wire.Packet(sections, data)).header.robots < 1e300:
                accepted.append(time)
    refused = Counter()
    blocks = list(decode_blocks(messages, 0, refused))
    assert sorted(time for block in blocks for time in block.times) == accepted
    assert 100 < refused.total() == len(messages) - len(accepted)


def test_robots_switched_off_one_by_one_have_still_converged(run, tmp_path):
    last, time = iterates(run.messages, [0])[-1]
    later = last._replace(header=last.header._replace(seq=last.header.seq + 100))
    messages = [*run.messages[:-1], (later, time + 60)]
    assert_same_end(analyze([store(tmp_path, messages)])[0], run.result)


CLOCKS = [1.7e9, 5.0, 1.7e9 + 3600.5, 1.7e9 - 0.3]


@pytest.mark.parametrize("reach", [0, 1, 2], ids=["own topics", "neighbours' too", "all"])
def test_a_bag_from_each_robot_is_merged_although_clocks_differ(reach, tmp_path, small_windows):
    run, random, bags = record(tmp_path, FAULTS | RESTART), np.random.default_rng(0), []
    for robot, clock in enumerate(CLOCKS):
        others = {(robot + step) % 4 for step in range(-reach, reach + 1)} - {robot}
        heard = [(m, t + 0.002) for m, t in iterates(run.messages, others) if random.random() > 0.2]
        words = [(m, t) for m, t in run.messages if not isinstance(m, Iterate)]
        messages = iterates(run.messages, [robot]) + heard + words * (robot == 0 or reach == 2)
        bags.append(store(tmp_path / ROBOTS[robot], sorted(messages, key=lambda m: m[1]), clock))
    result, notes = analyze(bags)
    assert notes == []
    assert_same_end(result, run.result)
    np.testing.assert_array_equal(result.metrics, run.result.metrics)
    found, live = result.history.summary(), run.result.history.summary()
    for event, true in zip(*(sorted(s.events, key=_subject) for s in (found, live)), strict=True):
        assert _subject(event) == _subject(true)
        assert event.time == pytest.approx(true.time, abs=0.01 if reach else 0.05)
    assert {link[:4] for link in found.links} == {link[:4] for link in live.links}


def _subject(event):
    return event.robot, event.kind, event.by or 0


def test_bags_of_different_runs_are_not_merged(run, tmp_path):
    other = record(tmp_path, {"run.seed": 5, "run.max_updates": 5})
    with pytest.raises(InputError, match="are of different runs"):
        analyze([store(tmp_path / "a", run.messages), store(tmp_path / "b", other.messages)])


def test_bags_with_nothing_in_common_keep_their_clocks_and_say_so(run, tmp_path):
    _, notes = analyze([store(tmp_path / str(i), iterates(run.messages, [i])) for i in (0, 2)])
    assert "their clocks were taken to agree" in notes[0]


def test_a_clock_that_is_set_back_does_not_reorder_the_run(run, tmp_path):
    result, notes = analyze([store(tmp_path, [(m, t + 900 * (t < 1)) for m, t in run.messages])])
    assert_same_end(result, run.result)
    assert notes == [f"The clock of {tmp_path} was set back while it recorded."]


def test_of_two_fleets_one_must_be_chosen(run, tmp_path):
    other = record(tmp_path, {"fleet.name": "other", "run.max_updates": 5})
    first, second = store(tmp_path / "a", run.messages), tmp_path / "b"
    both = [*read_raw(first), *read_raw(store(second, other.messages, fleet="other"))]
    with BagWriter(tmp_path / "both", "", []) as bag:
        for message in sorted(both, key=lambda message: message[3]):
            bag.write_raw(*message)
    with pytest.raises(InputError, match=r"several fleets .* Choose one with --fleet"):
        analyze([tmp_path / "both"])
    assert_same_run(analyze([tmp_path / "both"], "/site/team")[0], run.result)
    assert_same_run(analyze([tmp_path / "both"], "other")[0], other.result)


def test_an_earlier_attempt_at_another_problem_is_left_out(run, tmp_path):
    other = record(tmp_path, {"algorithm.alpha": 3, "run.max_updates": 5, "run.seed": 2})
    messages = other.messages + [(m, t + 9) for m, t in run.messages]
    result, notes = analyze([store(tmp_path / "bag", messages)])
    assert_same_run(result, run.result)
    assert "from another problem or graph" in notes[0]


def test_unsound_and_foreign_messages_are_left_out(run, tmp_path):
    with BagWriter(tmp_path, "site/team", ROBOTS) as bag:
        for count, (message, seconds) in enumerate(run.messages):
            bag.write(message, seconds)
            if isinstance(message, Iterate) and message.header.robot == 0 and count > 50:
                sample, time = message, round(seconds * 1e9)
        header = sample.header._replace(seq=10_000)
        flipped = wire.pack(sample._replace(header=header))
        flipped.data[-4] += 1
        for packet in (
            flipped,
            wire.pack(sample._replace(header=header._replace(state=9))),
            wire.pack(sample._replace(header=header._replace(updates=0.5))),
            wire.pack(sample._replace(header=header, x=sample.x * np.nan)),
            wire.Packet((("dpbm/iterate/2", 1),), np.ones(1)),
            wire.Packet((("joints", 3),), np.ones(3)),
        ):
            bag.write_raw("/site/team/ant/iterate", cdr.ARRAY, cdr.encode_array(packet), time)
        bag.write_raw("/arm/wrist/status", cdr.TEXT, cdr.encode_text("ok"), time)
        bag.write_raw("/arm/metrics", cdr.ARRAY, b"\0\1", time)
        bag.write(Status("ant", "", {}, {"fleet": {"robots": -1}}), time / 1e9)
    result, notes = analyze([tmp_path])
    assert_same_run(result, run.result)
    assert sorted(notes) == [
        "Iterates left out as malformed: 3.",
        "Iterates left out as not finite: 1.",
        "Iterates left out as of another version: 1.",
    ]


def test_memory_does_not_grow_with_the_bag(run, tmp_path, small_windows):
    sample, peaks = iterates(run.messages, [0])[-1][0], []
    for count in (600, 2400):
        headers = (sample.header._replace(seq=k, updates=k, clock=k) for k in range(1, count))
        with BagWriter(tmp_path / str(count), "fleet", ROBOTS) as bag:
            for header in headers:
                bag.write(sample._replace(header=header, x=np.ones(100)), header.clock)
        tracemalloc.start()
        analyze([tmp_path / str(count)])
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.2 * peaks[0]


def test_the_command_needs_neither_the_data_nor_the_code(tmp_path, capsys):
    run, trap = record(tmp_path / "gone", RUNS["diverged"]), tmp_path / "trap.py"
    trap.write_text("raise SystemExit('imported')")
    verdict = run.messages[-1][0]._replace(advice="\x1b[2J<b>")
    assert isinstance(verdict, Verdict)
    settings = run.result.settings | {"problem": {"loss": f"{trap}:make"}}
    messages = [*run.messages[:-1], (Status("ant", "", {}, settings), 9), (verdict, 9)]
    bag = store(tmp_path / "bag", messages)
    run.fleet.with_name("rows.csv").unlink()
    assert main(["analyze", str(bag), "--out", str(tmp_path / "out")]) == 1
    assert json.loads((tmp_path / "out/result.json").read_text())["status"] == "diverged"
    assert "\x1b" not in capsys.readouterr().out
    assert "&lt;b&gt;" in (tmp_path / "out/report.html").read_text()
    assert main(["analyze", str(tmp_path / "gone"), "--out", str(tmp_path / "none")]) == 2
    assert not (tmp_path / "none").exists()
