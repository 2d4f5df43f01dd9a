"""`dpbm compare`, as a user runs it."""

import csv
import json
import math
import os
import signal
import subprocess
import sys

import numpy as np
import pytest
from support import ROOT

from dpbm_ros import simulate
from dpbm_ros.analysis.compare import runner
from dpbm_ros.analysis.compare.cases import parse_grid, plan_cases
from dpbm_ros.cli.main import main

RANDOM = np.random.default_rng(0)
FEATURES = RANDOM.standard_normal((60, 3))
LABELS = FEATURES @ [1, -2, 3] + RANDOM.standard_normal(60)
FLEET = """
fleet: {robots: 3}
problem: {loss: least_squares, data: {path: rows.csv}}
run: {max_updates: 25, tolerance: 0}
"""
SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


def objective(x):
    return np.mean((FEATURES @ x - LABELS) ** 2) / 2


OPTIMUM = objective(np.linalg.lstsq(FEATURES, LABELS, rcond=None)[0])


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    np.savetxt(tmp_path / "rows.csv", np.column_stack([FEATURES, LABELS]), delimiter=",")
    (tmp_path / "fleet.yaml").write_text(FLEET)
    monkeypatch.chdir(tmp_path)
    handlers = {number: signal.getsignal(number) for number in SIGNALS}
    yield tmp_path
    for number, handler in handlers.items():
        signal.signal(number, handler)


@pytest.fixture
def no_figure(monkeypatch):
    """As where matplotlib is not installed. Drawing takes longer than the runs."""
    monkeypatch.setitem(sys.modules, "dpbm_ros.analysis.compare.figure", None)


def compare(*words):
    return main(["compare", "fleet.yaml", "--out", "out", *words])


def read(path):
    """Unquoted cells come back as numbers."""
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file, quoting=csv.QUOTE_NONNUMERIC))


def test_a_grid_over_seeds_gives_the_medians_of_single_runs(folder, capsys):
    grid = ["--vary", "algorithm.method=dpbm,prox_dgd", "--vary", "algorithm.alpha=0.1,0.3"]
    assert compare(*grid, "--seeds", "3", "--set", "network.delay=[0, 0.2]") == 0
    rows = read(folder / "out/table.csv")
    names = [f"method={m} alpha={a}" for m in ("dpbm", "prox_dgd") for a in (0.1, 0.3)]
    assert [row["case"] for row in rows] == names
    lines = capsys.readouterr().out.splitlines()
    assert [line.split("  ")[0] for line in lines[1:-1]] == names
    case = folder / "out/cases/3-method_prox_dgd_alpha_0.1.yaml"
    results = [simulate(case, {"run.seed": seed}) for seed in range(3)]
    gaps = sorted(objective(result.x) - OPTIMUM for result in results)
    worst = [max(objective(it.x) for it in result.robots.values()) for result in results]
    assert gaps[0] < gaps[1] < gaps[2]
    assert [rows[2][key] for key in ("gap_min", "gap", "gap_max")] == pytest.approx(gaps)
    assert rows[2]["worst_gap"] == pytest.approx(np.median(worst) - OPTIMUM)
    assert [rows[2][key] for key in ("runs", "updates", "oracle_calls")] == [3, 25, 26]
    curves = read(folder / "out/curves.csv")
    assert {(row["case"], row["seed"]) for row in curves} == {
        (name, seed) for name in names for seed in range(3)
    }
    assert (folder / "out/figure.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("scale", [0.01, 100])
def test_by_default_every_method_runs_and_the_baselines_get_a_stable_step(folder, no_figure, scale):
    np.savetxt("rows.csv", np.column_stack([scale * FEATURES, LABELS]), delimiter=",")
    assert compare("--set", "run.max_updates=80") == 0
    rows = {row["case"].split()[0]: row for row in read(folder / "out/table.csv")}
    assert list(rows) == ["dpbm", "dpbm_exact", "prox_dgd", "pg_extra"]
    beta = max(np.linalg.norm(scale * FEATURES[i::3], 2) ** 2 / 20 for i in range(3))
    assert float(rows["pg_extra"]["case"].split("=")[1]) == pytest.approx(0.9 / beta, rel=0.1)
    assert rows["pg_extra"]["worst_gap"] < 1e-4


def test_a_diverging_case_is_a_row_and_names_stay_text(folder, capsys):
    wild = ["algorithm.method=prox_dgd", "algorithm.alpha=1e4"]
    names = ["=1+1", "007", '_a, "b" $\\oops$ [red]']
    assert compare("--case", names[0], *wild, "--case", names[1], "--case", names[2]) == 0
    diverged, *sound = read(folder / "out/table.csv")
    assert (diverged["case"], diverged["status"]) == ("'=1+1", "diverged")
    assert diverged["gap"] == diverged["worst_gap"] == math.inf
    assert [row["case"] for row in sound] == names[1:]
    assert all(0 < row["gap"] < 0.1 for row in sound)
    shown = capsys.readouterr().out
    assert all(name in shown for name in names)
    assert "grown without bound" in shown
    assert (folder / "out/figure.png").exists()


def test_it_fails_if_no_run_is_sound(folder):
    assert compare("--set", "algorithm.method=prox_dgd", "--vary", "algorithm.alpha=1e4,1e60") == 1
    assert [row["status"] for row in read(folder / "out/table.csv")] == ["diverged"] * 2


def test_each_problem_is_solved_once_and_has_its_own_optimum(folder, no_figure, monkeypatch):
    solved = []
    solve = runner.optimum_of
    monkeypatch.setattr(runner, "optimum_of", lambda costs: solved.append(1) or solve(costs))
    grid = ["--vary", "algorithm.cuts=2,5", "--vary", "problem.regularizer.l2=0,1"]
    assert compare(*grid, "--seeds", "2") == 0
    assert len(solved) == 2
    ridge = np.linalg.solve(FEATURES.T @ FEATURES + 60 * np.eye(3), FEATURES.T @ LABELS)
    optima = [row["objective"] - row["gap"] for row in read(folder / "out/table.csv")]
    assert optima == pytest.approx([OPTIMUM, objective(ridge) + ridge @ ridge / 2] * 2)


def test_a_seed_that_deals_the_rows_makes_another_problem(folder, no_figure):
    shuffled = {"problem.data.split": "shuffle", "run.mode": "sync"}
    assert compare("--case", "a", *(f"{k}={v}" for k, v in shuffled.items()), "--seeds", "2") == 0
    gaps = sorted(simulate("fleet.yaml", {**shuffled, "run.seed": seed}).gap for seed in (0, 1))
    (row,) = read(folder / "out/table.csv")
    assert row["gap_min"] < row["gap_max"]
    assert [row["gap_min"], row["gap_max"]] == pytest.approx(gaps)


def test_without_an_optimum_the_objective_stands_in(folder, capsys):
    apart = json.dumps({"robot_0": {"upper": -1}, "robot_1": {"lower": 1}})
    compare("--set", f"problem.regularizers={apart}", "--case", "a", "run.max_updates=5")
    assert read(folder / "out/table.csv")[0]["gap"] == ""
    assert "objective" in capsys.readouterr().out.splitlines()[0]
    assert (folder / "out/figure.png").exists()


def test_values_split_outside_brackets_and_clashing_keys_keep_their_sections():
    grid = parse_grid(["network.delay=0, [0, 0.1]", "network.loss=0.1", "problem.loss=huber"])
    cases = plan_cases("fleet.yaml", ["run.checkpoint=kept", "run.seed=7"], {}, grid, seeds=2)
    assert cases[1].name == "delay=[0, 0.1] network.loss=0.1 problem.loss=huber"
    assert [case.configs[0].network.delay for case in cases] == [(0, 0), (0, 0.1)]
    assert [(it.run.seed, it.run.checkpoint) for it in cases[0].configs] == [(7, None), (8, None)]
    assert parse_grid(['problem.data.delimiter=",",;']) == {"problem.data.delimiter": ['","', ";"]}


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--vary algorithm.modle=polyak", "Did you mean model?"),
        ("--vary algorithm.alpha=1,-1", "case alpha=-1: algorithm.alpha must be above 0"),
        ("--vary problem.data.path=rows.csv,absent.csv", "case path=absent.csv: "),
        ("--vary algorithm.alpha", "lacks a value"),
        ("--vary algorithm.alpha=1,,2", "lacks a value"),
        ("--vary algorithm.alpha=1,1", "listed 2 times"),
        ("--vary run.seed=1 --vary run.seed=2", "varied twice"),
        ("--vary run.max_updates=5,null", "would never end"),
        ("--case algorithm.alpha=1", "is no name"),
        ("--case a --case a", "listed 2 times"),
        ("--case a alpha", "case a: 'alpha' has no value"),
        ("--case a run.seed=1 --vary run.seed=2,3", "both --case and --vary"),
        ("--set algorithm.cuts=0", "error: --set: algorithm.cuts"),
        ("--seeds 0", "at least 1"),
        ("--seeds 1000000", "the limit is"),
    ],
)
def test_bad_input_stops_it_before_the_first_run(folder, capsys, words, message):
    assert compare(*words.split()) == 2
    said = capsys.readouterr().err
    assert message in said
    assert len(said.splitlines()) == 1
    assert not (folder / "out").exists()


