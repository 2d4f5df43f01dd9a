"""Replay of simulated runs. test_bags_ros.py replays real ones."""

import json

import pytest
from recordings import FAULTS, RESTART, iterates, record, store

from dpbm_ros.agent.agent import Agent
from dpbm_ros.agent.options import AgentOptions
from dpbm_ros.analysis.bags import windows
from dpbm_ros.analysis.gaps import objective
from dpbm_ros.analysis.replay.check import check
from dpbm_ros.analysis.replay.rerun import rerun
from dpbm_ros.analysis.replay.source import Replay
from dpbm_ros.cli.main import main
from dpbm_ros.config.costs import load_costs
from dpbm_ros.config.file import load_config
from dpbm_ros.config.graph import Graph
from dpbm_ros.protocol.messages import Iterate, Status

SHORT = FAULTS | {"run.max_updates": 40, "run.tolerance": 0}
OUTAGE = {"network.links": [{"between": ["ant", "bee"], "down": [0.5, 2]}]}
RUNS = {
    "plain": {},
    "batches": {"algorithm.batch_size": 8},
    "exact, restart": {"algorithm.method": "dpbm_exact"} | RESTART,
    "pg_extra, outage": {"algorithm.method": "pg_extra", "algorithm.alpha": 0.5} | OUTAGE,
    "lock step, restart": {"run.mode": "sync", "algorithm.batch_size": 8} | RESTART,
    "lock step, outage": {"run.mode": "sync", "algorithm.method": "dpbm_exact"} | OUTAGE,
}


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return record(tmp_path_factory.mktemp("run"), SHORT)


@pytest.fixture(scope="module")
def bag(run):
    return store(run.fleet.with_name("bag"), run.messages)


@pytest.fixture
def replay(capsys):
    def replay(*arguments):
        code = main(["replay", *map(str, arguments)])
        return code, "".join(capsys.readouterr())

    return replay


def updates_in(messages):
    """Those that robots made, apart from rounds that they skipped and then repeated."""
    made, done = 0, {}
    for iterate, _ in iterates(messages):
        boot, updates = iterate.header.boot, iterate.header.updates
        made += updates > done.get(boot, 0)
        done[boot] = max(updates, done.get(boot, 0))
    return made


def without(messages, robot, updates):
    def is_lost(m):
        return isinstance(m, Iterate) and m.header.robot == robot and m.header.updates in updates

    return [(m, t) for m, t in messages if not is_lost(m)]


@pytest.mark.parametrize("name", RUNS)
def test_every_update_is_reproduced_exactly(name, tmp_path, monkeypatch):
    monkeypatch.setattr(windows, "WINDOW_BYTES", 30_000)
    run = record(tmp_path, SHORT | RUNS[name])
    replay = Replay([store(tmp_path / "bag", run.messages)], run.fleet, [])
    outcome = check(replay)
    assert (outcome.mismatch, outcome.gaps, outcome.largest_error) == (None, [], 0)
    assert outcome.reproduced == updates_in(run.messages) > 100
    # So is a rerun under the same settings, although it never looks at a recorded x.
    comparison = rerun(replay)
    assert comparison.notes == []
    assert [point[2:] for point in comparison.rerun] == [p[2:] for p in comparison.recorded]


def test_the_recorder_s_order_and_the_robots_clocks_do_not_matter(run, tmp_path):
    late = [(m, t + 0.3 * (m.header.robot == 1)) for m, t in iterates(run.messages)]
    own = [store(tmp_path / str(i), iterates(run.messages, [i]), 1000 * i) for i in range(4)]
    for bags in ([store(tmp_path / "late", sorted(late, key=lambda m: m[1]))], own):
        outcome = check(Replay(bags, run.fleet, []))
        assert (outcome.reproduced, outcome.mismatch, outcome.gaps) == (160, None, [])


def test_a_boot_from_a_checkpoint_starts_from_its_first_message(tmp_path):
    def drive(simulation):
        simulation.advance(1)
        config = load_config(tmp_path / "fleet.yaml")
        saved = simulation.agents[2].message()
        simulation.advance(1.2)
        options = AgentOptions.of(config, Graph.of(config), "cat")
        resumed = Agent("cat", load_costs(config)[2], options, 77, resume=saved)
        vars(simulation.agents[2]).update(vars(resumed))
        simulation.run()

    run = record(tmp_path, SHORT | {"algorithm.method": "dpbm_exact"}, drive)
    replay = Replay([store(tmp_path / "bag", run.messages)], run.fleet, [])
    outcome = check(replay)
    assert (outcome.mismatch, outcome.gaps) == (None, [])
    assert outcome.reproduced > 160
    assert rerun(replay).rerun[-1].updates == 40


