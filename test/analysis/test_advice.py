"""The guard on `converged`, advice that names its cause, and what is refused beforehand."""

import time
from dataclasses import replace

import numpy as np
import pytest
import yaml
from scipy import sparse

from dpbm_ros.analysis import gaps
from dpbm_ros.analysis.advice import warnings_of, with_advice
from dpbm_ros.analysis.runs import Run
from dpbm_ros.api import simulate
from dpbm_ros.cli.main import main
from dpbm_ros.config.file import load_config
from dpbm_ros.monitor.result import Snapshot
from dpbm_ros.problems.data import Shard
from dpbm_ros.problems.obstacles import are_separable, uneven_columns
from dpbm_ros.protocol.messages import Metrics

RANDOM = np.random.default_rng(0)
PLAIN = RANDOM.normal(size=(60, 2))
NOISY = PLAIN @ [1, -2] + RANDOM.normal(size=60)
EXACT = {"algorithm.method": "dpbm_exact"}


def fleet_of(folder, features, labels, loss="least_squares"):
    table = np.column_stack([features, labels])
    np.savetxt(folder / "rows.csv", table, "%.17g", ",", header="a,b,label", comments="")
    problem = {"loss": loss, "data": {"path": "rows.csv", "intercept": True}}
    (folder / "fleet.yaml").write_text(yaml.safe_dump({"fleet": {"robots": 3}, "problem": problem}))
    return folder / "fleet.yaml"


def status_at(run, iterates):
    """The status of a run whose robots claim to have converged here."""
    iterates = np.array(iterates)
    claim = replace(run.simulate(), status="converged", x=iterates.mean(axis=0))
    return run.with_gaps(replace(claim, snapshots=[Snapshot(1, iterates)])).status


@pytest.mark.parametrize("method", ["dpbm_exact", "pg_extra", "dpbm", "prox_dgd"])
@pytest.mark.parametrize(("noise", "shift"), [(0, 0), (1, 0), (1, 1e9)])
def test_converged_is_withdrawn_only_where_the_optimum_rules_it_out(noise, shift, method, tmp_path):
    labels = (NOISY if noise else PLAIN @ [1, -2]) + shift
    settings = {"algorithm.method": method, "algorithm.alpha": 0.1, "run.max_updates": 1}
    run = Run(load_config(fleet_of(tmp_path, PLAIN, labels), settings))
    table, level = np.column_stack([PLAIN, np.ones(60)]), np.array([0, 0, shift])
    best = np.linalg.lstsq(table, labels - shift, rcond=None)[0] + level
    assert status_at(run, [best] * 3) == "converged"
    assert status_at(run, [best + 0.1] * 3) == "failed"
    if noise:  # each robot at its own minimizer, as a weak penalty allows
        own = [np.linalg.lstsq(table[k::3], labels[k::3] - shift, rcond=None)[0] for k in range(3)]
        is_penalized = method in ("dpbm", "prox_dgd")
        assert status_at(run, np.array(own) + level) == ("converged" if is_penalized else "failed")


def test_the_central_solve_is_switched_off_or_held_to_the_run_s_time(tmp_path, monkeypatch):
    fleet, budgets = fleet_of(tmp_path, PLAIN, NOISY), []
    monkeypatch.setattr(gaps, "solve_centrally", lambda *given: budgets.append(given[2]))
    assert simulate(fleet, {"run.reference": False, "run.max_updates": 2}).gap is None
    assert not budgets
    started = time.monotonic()
    simulate(fleet, {"run.max_updates": 2})
    assert budgets[0] <= max(gaps.LEAST_SECONDS, time.monotonic() - started)


