"""The commands that need no ROS, the Python interface, and a user's own loss."""

import json
import os
import signal
import subprocess
import sys

import numpy as np
import pytest
from fleets import Regression, distance
from lab import DPBM, PATIENCE, outcome, wait_for
from scipy.optimize import minimize
from support import ROOT

import dpbm_ros
from dpbm_ros.analysis import gaps
from dpbm_ros.cli.main import main

OWN = """
import numpy as np

class Own:
    dimension, lower_bound = 3, 0.0
    def __init__(self, robot, rows=slice(None)):
        self.robot, self.a, self.b = robot, robot.features[rows], robot.labels[rows]
        self.size = len(self.b)
    def evaluate(self, x):
        errors = self.a @ x - self.b
        return errors @ errors / (2 * self.size), errors @ self.a / self.size
    def batch(self, rows):
        return Own(self.robot, rows)

class Lasso(Own):
    def penalty(self, x):
        return 0.2 * np.abs(x).sum()
    def prox(self, z, step):
        return np.sign(z) * np.maximum(np.abs(z) - 0.2 * step, 0)

class Steep(Own):
    def evaluate(self, x):
        value, gradient = super().evaluate(x)
        return value, 1.01 * gradient

class Concave(Own):
    lower_bound = None
    def evaluate(self, x):
        return -x @ x, -2 * x

class Unbounded(Own):
    lower_bound = 1e3

class Summed(Own):
    def evaluate(self, x):
        value, gradient = super().evaluate(x)
        return value * self.size, gradient * self.size

class WrongProx(Lasso):
    def prox(self, z, step):
        return super().prox(z, 4 * step)

class Raises(Own):
    def evaluate(self, x):
        return {}["lidar"]
"""


@pytest.fixture
def fleet(tmp_path):
    (tmp_path / "own.py").write_text(OWN)
    return Regression(tmp_path)


@pytest.fixture
def dpbm(capsys, tmp_path, monkeypatch):
    """Runs a command here, and gives its exit code and all that it printed."""
    monkeypatch.chdir(tmp_path)
    numbers = signal.SIGINT, signal.SIGTERM, signal.SIGHUP
    handlers = [signal.getsignal(number) for number in numbers]
    yield lambda *words: (main(list(map(str, words))), "".join(capsys.readouterr()))
    for number, handler in zip(numbers, handlers, strict=True):
        signal.signal(number, handler)


def test_simulate_writes_a_folder_that_reruns_and_is_never_overwritten(dpbm, fleet, tmp_path):
    code, text = dpbm("simulate", fleet.path, "--set", "network.loss=0.2", "--out", "first")
    result, iterates = outcome(tmp_path / "first")
    assert (code, result["status"]) == (0, "converged")
    assert "first/report.html" in text
    assert distance(iterates, fleet.optimum()) < 1e-5
    assert result["optimal_objective"] == pytest.approx(fleet.objective(fleet.optimum()))
    assert dpbm("simulate", "first/fleet.yaml", "--out", "first")[0] == 2
    assert dpbm("simulate", "first/fleet.yaml", "--out", "second")[0] == 0
    assert outcome(tmp_path / "second")[0] == outcome(tmp_path / "first")[0] == result


def test_exit_codes(dpbm, fleet, tmp_path):
    code, text = dpbm("simulate", fleet.path, "--set", "algorithm.modle=polyak")
    assert (code, "Did you mean model?" in text) == (2, True)
    assert dpbm("simulate", fleet.path, "--set", "fleet.robots=5")[0] == 2
    assert dpbm("agent", fleet.path, "--robot", "robot1")[0] == 2
    assert not (tmp_path / "results").exists()
    assert dpbm("simulate", fleet.path, "--set", "algorithm={method: prox_dgd, alpha: 50}")[0] == 1


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_saves_the_results(lab, fleet, tmp_path, number):
    endless = "--set", "run={tolerance: 0, max_updates: null}"
    process = lab.dpbm("simulate", fleet.path, *endless, "--out", "out")
    wait_for((tmp_path / "out").exists, "the run to start")
    assert process.stop(number) == 0
    assert outcome(tmp_path / "out")[0]["status"] == "interrupted"


def test_a_closed_terminal_costs_no_results(lab, fleet, tmp_path):
    ours, theirs = os.openpty()
    endless = "--set=run={tolerance: 0, max_updates: null}"
    with subprocess.Popen(
        [*DPBM, "simulate", fleet.path, endless, "--out=out"],
        cwd=tmp_path,
        stdout=theirs,
        stderr=theirs,
        preexec_fn=lambda: signal.signal(signal.SIGHUP, signal.SIG_DFL),  # also under nohup
    ) as process:
        os.close(theirs)
        try:
            wait_for(lambda: b"robots" in os.read(ours, 4096), "the progress line")
            os.close(ours)
            process.send_signal(signal.SIGHUP)
            process.wait(PATIENCE)
        finally:
            process.kill()
    assert outcome(tmp_path / "out")[0]["status"] == "interrupted"