def test_one_changed_row_is_caught_at_the_first_update_of_its_robot(tmp_path, replay):
    run = record(tmp_path, SHORT)
    bag, rows = store(tmp_path / "bag", run.messages), tmp_path / "rows.csv"
    assert replay(bag, run.fleet)[0] == 0
    lines = rows.read_text().splitlines()
    lines[42] = lines[42].replace(",", "1,", 1)  # in the fifth decimal place
    rows.write_text("\n".join(lines))
    code, text = replay(bag, run.fleet, "--out", tmp_path / "out")
    assert code == 1
    assert "differs: update 1 of cat" in text
    assert json.loads((tmp_path / "out/replay.json").read_text())["mismatch"]["robot"] == "cat"
    assert replay(bag, run.fleet, "--tolerance", 1)[0] == 0


def test_a_tampered_iterate_is_named(run, tmp_path, replay):
    def tampered(m):
        return m._replace(x=m.x + 1e-10) if (m.header.robot, m.header.updates) == (3, 17) else m

    code, text = replay(
        store(tmp_path, [(tampered(m), t) for m, t in iterates(run.messages)]), run.fleet
    )
    assert (code, text.split(",")[0]) == (1, "differs: update 17 of dog")


def test_gaps_are_named_and_are_no_mismatch(run, tmp_path, replay):
    code, text = replay(store(tmp_path / "a", without(run.messages, 1, (9, 10, 11))), run.fleet)
    assert code == 2
    assert "bee: the bag lacks its updates 9 to 11" in text
    assert "of bee, which the bag lacks" in text
    code, text = replay(store(tmp_path / "b", [m for m in run.messages if m[1] > 1.5]), run.fleet)
    assert code == 2
    assert text.count("the bag lacks its updates 1 to") == 4


def test_the_messages_before_the_first_update_are_not_needed(run, tmp_path):
    messages = [(m, t) for m, t in iterates(run.messages) if m.header.updates]
    assert check(Replay([store(tmp_path, messages)], run.fleet, [])).reproduced == 160


def test_settings_that_changed_while_running_are_said_to_be_beyond_a_bag(tmp_path, replay):
    def drive(simulation):
        simulation.advance(0.5)
        faster = load_config(tmp_path / "fleet.yaml", ["algorithm.step_size=0.1"])
        simulation.agents[0].change_steps(faster.algorithm)
        simulation.run()

    run = record(tmp_path, SHORT, drive)
    code, text = replay(store(tmp_path / "bag", run.messages), run.fleet)
    assert code == 2
    assert "ant: its live samples or step settings changed" in text


@pytest.mark.parametrize("change", ["algorithm.model=polyak", "algorithm.method=dpbm_exact"])
def test_a_rerun_is_the_run_that_those_settings_would_have_had(change, run, bag, tmp_path, replay):
    """The simulator's timing and losses come from its seed alone, while no robot rests."""
    other = record(tmp_path, SHORT | dict([change.split("=")])).result
    assert other.consensus_error != run.result.consensus_error
    code, text = replay(bag, run.fleet, "--set", change, "--out", tmp_path)
    assert code == 0
    assert f"{run.result.objective:.10g}" in text
    end = json.loads((tmp_path / "replay.json").read_text())["rerun"][-1]
    assert end["objective"] == pytest.approx(other.objective, rel=1e-13)
    assert end["consensus_error"] == other.consensus_error


def test_a_rerun_bridges_gaps_and_a_late_start_and_says_so(run, tmp_path):
    messages = [(m, t) for m, t in without(run.messages, 1, (20, 21)) if t > 0.5]
    replay = Replay([store(tmp_path, messages)], run.fleet, ["algorithm.cuts=3"])
    comparison = rerun(replay)
    assert len(comparison.notes) == 2
    assert comparison.rerun[-1].updates == 40
    assert comparison.rerun[-1].objective == pytest.approx(
        objective(replay.costs, run.result.x), 0.01
    )


def test_a_rerun_that_diverges_says_so(tmp_path, replay):
    run = record(tmp_path, SHORT | {"problem.loss": "least_squares"})
    changes = "--set", "algorithm.method=prox_dgd", "--set", "algorithm.alpha=1000"
    code, text = replay(store(tmp_path / "bag", run.messages), run.fleet, *changes)
    assert code == 1
    assert "grown without bound" in text


def test_the_overrides_of_the_run_itself_make_no_rerun(run, bag, replay):
    code, text = replay(bag, run.fleet, "--set", "algorithm.cuts=10", "--set", "run.record=true")
    assert code == 0
    assert "reproduced: all 160 updates" in text


def test_another_problem_s_fleet_file_is_refused_with_the_difference(run, bag, replay):
    code, text = replay(bag, run.fleet, "--set", "problem.regularizer.l1=0.5")
    assert code == 2
    assert "problem.regularizer.l1 is 0.5 but was 0.001" in text


def test_code_that_a_bag_names_is_never_imported(run, tmp_path, replay):
    trap = tmp_path / "trap.py"
    trap.write_text(f"open({str(tmp_path / 'sprung')!r}, 'w')")
    settings = run.result.settings | {"problem": {"loss": f"{trap}:make"}}
    messages = [(Status("ant", "", {}, settings), 0), *iterates(run.messages)]
    assert replay(store(tmp_path / "bag", messages), run.fleet)[0] == 0
    assert not (tmp_path / "sprung").exists()
