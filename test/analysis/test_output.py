"""The output folder."""

import csv
import json
import sys
from dataclasses import replace

import numpy as np
import pytest
from recordings import FAULTS, record

from dpbm_ros.analysis.output import claim_folder, save_result
from dpbm_ros.api import simulate
from dpbm_ros.errors import InputError
from dpbm_ros.protocol.messages import Metrics


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    return record(tmp_path_factory.mktemp("run"), FAULTS | {"run.max_updates": 25}).result


@pytest.fixture
def no_report(monkeypatch):
    monkeypatch.setitem(sys.modules, "dpbm_ros.analysis.report.page", None)


def test_the_files_hold_the_result_to_the_last_bit_and_rerun_it(result, tmp_path):
    save_result(result, tmp_path, notes=["a caveat"])
    document = json.loads((tmp_path / "result.json").read_text())
    assert (document["format"], document["status"]) == (1, "max_updates")
    assert (document["objective"], document["notes"]) == (result.objective, ["a caveat"])
    assert document["x"] == result.x.tolist()
    assert document["robots"]["bee"]["x"] == result.robots["bee"].x.tolist()
    with (tmp_path / "metrics.csv").open() as file:
        rows = [[float(row[name]) for name in Metrics._fields] for row in csv.DictReader(file)]
    assert rows == [list(metrics) for metrics in result.metrics]
    assert "a caveat" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert simulate(tmp_path / "fleet.yaml").x.tolist() == document["x"]


def test_numbers_that_are_not_finite_are_null_or_empty(result, tmp_path, no_report):
    odd = replace(result, x=np.array([np.inf]), metrics=[Metrics(1, 2, 3, 4, np.nan, np.inf, 5)])
    save_result(odd, tmp_path)
    assert json.loads((tmp_path / "result.json").read_text())["x"] == [None]
    assert (tmp_path / "metrics.csv").read_text().splitlines()[1] == "1.0,2.0,3.0,4.0,,,5.0,"


def test_without_the_report_s_libraries_the_figures_are_saved(result, tmp_path, no_report, caplog):
    save_result(result, tmp_path)
    assert {file.name for file in tmp_path.iterdir()} == {
        "result.json",
        "metrics.csv",
        "fleet.yaml",
    }
    assert "pip install matplotlib jinja2" in caplog.text


def test_new_folders_never_collide(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    folders = {claim_folder(None, "../my fleet") for _ in range(3)}
    assert len(folders) == 3
    assert all(str(folder).startswith("results/my_fleet-") for folder in folders)


@pytest.mark.parametrize("name", ["result.json", "fleet.yaml", "bag"])
def test_an_earlier_run_is_not_overwritten(name, tmp_path):
    (tmp_path / "other.txt").touch()
    assert claim_folder(tmp_path, "run") == tmp_path
    (tmp_path / name).touch()
    with pytest.raises(InputError, match=f"already holds {name}"):
        claim_folder(tmp_path, "run")


def test_a_place_that_cannot_be_written_is_named(result, tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="it is a file"):
        claim_folder(tmp_path / "file", "run")
    with pytest.raises(InputError, match=r"result\.json: cannot be written"):
        save_result(result, tmp_path / "file")
