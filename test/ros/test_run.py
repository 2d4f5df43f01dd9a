"""`dpbm run` and `dpbm demo`, on real rclpy and DDS."""

import os
import signal
import sys

import numpy as np
import pytest
import yaml
from fleets import Regression, distance
from lab import bound_addresses, is_gone, outcome, wait_for
from support import ROOT, public_data

import dpbm_ros

pytestmark = pytest.mark.ros
ENDLESS = "--set", "run={tolerance: 0, max_updates: null}"


def test_the_demo_maps_its_landmarks(lab, tmp_path):
    assert lab.dpbm("demo").finish() == 0
    (folder,) = (tmp_path / "results").iterdir()
    result, _ = outcome(folder)
    assert result["status"] == "converged"
    assert result["worst_gap"] < 1e-6
    assert (folder / "report.html").read_text().count("<svg") >= 3


@pytest.mark.slow
def test_two_runs_at_once_reach_their_own_answers(lab, tmp_path):
    """They have the same names and fingerprint, so either would accept the other's messages."""
    run = {"rate_hz": 100, "processes": 2}
    network = {"delay": [0, 0.03], "loss": 0.2}
    fleet = Regression(tmp_path, algorithm={"method": "dpbm", "alpha": 2}, run=run, network=network)
    for name, rows in fleet.rows.items():
        np.savetxt(tmp_path / f"negated_{name}.csv", rows * [1, 1, 1, -1], delimiter=",")
    negated = "--set", "problem.data.path=negated_{robot}.csv"
    runs = (
        lab.dpbm("run", fleet.path, "--out", "a"),
        lab.dpbm("run", fleet.path, *negated, "--out", "b"),
    )
    assert [process.finish() for process in runs] == [0, 0]
    assert distance(outcome(tmp_path / "a")[1], fleet.penalized_optimum(2)) < 1e-6
    assert distance(outcome(tmp_path / "b")[1], -fleet.penalized_optimum(2)) < 1e-6
    assert "refused" not in runs[0].output + runs[1].output


@pytest.mark.parametrize(
    "algorithm", [{"batch_size": 8}, {"method": "pg_extra", "alpha": 0.2}], ids=str
)
@pytest.mark.slow
def test_lock_step_over_dds_equals_the_simulator(lab, tmp_path, algorithm):
    run = {"mode": "sync", "max_updates": 30, "rate_hz": 100, "processes": 2}
    fleet = Regression(tmp_path, algorithm=algorithm, run=run, network={"loss": 0.2})
    assert lab.dpbm("run", fleet.path, "--out", "out").finish() == 0
    simulated = dpbm_ros.simulate(fleet.path, {"network.loss": 0})
    assert distance(outcome(tmp_path / "out")[1], simulated.snapshots[-1].iterates) < 1e-10


@pytest.mark.parametrize("name", ["heart_scale", "wine", "mrclam"])
def test_every_robot_reaches_the_true_optimum_of_real_data(lab, tmp_path, name):
    if name == "mrclam":
        script = ROOT / "examples" / "mrclam" / "sightings.py"
        assert lab.spawn(sys.executable, script, public_data("mrclam6"), tmp_path).finish() == 0
        robots, best = [f"robot_{i}" for i in range(1, 6)], 0.0132376438
        options = {"landmarks": list(range(6, 21)), "delta": 0.2}
        problem = {"loss": "landmarks", "options": options, "data": {"path": "{robot}.csv"}}
    elif name == "wine":
        data = {"path": str(public_data("csv/winequality-red.csv")), "split": "blocks"}
        problem = {"loss": "least_squares", "data": data | {"scale": "standard", "intercept": True}}
        robots, best = 4, 0.2083893319
    else:
        data = {"path": str(public_data("libsvm/heart_scale")), "split": "blocks"}
        problem = {"loss": "logistic", "regularizer": {"l1": 1e-3}, "data": data}
        robots, best = 5, 0.3602572732
    settings = {
        "fleet": {"robots": robots},
        "problem": problem,
        "algorithm": {"method": "dpbm_exact"},
    }
    settings["run"] = {"rate_hz": 200, "processes": 2}
    (tmp_path / "fleet.yaml").write_text(yaml.safe_dump(settings))
    assert lab.dpbm("run", "fleet.yaml", "--out", "out").finish() == 0
    result, _ = outcome(tmp_path / "out")
    assert result["status"] == "converged"
    assert result["optimal_objective"] + result["worst_gap"] - best < 1e-6


