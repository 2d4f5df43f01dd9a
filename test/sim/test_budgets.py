"""Budgets, and the three examples of named variables."""

import json
import runpy
from types import SimpleNamespace

import numpy as np
import pytest
import yaml
from named import Quadratic, assignment, charging_optimum, fleet_of, simulation_of
from scipy import sparse
from scipy.optimize import linear_sum_assignment
from scipy.sparse.linalg import spsolve
from support import ROOT

import dpbm_ros
from dpbm_ros.analysis.bags import BagWriter
from dpbm_ros.analysis.replay.check import check
from dpbm_ros.analysis.replay.source import Replay
from dpbm_ros.config.costs import robot_cost
from dpbm_ros.config.file import load_config
from dpbm_ros.core.variables import places
from dpbm_ros.protocol.envelopes import Envelope, LinkIterate, pack_envelope

EXAMPLES = ROOT / "examples"
WISHES = [4.0, 5.0, 6.0, 9.0]


def users(wishes=WISHES, **more):
    """Each robot takes what it wishes for, less the price."""
    uses = {"power": np.ones(1)}
    return [
        Quadratic({f"load {k}": 1}, np.eye(1), [wish], **{"uses": uses, **more})
        for k, wish in enumerate(wishes)
    ]


def settle(simulation):
    for _ in range(100):
        simulation.advance(simulation.now + 0.2)
        if all(agent.state.word == "settled" for agent in simulation.agents.values()):
            return
    pytest.fail("the robots did not settle")


def loads(simulation):
    return [agent.x[0] for agent in simulation.agents.values()]


@pytest.mark.parametrize(
    ("budget", "used", "price"),
    [
        ({"at_most": 12}, 12, 3),
        ({"at_most": 30}, 24, 0),
        ({"at_least": [32]}, 32, 2),
        ({"at_least": 0}, 24, 0),
        ({"exactly": 32}, 32, -2),
        ({"exactly": 0}, 0, 6),
    ],
)
def test_the_result_has_the_use_and_the_price(budget, used, price):
    result = dpbm_ros.simulate(fleet_of(users(), {"power": budget}))
    assert result.status == "converged"
    expected = {"used": pytest.approx([used], abs=1e-4), "price": pytest.approx([price], abs=1e-4)}
    assert result.budgets == {"power": expected}
    assert result.answer["load 3"] == pytest.approx([9 + (used - 24) / 4], abs=1e-4)
    assert abs(result.gap) < 1e-4


def test_robots_whose_costs_differ_by_twelve_orders_settle_and_are_replayed(tmp_path):
    weights, wishes = 10.0 ** np.array([-6, 0, 4, 2, -3, 6]), np.array([1e4, 5, 0.1, 2, 300, 0.01])
    losses = users(wishes)
    for loss, weight, wish in zip(losses, weights, wishes, strict=True):
        loss.rows, loss.targets = np.sqrt([[weight]]), np.sqrt([weight]) * wish
    fleet = fleet_of(losses, {"power": {"at_most": 100}}, run={"max_updates": 400, "record": True})
    messages, price = [], (wishes.sum() - 100) / (1 / weights).sum()
    result = simulation_of(fleet, tap=lambda *timed: messages.append(timed)).run()
    assert result.status == "converged"
    assert result.x == pytest.approx(wishes - price / weights, rel=1e-6)
    with BagWriter(tmp_path / "bag", "dpbm", list(result.robots)) as bag:
        for timed in messages:
            bag.write(*timed)
    replayed = check(Replay([tmp_path / "bag"], fleet, []))
    assert replayed.reproduced == sum(robot.updates for robot in result.robots.values())


def test_bandwidth_is_shared_in_proportion_far_from_the_start():
    def link(weight):
        return SimpleNamespace(
            variables={f"rate {weight}": 1},
            start=[1.0],
            uses={"bits": [1]},
            evaluate=lambda x: (-weight * np.log(x[0]), -weight / x),
            prox=lambda z, step: z.clip(1e-3),
        )

    fleet = fleet_of([link(1), link(9)], {"bits": {"at_most": 5e7}}, run={"max_updates": 500})
    result = dpbm_ros.simulate(fleet)
    assert result.status == "converged"
    assert result.x == pytest.approx([5e6, 45e6], rel=1e-6)