@pytest.mark.parametrize("name", ["table.csv", "figure.png", "cases"])
def test_an_earlier_output_is_never_overwritten(folder, capsys, name):
    (folder / "out").mkdir()
    (folder / "out" / name).write_text("earlier")
    assert compare("--case", "a") == 2
    assert f"already holds {name}" in capsys.readouterr().err
    assert [path.read_text() for path in (folder / "out").iterdir()] == ["earlier"]


def test_ctrl_c_keeps_what_is_done(folder):
    command = [sys.executable, "-m", "dpbm_ros", "compare", "fleet.yaml", "--out", "out"]
    with subprocess.Popen(
        [*command, "--vary", "run.max_updates=5,1000000,6"],
        env={**os.environ, "PYTHONPATH": os.pathsep.join([str(ROOT), *sys.path])},
        stderr=subprocess.PIPE,
        text=True,
    ) as process:
        try:
            assert any(line.startswith("[1/3]") for line in process.stderr)
            process.send_signal(signal.SIGINT)
            assert "interrupted after 1 of 3 runs" in process.stderr.read()
            assert process.wait(60) == 130
        finally:
            process.kill()
    assert [row["case"] for row in read(folder / "out/table.csv")] == ["max_updates=5"]
    assert (folder / "out/figure.png").exists()


@pytest.mark.ros
def test_over_ros_lock_step_gives_the_simulators_table(folder, no_figure):
    words = ["--set", "run.mode=sync", "--set", "run.rate_hz=100", "--vary", "algorithm.cuts=1,5"]
    assert compare(*words, "--ros") == compare(*words, "--out", "simulated") == 0
    real, simulated = read(folder / "out/table.csv"), read(folder / "simulated/table.csv")
    for key in ("gap", "worst_gap", "oracle_calls"):
        assert [row[key] for row in real] == pytest.approx([row[key] for row in simulated])