@pytest.mark.slow
def test_the_curves_start_at_the_start_and_scheduled_faults_happen(lab, tmp_path):
    run = {"rate_hz": 100, "processes": 1, "neighbour_timeout": 1}
    network = {"stops": [{"robot": "robot_1", "at": 0.2, "restart": 2}]}
    fleet = Regression(tmp_path, robots=3, run=run, network=network)
    assert lab.dpbm("run", fleet.path, "--out", "out").finish() == 0
    result, iterates = outcome(tmp_path / "out")
    assert distance(iterates, fleet.optimum()) < 1e-5
    assert result["findings"]["event_counts"].keys() == {"dropped", "restarted", "taken back"}
    first = np.genfromtxt(tmp_path / "out" / "metrics.csv", delimiter=",", names=True)[0]
    assert first["objective"] == pytest.approx(fleet.objective(np.zeros(3)))


def test_iterates_of_many_fragments_arrive(lab, tmp_path):
    (tmp_path / "wide.svm").write_text("1 1:1 60000:1\n-1 2:1\n1 3:1\n-1 59999:1\n")
    problem = {"loss": "logistic", "regularizer": {"l2": 0.1}, "data": {"path": "wide.svm"}}
    run = {"mode": "sync", "max_updates": 10}
    fleet = {"fleet": {"robots": 2}, "problem": problem, "run": run}
    (tmp_path / "fleet.yaml").write_text(yaml.safe_dump(fleet))
    assert lab.dpbm("run", "fleet.yaml", "--out", "out").finish() == 0
    result, simulated = outcome(tmp_path / "out")[0], dpbm_ros.simulate(tmp_path / "fleet.yaml")
    assert result["objective"] == pytest.approx(simulated.objective, abs=1e-10)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_saves_the_results_and_leaves_no_process(lab, tmp_path, number):
    fleet = Regression(tmp_path, robots=2)
    process = lab.dpbm("run", fleet.path, *ENDLESS, "--out", "out")
    process.wait_to_say("2/2 robots")
    children = process.children()
    assert len(children) == 2
    for pid in [process.pid, *children]:
        assert bound_addresses(pid) == {"0100007F"}
    assert process.stop(number) == 0
    result, _ = outcome(tmp_path / "out")
    assert result["status"] == "interrupted"
    assert result["objective"] == pytest.approx(fleet.objective(result["x"]))
    assert all(map(is_gone, children))


def test_a_node_that_dies_ends_the_run_with_its_name_and_cause(lab, tmp_path):
    process = lab.dpbm("run", Regression(tmp_path, robots=2).path, *ENDLESS, "--out", "out")
    process.wait_to_say("ROS_DOMAIN_ID")
    survivor, victim = process.children()
    os.kill(victim, signal.SIGKILL)
    assert process.finish() == 1
    assert "The node of robot_1 was killed by SIGKILL" in outcome(tmp_path / "out")[0]["reason"]
    assert is_gone(survivor)


def test_the_robots_end_when_the_run_is_killed(lab, tmp_path):
    process = lab.dpbm("run", Regression(tmp_path, robots=1).path, *ENDLESS)
    process.wait_to_say("ROS_DOMAIN_ID")
    (child,) = process.children()
    process.kill()
    assert wait_for(lambda: is_gone(child), "the robot to end")