def test_ctrl_c_skips_the_central_solve_and_keeps_the_result(dpbm, fleet, tmp_path, monkeypatch):
    monkeypatch.setattr(gaps, "solve_centrally", lambda *_: signal.raise_signal(signal.SIGINT))
    assert dpbm("simulate", fleet.path, "--out", "out")[0] == 0
    result, _ = outcome(tmp_path / "out")
    assert (result["status"], result["gap"]) == ("converged", None)


def test_simulating_needs_no_ros_and_running_says_what_it_needs(lab, fleet):
    without_ros = "import sys; sys.modules['rclpy'] = None; import dpbm_ros.__main__"
    simulated = lab.spawn(sys.executable, "-c", without_ros, "simulate", fleet.path)
    refused = lab.spawn(sys.executable, "-c", without_ros, "run", fleet.path)
    assert (simulated.finish(), refused.finish()) == (0, 2)
    assert "install dpbm_ros with the extra [ros]" in refused.output


def test_the_python_interface(fleet, tmp_path):
    result = dpbm_ros.simulate(fleet.path, {"run.max_updates": 5}, out=tmp_path / "out")
    assert isinstance(result, dpbm_ros.Result)
    assert result.gap == pytest.approx(fleet.objective(result.x) - fleet.objective(fleet.optimum()))
    assert result.reference.worst_gaps[-1][1] > result.gap
    assert json.loads((tmp_path / "out" / "result.json").read_text())["x"] == result.x.tolist()
    with pytest.raises(dpbm_ros.InputError, match="would never end"):
        dpbm_ros.simulate(fleet.path, {"run.max_updates": None, "run.tolerance": 0})


def test_an_own_loss_runs_like_the_built_in_one_with_batches_and_with_a_prox(fleet, tmp_path):
    def x_of(**settings):
        return dpbm_ros.simulate(
            fleet.path, {k.replace("__", "."): v for k, v in settings.items()}
        ).x

    batches = {"algorithm__batch_size": 5, "run__max_updates": 10}
    own = x_of(problem__loss=f"{tmp_path}/own.py:Own", **batches)
    assert distance(own, x_of(**batches)) < 1e-8 < distance(own, x_of(run__max_updates=10))
    lasso = x_of(problem__loss=f"{tmp_path}/own.py:Lasso")
    assert distance(lasso, x_of(problem__regularizer={"l1": 0.2})) < 1e-5


def test_check_describes_a_sound_fleet_from_one_robots_data(dpbm, fleet, tmp_path):
    (tmp_path / "robot_3.csv").unlink()
    code, text = dpbm("check", fleet.path, "--set=problem.loss=own.py:Lasso", "--robot", "robot_0")
    assert code == 0
    assert "4 robots, 4 links" in text
    assert "gradient and convexity checked" in text
    assert dpbm("check", fleet.path)[0] == 2


def test_check_gives_the_usual_size_of_a_message_and_not_the_rare_largest(dpbm, fleet):
    text = dpbm("check", fleet.path, "--set=algorithm.method=dpbm", "--set=run.rate_hz=50")[1]
    size = 8 * (22 + 10 * 2 + 3)  # the documented formula, on a ring
    assert f"about {size} bytes a message, and {size / 10:.1f} kB/s" in text


@pytest.mark.parametrize(
    ("factory", "words"),
    [
        ("own.py:Steep", "gradient is wrong"),
        ("own.py:Concave", "not convex"),
        ("own.py:Unbounded", "below its lower_bound"),
        ("own.py:Summed", "both must be means"),
        ("own.py:WrongProx", "does not minimize"),
        ("own.py:Raises", "KeyError: 'lidar' (own.py, line"),
        ("own.py:Absent", "no attribute 'Absent'"),
        ("absent.py:Own", "absent.py"),
        ("absent.module:own", "No module named 'absent'"),
    ],
)
def test_check_finds_the_fault_of_an_own_loss(dpbm, fleet, factory, words):
    code, text = dpbm("check", fleet.path, "--set", f"problem.loss={factory}")
    assert code == 2
    assert "fleet.yaml: problem.loss" in text
    assert words in text


def test_the_rendezvous_example_finds_the_cheapest_meeting_point():
    result = dpbm_ros.simulate(ROOT / "examples" / "rendezvous" / "fleet.yaml")
    robots = np.array(list(result.settings["problem"]["options"].values()))
    best = minimize(
        lambda x: robots[:, 2] @ np.sqrt(((x - robots[:, :2]) ** 2).sum(axis=1) + 1),
        [0, 0],
        bounds=[(None, 12), (None, None)],
        tol=1e-14,
    )
    assert result.status == "converged"
    assert distance([robot.x for robot in result.robots.values()], best.x) < 1e-3
