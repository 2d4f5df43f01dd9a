"""Fleets whose robots each hold only some of the variables."""

import json

import numpy as np
import pytest
from fleets import best_map
from named import RATE, Quadratic, Rope, fleet_of, random_case, random_network, simulation_of
from scipy import sparse
from scipy.sparse.linalg import spsolve

import dpbm_ros
from dpbm_ros.config.costs import load_samples, robot_cost
from dpbm_ros.config.file import load_config
from dpbm_ros.core.variables import by_name, places, union
from dpbm_ros.problems.data import Shard
from dpbm_ros.protocol.envelopes import LinkIterate
from dpbm_ros.sim.simulation import Simulation


def pull(**points):
    """Half the squared distance of each variable from a point."""
    targets = np.concatenate([np.atleast_1d(point) for point in points.values()])
    return Quadratic({n: np.size(p) for n, p in points.items()}, np.eye(len(targets)), targets)


def chain():
    return [pull(a=[0, 2], p=7), pull(b=1, a=[4, 4]), pull(q=[8, 9], b=5)]


def test_robots_agree_on_shared_names_and_hold_only_their_own(tmp_path):
    result = dpbm_ros.simulate(fleet_of(chain()), out=tmp_path)
    saved = json.loads((tmp_path / "result.json").read_text())
    expected = {"a": [2, 3], "p": [7], "b": [3], "q": [8, 9]}
    assert saved["status"] == "converged"
    assert saved["answer"] == {n: pytest.approx(v, abs=1e-5) for n, v in expected.items()}
    assert [list(own["answer"]) for own in saved["robots"].values()] == [
        ["a", "p"],
        ["b", "a"],
        ["q", "b"],
    ]
    assert result.reference.objective == pytest.approx(3)
    assert "<td>p[0]</td><td>7</td><td></td>" in (tmp_path / "report.html").read_text()


def test_a_loss_with_variables_needs_no_method_under_another_topology():
    result = dpbm_ros.simulate(fleet_of(chain(), fleet={"topology": "path"}))
    assert (result.status, result.settings["algorithm"]["method"]) == ("converged", "dpbm_exact")


@pytest.mark.parametrize(
    ("losses", "overrides", "words"),
    [
        ([pull(a=1), pull(b=1), pull(a=2)], {"fleet.topology": "path"}, "variable a are not conn"),
        ([pull(a=1), pull(a=[1, 2])], {}, "a has the size 1 on robot_0 but 2 on robot_1"),
        (chain(), {"algorithm.method": "dpbm"}, "need algorithm.method: dpbm_exact, not dpbm"),
        (chain(), {"algorithm.alpha": 3}, "need a metric"),
        ([pull(a=1), Quadratic({"a": 1}, np.eye(1), [1])], {}, "variables on robot_0 but none on"),
    ],
)
def test_losses_that_make_no_one_problem_are_refused(losses, overrides, words):
    if "none" in words:
        losses[1].variables, losses[1].dimension = None, 1
    with pytest.raises(dpbm_ros.InputError, match=f"^fleet: .*{words}"):
        dpbm_ros.simulate(fleet_of(losses), overrides)


@pytest.mark.parametrize(
    ("losses", "words"),
    [
        ([pull(a=1), pull(b=1), pull(a=2)], "variable a are not conn"),
        ([pull(a=1), pull(a=[1, 2])], "a has the size 1 on robot_0 but 2 on robot_1"),
    ],
)
def test_separate_robots_whose_losses_make_no_one_problem_fail(losses, words):
    config = load_config(
        fleet_of(losses, fleet={"topology": "path"}), ["algorithm.method=dpbm_exact"]
    )
    result = Simulation(config, [robot_cost(config, k, {}) for k in range(len(losses))]).run()
    assert result.status == "failed"
    assert words in result.reason


@pytest.mark.parametrize("seed", [9, 11, 14])
def test_random_fleets_on_bad_networks_reach_the_optimum_of_cvxpy(seed):
    pytest.importorskip("cvxpy")
    case = random_case(seed)
    result = dpbm_ros.simulate(case.fleet(network=random_network(seed), run={"reference": False}))
    assert result.status == "converged"
    assert max(case.errors(result.answer, case.solve()[0])) < 1e-6