def test_no_plan_is_on_a_link_and_a_robot_without_a_use_passes_prices_on():
    losses, heard = users(), []
    del losses[1].uses
    fleet = fleet_of(losses, {"power": {"at_most": 13}}, fleet={"topology": "path"})
    result = simulation_of(fleet, tap=lambda message, _: heard.append(message)).run()
    assert result.status == "converged"
    assert result.x == pytest.approx([2, 5, 4, 7], abs=1e-4)
    bodies = [getattr(message, "body", None) for message in heard]
    assert {body.x.size for body in bodies if isinstance(body, LinkIterate)} == {0}


def test_no_number_in_any_message_to_a_neighbour_is_a_private_one():
    sent = []

    def tap(message, _):
        if isinstance(message, Envelope):
            sent.extend(pack_envelope(message).data)

    fleet = fleet_of(users([104.1, -205.3, 306.7, -190.9]), {"power": {"at_most": 1}})
    result = simulation_of(fleet, tap=tap).run()
    assert result.status == "converged"
    assert np.isclose(sent, result.budgets["power"]["price"][0]).any()
    assert not np.isclose(np.abs(sent)[:, None], np.abs(result.x), rtol=1e-7).any()


def test_a_silent_robot_keeps_its_share_and_a_retired_one_frees_it():
    run = {"neighbour_timeout": 1}
    simulation = simulation_of(
        fleet_of(users(), {"power": {"at_most": 12}}, run=run), not_before=100
    )
    simulation.advance(4)
    assert loads(simulation) == pytest.approx([1, 2, 3, 6], abs=1e-4)
    simulation.kill(3)
    simulation.advance(10)
    assert loads(simulation) == pytest.approx([1, 2, 3], abs=1e-3)
    simulation.agents[0].retire("robot_3")
    simulation.advance(16)
    assert loads(simulation) == pytest.approx([3, 4, 5], abs=1e-3)


def test_a_share_outlives_the_restart_of_the_silent_robots_neighbour():
    run = {"neighbour_timeout": 1}
    fleet = fleet_of(users(), {"power": {"at_most": 12}}, run=run)
    simulation = simulation_of(fleet, not_before=100)
    simulation.advance(4)
    simulation.kill(3)
    simulation.advance(6)
    for index in range(3):
        simulation.start(index, simulation.agents[index].saved())
        simulation.advance(simulation.now + 2)
    simulation.advance(18)
    assert loads(simulation) == pytest.approx([1, 2, 3], abs=1e-3)
    simulation.start(3)
    simulation.advance(24)
    assert loads(simulation) == pytest.approx([1, 2, 3, 6], abs=1e-3)


@pytest.mark.parametrize(
    ("budget", "network"),
    [
        ({"at_most": 3.9}, {}),
        ({"at_least": 50}, {"delay": [0, 0.2], "loss": 0.3}),
        ({"exactly": 0}, {}),
    ],
)
def test_a_budget_that_cannot_be_met_is_named(budget, network):
    uses = {"power": np.ones(1), "water": np.ones(1)}
    losses = users(box=(np.ones(1), np.full(1, 10)), uses=uses)
    budgets = {"power": budget, "water": {"at_most": 100}}
    result = dpbm_ros.simulate(fleet_of(losses, budgets, network=network))
    assert result.status == "failed"
    assert result.reason.startswith("The budget power cannot be met")


def test_a_budget_that_can_only_just_be_met_is():
    losses = users(box=(np.ones(1), np.full(1, 10)))
    result = dpbm_ros.simulate(fleet_of(losses, {"power": {"at_most": 4}}))
    assert (result.status, result.x.round(4).tolist()) == ("converged", [1] * 4)


