"""Fleets on pose graphs, from the fleet file to the output folder."""

import json
from dataclasses import replace

import numpy as np
import pytest
from pose_graphs import OPTIMA, matrices, published_cost, wander, with_false_closures, write_g2o
from scipy.optimize import minimize
from support import public_data

from dpbm_ros import InputError, simulate
from dpbm_ros.cli.main import main
from dpbm_ros.config.demo import DEMOS
from dpbm_ros.problems.pose_graph.g2o import read_g2o
from dpbm_ros.problems.pose_graph.poses import SE2, SE3
from dpbm_ros.problems.pose_graph.solve import optimize
from dpbm_ros.problems.pose_graph.survey import survey

BAD_NETWORK = {"network.delay": [0, 0.25], "network.loss": 0.2}


def fleet(path, robots=3, **options):
    problem = {"loss": "pose_graph", "data": {"path": str(path)}, "options": options}
    return {"fleet": {"robots": robots}, "problem": problem, "run": {"max_updates": 1500}}


def poses_of(answer, graph):
    return np.array([answer[name] for name in graph.names])


def apart(answer, graph, poses):
    """The largest difference in any position or entry of a rotation matrix."""
    pairs = zip(matrices(poses_of(answer, graph)), matrices(poses), strict=True)
    return max(np.abs(ours - theirs).max() for ours, theirs in pairs)


def test_the_answer_is_that_of_a_general_minimizer(tmp_path):
    graph, truth = wander(SE2, count=9, closures=6, noise=0.1)

    def cost(free):
        return published_cost(graph, np.append(np.zeros(3), free).reshape(-1, 3))

    best = minimize(cost, truth[1:].ravel(), method="BFGS")
    result = simulate(fleet(write_g2o(tmp_path / "map.g2o", graph)))
    assert result.status == "converged" and "local optimum" in result.reason
    assert result.objective == pytest.approx(best.fun, rel=1e-6)
    assert apart(result.answer, graph, np.append(np.zeros(3), best.x).reshape(-1, 3)) < 1e-3


@pytest.mark.parametrize(
    ("group", "noise", "closures", "robots"),
    [(SE3, 0.1, 10, 4), (SE3, 0, 20, 2), (SE2, 0.02, 0, 3), (SE2, 0.02, 9, 1)],
    ids=["soft enough to buckle", "no noise", "no loops", "one robot"],
)
def test_robots_rest_at_the_optimum_by_their_own_rule(tmp_path, group, noise, closures, robots):
    graph, _ = wander(group, 100, closures, noise)
    path = write_g2o(tmp_path / "map.g2o", graph)
    result, best = simulate(fleet(path, robots), {"run.reference": False}), optimize(graph)
    assert result.status == "converged"
    optimum = pytest.approx(published_cost(graph, best), rel=1e-6, abs=1e-12)
    assert published_cost(graph, poses_of(result.answer, graph)) == optimum
    assert result.objective == optimum
    for robot in result.robots.values():
        held = graph.with_edges([]).with_poses(list(robot.answer))
        assert apart(robot.answer, held, best[list(map(int, held.names))]) < 0.01


@pytest.mark.slow
@pytest.mark.parametrize("restart", [1.2, 14.0], ids=["at once", "after it is dropped"])
def test_the_first_robot_may_be_killed_on_a_bad_network(tmp_path, restart):
    graph, _ = wander(SE2)
    stops = {"network.stops": [{"robot": "robot_0", "at": 1.0, "restart": restart}]}
    result = simulate(fleet(write_g2o(tmp_path / "map.g2o", graph)), BAD_NETWORK | stops)
    assert result.status == "converged"
    assert apart(result.answer, graph, optimize(graph)) < 1e-3