@pytest.mark.parametrize("mode", ["async", "sync"])
def test_a_restarted_robot_rejoins(mode):
    stop = {"robot": "robot_1", "at": 0.3, "restart": 0.6}
    run = {"mode": mode, "neighbour_timeout": 1}
    result = dpbm_ros.simulate(fleet_of(chain(), network={"stops": [stop]}, run=run))
    assert result.status == "converged"
    assert result.answer["a"] + result.answer["b"] == pytest.approx([2, 3, 3], abs=1e-5)


def test_private_variables_add_nothing_to_a_link():
    sizes = []
    for points in (300, 3000):
        ropes, heard = [Rope(k, points) for k in range(3)], []
        result = simulation_of(fleet_of(ropes), tap=lambda it, _, to=heard: to.append(it)).run()
        bodies = [getattr(message, "body", None) for message in heard]
        sizes.append({body.x.size for body in bodies if isinstance(body, LinkIterate)} - {0})
        assert result.status == "converged"
        assert result.x[places(result.variables, union(r.variables for r in ropes))] == (
            pytest.approx(whole_rope(ropes), abs=1e-4)
        )
    assert sizes == [{1}, {1}]


def whole_rope(ropes):
    variables = union(rope.variables for rope in ropes)
    identity = sparse.identity(sum(variables.values()), format="csr")
    picks = [(identity[places(variables, rope.variables)], rope) for rope in ropes]
    matrix = sum(pick.T @ rope.matrix @ pick for pick, rope in picks)
    return spsolve(matrix.tocsc(), sum(pick.T @ rope.pull for pick, rope in picks))


@pytest.fixture
def survey(tmp_path):
    """Robots in a row, in UTM coordinates, each of which sees three landmarks. The last, none."""
    random, tables = np.random.default_rng(3), []
    truth = np.array([458000, 5429000]) + random.uniform(0, 50, (7, 2))
    for k, robot in enumerate("abcd"):
        seen = np.repeat(np.arange(2 * k, 2 * k + 3), 6)[: 18 * (robot != "d")]
        tables.append(np.column_stack([seen, truth[seen] + random.normal(0, 0.2, (len(seen), 2))]))
        rows = [f"post {int(n)},{x!r},{y!r}\n" for n, x, y in tables[-1].tolist()]
        (tmp_path / f"{robot}.csv").write_text("".join(["landmark,x,y\n", *rows]))
    data = {"path": str(tmp_path / "{robot}.csv")}
    problem = {"loss": "landmarks", "options": {"delta": 0.2}, "data": data}
    best = {f"post {k}": place for k, place in enumerate(best_map(tables[:3]))}
    return {"fleet": {"robots": list("abcd")}, "problem": problem}, best


@pytest.mark.parametrize(("hold", "counts"), [("seen", [3, 3, 3, 0]), ("all", [7, 7, 7, 7])])
def test_landmarks_need_no_list(survey, hold, counts):
    fleet, best = survey
    fleet["problem"]["options"]["hold"] = hold
    result = dpbm_ros.simulate(fleet, {"network.loss": 0.2})
    assert result.status == "converged"
    assert [len(robot.answer) for robot in result.robots.values()] == counts
    assert result.answer.keys() == best.keys()
    for robot in result.robots.values():
        for name, place in robot.answer.items():
            assert place == pytest.approx(best[name], abs=1e-3)
    assert 0.1 < result.fit["rms_metres"] < 0.4
    assert abs(result.gap) < 1e-6


@pytest.mark.parametrize("hold", ["seen", "all"])
def test_a_landmark_exists_once_it_is_sighted(survey, hold):
    fleet, best = survey
    fleet["problem"]["options"]["hold"] = hold
    simulation, config = simulation_of(fleet, {"run.tolerance": 0}), load_config(fleet)
    shards = load_samples(config)
    for rows in (0, 4, 9, 18):
        for index, (name, own) in enumerate(shards.items()):
            first = {name: Shard(own.features[:rows], own.labels[:rows], own.schema)}
            simulation.agents[index].change_cost(robot_cost(config, index, first))
        simulation.advance(simulation.now + (20 if rows < 18 else 80) / RATE)
    for agent in simulation.agents.values():
        held = by_name(agent.variables, agent.x)
        assert len(held) == (7 if hold == "all" else 3 * (agent.name != "d"))
        for name, place in held.items():
            assert place == pytest.approx(best[name], abs=1e-3)