@pytest.mark.parametrize(
    ("features", "cause"),
    [(PLAIN * [1e4, 1], "'a' is about"), (np.add(PLAIN, [0, 1.7e9]), "'b' lie far from zero")],
)
def test_bad_units_are_named_before_and_after_a_run(features, cause, tmp_path, capsys):
    fleet = fleet_of(tmp_path, features, NOISY)
    assert main(["check", str(fleet)]) == 0
    assert cause in capsys.readouterr().err
    advice = simulate(fleet, {"run.max_updates": 30}).advice
    assert cause in advice and "scale: standard" in advice and "Raise" not in advice
    for cure in ({"problem.data.scale": "standard"}, EXACT):
        config = load_config(fleet, cure)
        assert not warnings_of(config, Run(config).shards)
    config = load_config(fleet, EXACT | {"algorithm.metric": "none"})
    assert warnings_of(config, Run(config).shards)


@pytest.mark.parametrize("form", [np.array, sparse.csr_matrix])
def test_a_rare_category_and_a_constant_are_no_bad_units(form):
    table = np.column_stack([RANDOM.normal(size=5000), np.arange(5000) == 3, np.full(5000, 0.3)])
    assert not uneven_columns([form(table), form(table[:0])], [], False)
    assert "feature 1 lie far" in uneven_columns([form(np.add(table, [100, 0, 0]))], [], False)


def test_far_landmarks_get_an_origin_that_works(tmp_path):
    (tmp_path / "rows.csv").write_text("name,x,y\n" + "0,458084.5,5429385.25\n" * 6)
    data = {"path": str(tmp_path / "rows.csv")}
    problem = {"loss": "landmarks", "options": {"landmarks": 1}, "data": data}
    fleet = {"fleet": {"robots": 3}, "problem": problem}
    advice = simulate(fleet, {"run.max_updates": 30}).advice
    scale = yaml.safe_load(advice[advice.index("{") : advice.index("}") + 1])
    result = simulate(fleet, {"problem.data.scale": scale})
    assert result.status == "converged"
    assert result.answer["0"] == pytest.approx([458084.5, 5429385.25], abs=1e-4, rel=0)


def test_separable_classes_are_told_to_add_a_penalty(tmp_path, capsys):
    fleet = fleet_of(tmp_path, PLAIN, PLAIN[:, 0] > 0.3, "logistic")
    main(["check", str(fleet)])
    assert "regularizer.l2" in capsys.readouterr().err
    short = {"run.max_updates": 10, "run.reference": False}
    assert "regularizer.l2" in simulate(fleet, short).advice
    assert simulate(fleet, {"run.max_updates": 10}).gap is None
    assert "plane" not in simulate(fleet, short | {"problem.regularizer.l2": 1e-3}).advice


@pytest.mark.parametrize("form", [np.array, sparse.csr_matrix])
def test_one_row_among_thousands_decides_separability_in_any_units(form):
    plain = RANDOM.normal(size=(4000, 3))
    labels = np.sign(plain @ [1, 2, 3])
    table = np.column_stack([np.add(plain * [1e3, 1e-6, 1], [1.7e9, 0, 0]), np.ones(4000)])
    for is_separable in (True, False):
        assert (
            are_separable([Shard(form(table[k::2]), labels[k::2]) for k in (0, 1)]) is is_separable
        )
        labels[np.abs(plain @ [1, 2, 3] - 2).argmin()] = -1


@pytest.mark.parametrize(
    ("per_update", "words"),
    [(0.99, "Raise run.max_updates"), (0.99, "1,400"), (0.99999, "hardly help"), (1.01, "stopped")],
)
def test_more_updates_are_advised_only_where_the_curve_gets_there(per_update, words, tmp_path):
    config = load_config(fleet_of(tmp_path, PLAIN, NOISY), {"run.max_updates": 1})
    curve = [Metrics(k, k, k, k, 1.0, 1.0, min(per_update**k, 1)) for k in range(0, 501, 10)]
    advice = with_advice(replace(Run(config).simulate(), metrics=curve), config).advice
    assert words in advice and ("Raise" in advice) == (per_update == 0.99)


