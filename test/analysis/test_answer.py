"""The answer by name and in the file's own units, wherever a result is shown."""

import csv
import json
from dataclasses import replace

import numpy as np
import pytest
import yaml

from dpbm_ros.analysis.answers import AnswerRow, answer_rows
from dpbm_ros.api import simulate
from dpbm_ros.cli.main import main
from dpbm_ros.config.file import load_config
from dpbm_ros.problems.catalog import problem_of
from dpbm_ros.problems.columns import MAX_ANNOUNCED, Columns

RANDOM = np.random.default_rng(0)
STAMP, CURRENT = 1.766e9 + 3000 * RANDOM.random(60), 5 + RANDOM.normal(size=60)
VOLTS = 16 - 8e-4 * (STAMP - 1.766e9) - 0.1 * CURRENT + 0.02 * RANDOM.normal(size=60)


def fleet_of(folder, header, rows, loss="least_squares", options=None, **data):
    with (folder / "rows.csv").open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows([header, *rows])
    problem = {"loss": loss, "options": options or {}, "data": {"path": "rows.csv", **data}}
    tree = {"fleet": {"robots": 3}, "problem": problem, "algorithm": {"method": "dpbm_exact"}}
    (folder / "fleet.yaml").write_text(yaml.safe_dump(tree))
    return folder / "fleet.yaml"


def battery(folder, header=("stamp", "current", "volts"), **data):
    return fleet_of(folder, header, np.column_stack([STAMP, CURRENT, VOLTS]).tolist(), **data)


def answer_of(x, columns=None, **problem):
    problem = {"loss": "least_squares", "data": {"path": "unread.csv"}} | problem
    settings = load_config({"fleet": {"robots": 2}, "problem": problem}).problem
    return problem_of(settings).answer(np.array(x, float), columns or Columns())


@pytest.mark.parametrize(
    "scale", ["standard", "minmax", {"offset": [1.766e9, 5], "divisor": [1000, -2]}], ids=str
)
def test_a_scaled_fit_is_given_in_the_file_s_units(scale, tmp_path):
    result = simulate(battery(tmp_path, scale=scale, intercept=True))
    centred = np.column_stack([STAMP - 1.766e9, CURRENT, np.ones(60)])
    (drift, sag, level), squares, *_ = np.linalg.lstsq(centred, VOLTS, rcond=None)
    expected = {"stamp": drift, "current": sag, "intercept": level - drift * 1.766e9}
    for answer in (result.answer, *(robot.answer for robot in result.robots.values())):
        assert answer == pytest.approx(expected, rel=1e-3)
    assert result.fit["rms_error"] == pytest.approx((squares[0] / 60) ** 0.5, rel=1e-4)


def test_offsets_give_a_model_without_an_intercept_its_constant(tmp_path):
    result = simulate(battery(tmp_path, scale="minmax"), {"run.max_updates": 5})
    answer, raw = result.answer, np.column_stack([STAMP, CURRENT])
    scaled = (raw - raw.min(axis=0)) / np.ptp(raw, axis=0)
    predicted = raw @ [answer["stamp"], answer["current"]] + answer["intercept"]
    assert predicted == pytest.approx(scaled @ result.x, abs=1e-6)


def test_landmarks_are_in_metres_under_a_scale_and_an_unseen_one_is_named(tmp_path):
    origin, names = np.array([458000.0, 5429000.0]), ["door", "dock", "pier"]
    places = origin + np.array([[4, 7], [-3, 1]])
    errors = [[0.1, 0], [-0.1, 0], [0, 0.1], [0, -0.1]] * 3
    rows = [[names[k], *(places[k] + error)] for k in range(2) for error in errors]
    scale = {"offset": origin.tolist(), "divisor": [2, 2]}
    options = {"landmarks": names}
    fleet = fleet_of(tmp_path, ["name", "x", "y"], rows, "landmarks", options, scale=scale)
    result = simulate(fleet, out=tmp_path / "out")
    assert [result.answer[name] for name in names[:2]] == pytest.approx(places, abs=1e-3, rel=0)
    assert result.fit == pytest.approx({"rms_metres": 0.1, "median_metres": 0.1}, abs=1e-3)
    assert result.picture.layers[-1].names == names[:2]
    assert "pier" in " ".join(json.loads((tmp_path / "out/result.json").read_text())["notes"])
    problem = problem_of(load_config(fleet).problem)
    assert problem.live_sighting("Dock", *places[1])[0].tolist() == [[-1.5, 0.5]]


def test_accuracy_counts_every_row(tmp_path):
    rows = [[1, "go"]] * 9 + [[1, "stop"]] * 3 + [[-1, "stop"]] * 12
    result = simulate(fleet_of(tmp_path, ["gap", "act"], rows, "logistic", positive="go"))
    assert result.fit == {"accuracy": 21 / 24}


