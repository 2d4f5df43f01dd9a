"""The paper's headline on Covertype, and the command that redraws its panels on small data."""

import csv
import math

import numpy as np
import pytest
from support import ROOT, public_data

from dpbm_ros.analysis.compare.outcome import Outcome
from dpbm_ros.analysis.compare.runner import Runner
from dpbm_ros.analysis.runs import Run
from dpbm_ros.config.file import load_config
from dpbm_ros.core.bundle import MODELS
from dpbm_ros.protocol.messages import Metrics
from experiments.paper import design
from experiments.paper.command import main
from experiments.paper.observations import findings
from experiments.paper.study import Entry, Study

LIBLINEAR = 0.5608556706  # F* of config/covertype.yaml
SMALL = design.Grids(steps=(0.5, 50), relaxations=(0.5,), gammas=(1, 20), cuts=(1, 10), seeds=1)


def test_on_covertype_dpbm_ends_ten_times_below_the_best_baseline():
    """Each baseline runs at the best step of the study's grid, and at the step on either side."""
    data = str(public_data("covertype/covtype.data.xz"))
    common = {"problem.data.path": data, "run.mode": "sync", "run.monitor_every": 150}
    runner = Runner()

    def run(settings):
        config = load_config(ROOT / "config/covertype.yaml", {**common, **settings})
        outcome = runner.run(config, Run.simulate)
        assert outcome.final("updates") == 150
        return outcome

    dpbm = run(design.bundle("polyak_cutting_plane", "backtracking"))
    assert dpbm.optimum == pytest.approx(LIBLINEAR, abs=1e-8)
    assert 0 < dpbm.gap <= dpbm.worst_gap <= 1.5e-3
    for method, steps in (("prox_dgd", (0.7, 1, 1.4)), ("pg_extra", (1, 1.4, 2))):
        shorter, best, longer = (run(design.baseline(method, step)) for step in steps)
        assert best.gap < min(shorter.gap, longer.gap)
        assert best.worst_gap < min(shorter.worst_gap, longer.worst_gap)
        assert best.gap >= 10 * dpbm.gap


@pytest.fixture
def reproduce(tmp_path):
    random = np.random.default_rng(0)
    features = random.random((360, 3))
    labels = 1 + (features @ [1, -1, 0] + 0.3 * random.standard_normal(360) > 0)
    np.savetxt(tmp_path / "rows.csv", np.column_stack([features, labels]), delimiter=",")
    words = ["--data", str(tmp_path / "rows.csv"), "--out", str(tmp_path / "out")]
    words += ["--set", "fleet.robots=3", "--set", "run.max_updates=6"]
    return lambda *more: main([*words, *more], SMALL)


def test_the_study_resumes_and_tunes_by_the_worst_robot(reproduce, tmp_path, monkeypatch, capsys):
    made, simulate = [], Run.simulate

    def interrupted_once(run, watcher):
        made.append(repr(run.config))
        if len(made) == 10:
            raise KeyboardInterrupt
        return simulate(run, watcher)

    monkeypatch.setattr(Run, "simulate", interrupted_once)
    assert reproduce() == 130
    kept = sorted((tmp_path / "out/runs").iterdir())
    assert len(kept) == 9
    kept[0].write_text("{")
    assert reproduce() == 0
    assert len(made) == len(set(made)) + 2  # the interrupted run and the damaged one
    assert (tmp_path / "out/panels.png").read_bytes().startswith(b"\x89PNG")
    assert (tmp_path / "out/summary.md").read_text(encoding="utf-8") in capsys.readouterr().out
    with (tmp_path / "out/grids.csv").open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    for regime in design.COMPARED:
        for name in design.CONTENDERS:
            grid = [row for row in rows if (row["regime"], row["contender"]) == (regime.name, name)]
            grid.sort(key=lambda row: float(row["worst_gap"]))
            assert [row["chosen"] for row in grid] == ["1", "0"]
    assert reproduce("--set", "run.max_updates=7") == 2
    assert "a study with other data or settings" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--data absent.gz", "absent.gz: cannot read the data"),
        ("--set run.mood=sync", "Did you mean mode?"),
        ("--set problem.data.positive=9", "rows.csv"),
        ("--ros-rate 0", "run.rate_hz must be"),
    ],
)
def test_bad_input_leaves_no_folder(reproduce, tmp_path, capsys, words, message):
    assert reproduce(*words.split()) == 2
    assert message in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_a_folder_with_other_files_is_refused(reproduce, tmp_path):
    (tmp_path / "out").mkdir()
    (tmp_path / "out/summary.md").write_text("mine")
    assert reproduce() == 2
    assert [path.read_text() for path in (tmp_path / "out").iterdir()] == ["mine"]


def entry(gap, worst=None):
    """A run that starts at a gap of 1."""
    start = Metrics(*[0.0] * len(Metrics._fields))._replace(objective=1.0)
    return Entry({}, [Outcome("max_updates", "", 0, 0.0, gap, worst or gap, [start])])


def verdicts(tuned, adaptive, sweeps):
    parts = [
        dict(zip(design.CONTENDERS, map(entry, tuned), strict=True)),
        dict(zip(MODELS, map(entry, adaptive), strict=True)),
        {
            cuts: {gamma: entry(0.1, worst) for gamma, worst in zip((4, 8, 20), row, strict=True)}
            for cuts, row in sweeps.items()
        },
    ]
    return [finding.held for finding in findings(Study(*({design.SYNC: it} for it in parts)))]


def test_each_observation_can_hold_and_can_fail():
    sweeps = {1: (0.1, 2, 0.1), 10: (0.1, 0.1, 0.1)}
    assert verdicts((0.9, 0.5, 0.4, 0.1, 0.05, 0.1), (0.01,) * 4, sweeps) == [True] * 7
    sweeps = {1: (0.1, 0.1, math.nan), 10: (0.1, 0.1, math.inf)}
    assert verdicts((0.9, 0.5, 0.1, 0.1, 0.1, 0.4), (0.01, 0.01, 0.1, 0.01), sweeps) == [False] * 7