@pytest.mark.parametrize(
    ("objective", "words"),
    [
        (lambda k: 1 + 0.99**k, "about 2,100 updates"),  # to 1e-6 / 30², where the robots stop
        (lambda k: 1 + 0.9999**k, "hardly help"),
        (lambda k: 1 - k * k, "no end in sight"),
        (lambda k: 1 + k, "may be diverging"),
    ],
)
def test_the_objective_gives_the_forecast_while_the_residual_is_capped(objective, words, tmp_path):
    config = load_config(fleet_of(tmp_path, PLAIN, NOISY), {"run.max_updates": 1})
    curve = [Metrics(k, k, k, k, objective(k), 1.0, 1.0) for k in range(0, 501)]
    assert words in with_advice(replace(Run(config).simulate(), metrics=curve), config).advice


def test_a_fixed_step_that_keeps_a_run_oscillating_is_named(tmp_path):
    settings = {"algorithm.step_size": 3, "algorithm.cuts": 1, "run.max_updates": 200}
    result = simulate(fleet_of(tmp_path, PLAIN, NOISY), settings)
    assert (result.status, "step_size: backtracking" in result.advice) == ("max_updates", True)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"algorithm.metric": "full", "problem.data.features": 10**6}, "at most 2,000 unknowns"),
        ({"algorithm.metric": "full", "problem.data.features": 1999}, "and a full metric"),
        ({"problem.data.features": 10**5}, "no metric (chosen by auto)"),
        ({"problem.data.features": 3}, "full metric (chosen by auto)"),
    ],
)
def test_check_names_the_metric_or_refuses_it(settings, words, tmp_path, capsys, monkeypatch):
    monkeypatch.setattr("dpbm_ros.problems.memory.physical_memory", lambda: 2**27)
    fleet = fleet_of(tmp_path, PLAIN, NOISY)
    (tmp_path / "rows.csv").write_text("1 1:2 2:1\n2 1:1 3:5\n3 2:4\n" * 4)
    sets = [f"--set={key}={value}" for key, value in (EXACT | settings).items()]
    assert main(["check", str(fleet), *sets]) == (2 if "algorithm.metric" in settings else 0)
    assert words in "".join(capsys.readouterr())


def test_very_unequal_rows_are_noted_unless_rows_count(tmp_path):
    for robot, rows in {"a": 3, "b": 60}.items():
        np.savetxt(tmp_path / f"{robot}.csv", PLAIN[:rows], delimiter=",")
    problem = {"loss": "least_squares", "data": {"path": str(tmp_path / "{robot}.csv")}}
    fleet = {"fleet": {"robots": ["a", "b"]}, "problem": problem}
    assert "b has 60 rows and a has 3" in " ".join(Run(load_config(fleet)).notes)
    assert "rows and" not in " ".join(Run(load_config(fleet, {"problem.weights": "samples"})).notes)


@pytest.mark.parametrize("command", ["check", "simulate"])
@pytest.mark.parametrize(("dimension", "cuts"), [(10**7, 1000), (10**13, 2)])
def test_what_cannot_fit_in_memory_is_refused(
    dimension, cuts, command, tmp_path, capsys, monkeypatch
):
    monkeypatch.setattr("dpbm_ros.problems.memory.physical_memory", lambda: 16 * 2**30)
    monkeypatch.chdir(tmp_path)
    (tmp_path / "huge.py").write_text(
        f"class Loss:\n    dimension, evaluate = {dimension}, print\n    def __init__(self, _): ..."
    )
    tree = {
        "fleet": {"robots": 2},
        "problem": {"loss": "huge.py:Loss"},
        "algorithm": {"cuts": cuts},
    }
    (tmp_path / "fleet.yaml").write_text(yaml.safe_dump(tree))
    assert main([command, "fleet.yaml"]) == 2
    assert "GiB of memory" in capsys.readouterr().err
    assert not (tmp_path / "results").exists()


def test_check_counts_the_rows_of_a_loss_without_a_size(tmp_path, capsys):
    (tmp_path / "own.py").write_text(
        "class Loss:\n    dimension = 2\n    def __init__(self, _): ...\n"
        "    def evaluate(self, x): return x @ x, 2 * x"
    )
    main(["check", str(fleet_of(tmp_path, PLAIN, NOISY, "own.py:Loss"))])
    assert "20 on each robot" in capsys.readouterr().out