def test_every_output_shows_it_and_names_stay_text(tmp_path, capsys):
    names = ["=1+1", "<b>a\x1b[2Jb</b>"]
    fleet = battery(tmp_path, [*names, "volts"], scale="standard", intercept=True, split="blocks")
    words = ["simulate", str(fleet), "--set", "algorithm.method=dpbm", "--out", str(tmp_path / "o")]
    assert main([*words, "--set", "run.max_updates=40"]) == 0
    document = json.loads((tmp_path / "o/result.json").read_text())
    assert list(document["answer"]) == [*names, "intercept"]
    slopes = [robot["answer"]["=1+1"] for robot in document["robots"].values()]
    with (tmp_path / "o/answer.csv").open() as file:
        rows = list(csv.reader(file, quoting=csv.QUOTE_NONNUMERIC))
    assert rows[0] == ["name", "value", "lowest", "highest"]
    assert rows[1] == ["'=1+1", document["answer"]["=1+1"], min(slopes), max(slopes)]
    terminal, page = capsys.readouterr().out, (tmp_path / "o/report.html").read_text("utf-8")
    assert "\x1b" not in terminal and "<b>a" not in page
    for text in (terminal, page):
        assert f"{rows[1][1]:.10g}" in text and "RMS error" in text
        assert f"{min(slopes):.4g} to {max(slopes):.4g}" in text


def test_a_long_answer_is_abridged_but_for_the_files(tmp_path, capsys):
    header = [f"c{k}" for k in range(401)]
    fleet = fleet_of(tmp_path, header, RANDOM.normal(size=(3, 401)).tolist())
    ends = ["--set", "run.max_updates=2", "--set", "run.reference=false"]
    main(["simulate", str(fleet), *ends, "--out", str(tmp_path / "o")])
    terminal = capsys.readouterr().out
    assert "and 384 more in answer.csv" in terminal and "gap" not in terminal
    assert "The first 300 of 400" in (tmp_path / "o/report.html").read_text("utf-8")
    assert len((tmp_path / "o/answer.csv").read_text().splitlines()) == 401


def test_a_bag_alone_gives_the_same_answer(tmp_path):
    fleet = battery(tmp_path, scale="standard", intercept=True)
    result = simulate(fleet, {"run.record": True, "run.max_updates": 10}, tmp_path / "run")
    (tmp_path / "rows.csv").unlink()
    main(["analyze", str(tmp_path / "run"), "--out", str(tmp_path / "again")])
    assert json.loads((tmp_path / "again/result.json").read_text())["answer"] == result.answer


def test_a_part_of_a_fleet_has_no_range(tmp_path):
    result = simulate(battery(tmp_path), {"run.max_updates": 2})
    assert all(row.disagreement for row in answer_rows(result))
    part = replace(result, robots={"robot_0": result.robots["robot_0"]})
    assert [row.disagreement for row in answer_rows(part)] == ["", ""]


def test_every_number_has_a_name_of_its_own():
    data = {"path": "unread.csv", "intercept": True}
    answer = answer_of(range(5), Columns(("a", "a", "", "intercept")), data=data)
    assert answer == {"a": 0, "a (2)": 1, "feature_3": 2, "intercept (2)": 3, "intercept": 4}
    assert answer_of([7, 8]) == {"feature_1": 7, "feature_2": 8}
    assert answer_of(np.zeros(5000)) == {"features": [0] * 5000}
    assert answer_of([7, 8], loss="some.module:factory") == {"x": [7, 8]}


def test_scaled_units_are_never_passed_off_as_the_file_s():
    assert answer_of([1], data={"path": "unread.csv", "scale": "standard"}) == {}


@pytest.mark.parametrize("odd", [3, "ab", [[1]], [1, 2, 3], [None, 1], [0, 1], [10**400, 1]])
def test_a_malformed_scaling_in_a_status_is_left_out(odd):
    document = Columns(("a", "b"), np.zeros(2), np.ones(2)).to_document()
    assert Columns.from_document(document).divisor.tolist() == [1, 1]
    assert Columns.from_document(document | {"divisor": odd}) == Columns(("a", "b"))


def test_a_status_stays_small():
    many = np.ones(MAX_ANNOUNCED + 1)
    assert Columns(("a",) * len(many), many, many).to_document() == {}


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (1 / 3, "0.3333333333"),
        (-1766000000.12345, "-1766000000.1235"),
        (1e48 / 3, "3.333333333e+47"),
    ],
)
def test_a_unix_time_is_shown_with_its_fraction(value, text):
    assert AnswerRow("intercept", value, value, value).shown == text