@pytest.mark.parametrize(
    ("budgets", "uses", "words"),
    [
        ({}, {"power": [1]}, "problem.budgets has no 'power', which the loss of robot_0 uses"),
        ({"power": {"at_most": [1, 2]}}, {"power": [1]}, "lists 2 numbers, but the loss of"),
        ({"power": {"at_most": 1}}, {"power": [[1], [2]]}, "rows number 2 on robot_0 but 1 on"),
        ({"power": {"at_most": 1, "at_least": 0}}, {}, "needs just one of at_most"),
        ({"power": {"at_most": 1}, "fuel": {"exactly": 1}}, {}, "fuel is in the `uses` of no"),
        ({"power": {"at_most": float("nan")}}, {}, "problem.budgets.power.at_most"),
        ({"power": 12}, {}, "problem.budgets.power"),
    ],
)
def test_bad_budgets_are_refused(budgets, uses, words):
    losses = users()
    losses[0].uses = uses
    with pytest.raises(dpbm_ros.InputError, match=words):
        dpbm_ros.simulate(fleet_of(losses, budgets))


@pytest.mark.slow
def test_assignment_on_a_bad_network_is_the_hungarian_one():
    fleet, best = assignment(4, 0, network={"delay": [0, 0.5], "loss": 0.3})
    result = dpbm_ros.simulate(fleet)
    assert result.status == "converged"
    assert result.answer == {name: pytest.approx(row, abs=1e-3) for name, row in best.items()}


@pytest.mark.slow
def test_the_assignment_example_follows_new_tasks_and_splits_none_where_costs_tie():
    file = EXAMPLES / "assignment" / "fleet.yaml"
    loss = runpy.run_path(str(file.with_name("objective.py")))["Assignment"]
    simulation, settings = simulation_of(file, not_before=100), load_config(file)
    options = settings.problem.options
    docks = np.array([options[name] for name in settings.fleet.robots])
    for tasks in (options["tasks"], [*options["tasks"], [27, 12]], [*options["tasks"], [3, 3]][1:]):
        config = load_config(file, {"problem.loss": lambda robot, now=tasks: loss(robot, now)})
        for index, agent in simulation.agents.items():
            agent.change_cost(robot_cost(config, index, {}))
            simulation.advance(simulation.now + 0.05)
        settle(simulation)
        shares = np.array([agent.x for agent in simulation.agents.values()])
        costs = np.linalg.norm(docks[:, None] - tasks, axis=2)
        assert shares == pytest.approx(shares.round(), abs=1e-3)
        assert shares.sum(axis=0) == pytest.approx(1, abs=1e-3)
        assert (shares.round() * costs).sum() == pytest.approx(
            costs[linear_sum_assignment(costs)].sum()
        )


def test_the_charging_example_reaches_the_optimum_of_cvxpy_in_100_rounds(tmp_path):
    pytest.importorskip("cvxpy")
    file = EXAMPLES / "charging" / "fleet.yaml"
    dpbm_ros.simulate(file, {"run.max_updates": 100, "run.reference": False}, tmp_path)
    result = json.loads((tmp_path / "result.json").read_text())
    best, prices = charging_optimum(yaml.safe_load(file.read_text()))
    assert result["status"] == "converged"
    assert result["objective"] == pytest.approx(best, rel=1e-6)
    assert max(result["budgets"]["power"]["used"]) == pytest.approx(12, rel=1e-6)
    assert result["budgets"]["power"]["price"] == pytest.approx(prices, abs=1e-5)
    assert "power[23]</td><td>" in (tmp_path / "report.html").read_text()


def test_the_planning_example_meets_where_one_least_squares_problem_does():
    file = EXAMPLES / "planning" / "fleet.yaml"
    config = load_config(file)
    paths = [robot_cost(config, k, {}).loss._own for k in range(4)]
    result = dpbm_ros.simulate(file, {"run.reference": False})
    blocks = [np.zeros((len(path.ends), result.x.size)) for path in paths]
    for block, path in zip(blocks, paths, strict=True):
        block[:, places(result.variables, path.variables)] = path.rates.toarray()
    rows, ends = sparse.csc_matrix(np.vstack(blocks)), np.concatenate([p.ends for p in paths])
    assert result.status == "converged"
    assert result.x == pytest.approx(spsolve(rows.T @ rows, -rows.T @ ends), abs=1e-3)