def test_files_of_robots_with_no_odometry_between_them_give_one_map(tmp_path):
    graph, _ = wander(SE3)
    names = tuple(str((ord("a") + k // 20 << 56) + k % 20) for k in range(60))
    graph = replace(graph, names=names).with_edges(~np.isin(np.arange(len(graph.ends)), [19, 39]))
    for robot in range(3):
        write_g2o(
            tmp_path / f"robot_{robot}.g2o", graph.with_edges(graph.ends[:, 0] // 20 == robot)
        )
    result = simulate(fleet(tmp_path / "{robot}.g2o"), out=tmp_path / "out")
    assert result.status == "converged"
    assert apart(result.answer, graph, optimize(graph)) < 1e-3
    trajectory = np.loadtxt(tmp_path / "out" / "robot_1.tum")
    assert trajectory.tolist() == [[k, *result.answer[names[20 + k]]] for k in range(20)]
    written = read_g2o(tmp_path / "out" / "optimized.g2o").graph
    cost = published_cost(written, poses_of(result.answer, written))
    assert cost == pytest.approx(result.objective, rel=1e-9)
    report = (tmp_path / "out" / "report.html").read_text()
    assert "<h3>Before</h3>" in report and "<h3>After</h3>" in report


def test_files_that_each_count_from_zero_are_refused(tmp_path):
    for robot in range(3):
        write_g2o(tmp_path / f"robot_{robot}.g2o", wander(SE2, 20, 4, seed=robot)[0])
    with pytest.raises(InputError, match=r"robot_1.g2o and .*robot_0.g2o .* 0 and 1"):
        simulate(fleet(tmp_path / "{robot}.g2o"))


def test_nearly_rigid_edges_between_robots_do_not_slow_them(tmp_path):
    graph, _ = wander(SE2, closures=15)
    graph.information[[19, 39]] *= 1e9
    result = simulate(fleet(write_g2o(tmp_path / "map.g2o", graph)), {"run.max_updates": 100})
    assert result.status == "converged"
    assert result.objective == pytest.approx(published_cost(graph, optimize(graph)), rel=1e-6)


def test_parts_that_no_edge_joins_are_solved_apart_and_named(tmp_path):
    graph, _ = wander(SE2)
    graph = graph.with_edges(np.diff(graph.ends < 30)[:, 0] == 0)
    result = simulate(fleet(write_g2o(tmp_path / "map.g2o", graph)), out=tmp_path / "out")
    assert result.objective == pytest.approx(published_cost(graph, optimize(graph)), rel=1e-6)
    notes = " ".join(json.loads((tmp_path / "out" / "result.json").read_text())["notes"])
    assert "disconnected" in notes and "0 and 30" in notes and "robot_1 and robot_2" in notes


@pytest.mark.slow
def test_wrong_loop_closures_are_rejected_and_listed(tmp_path):
    clean, _ = wander(SE3, closures=80, noise=0.01)
    graph = with_false_closures(clean, 8)
    path = write_g2o(tmp_path / "map.g2o", graph)
    result = simulate(fleet(path, 2, robust=True), out=tmp_path / "out")
    assert result.status == "converged"
    assert apart(result.answer, clean, optimize(clean)) < 1e-3
    rejected = json.loads((tmp_path / "out" / "result.json").read_text())["rejected"]
    assert sorted(rejected) == sorted(graph.named_ends()[-8:])


@pytest.mark.slow
def test_a_recorded_run_analyses_and_replays(tmp_path):
    graph, _ = wander(SE2, 30, 15)
    settings = BAD_NETWORK | {"run.record": True}
    result = simulate(fleet(write_g2o(tmp_path / "map.g2o", graph), 2), settings, tmp_path / "out")
    assert main(["replay", str(tmp_path / "out"), str(tmp_path / "out" / "fleet.yaml")]) == 0
    assert main(["analyze", str(tmp_path / "out"), "--out", str(tmp_path / "again")]) == 0
    assert json.loads((tmp_path / "again" / "result.json").read_text())["answer"] == result.answer
    for name in ("robot_0.tum", "robot_1.tum"):
        assert (tmp_path / "again" / name).read_text() == (tmp_path / "out" / name).read_text()


def test_the_demo_finds_where_its_robots_were():
    result, truth = simulate(DEMOS["pose_graph"]), survey(4, seed=0)[1]
    errors = np.array(list(result.answer.values()))[:, :2] - truth[:, :2]
    assert result.status == "converged"
    assert np.sqrt(np.square(errors).sum(axis=1).mean()) < 1.0


def test_a_public_graph_reaches_its_optimum_within_200_rounds():
    result = simulate(fleet(public_data("g2o/MITb.g2o"), 5), {"run.max_updates": 200})
    assert result.status == "converged"
    assert result.objective == pytest.approx(OPTIMA["MITb"], rel=1e-6)


@pytest.mark.parametrize(
    ("setting", "cause"),
    [
        ({"algorithm.method": "dpbm"}, "algorithm.method"),
        ({"problem.regularizer.l1": 1}, "problem.regularizer"),
        ({"problem.data.split": "shuffle"}, "problem.data.split"),
        ({"problem.options": {"robust": "gnc"}}, "must be true or false"),
        ({"problem.options": {"threshold": -1}}, "must be a positive number"),
        ({"problem.options": {"dimensions": 3}}, "is 2D"),
        ({"fleet.robots": 31}, "too few"),
    ],
)
def test_settings_that_cannot_apply_are_refused(tmp_path, setting, cause):
    with pytest.raises(InputError, match=cause):
        simulate(fleet(write_g2o(tmp_path / "map.g2o", wander(SE2)[0])), setting)
