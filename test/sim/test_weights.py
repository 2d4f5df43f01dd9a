"""`problem.weights: samples` and `problem.start`, against least squares on all rows."""

import numpy as np
import pytest
from fleets import Regression, distance

from dpbm_ros.api import simulate
from dpbm_ros.cli.main import main
from dpbm_ros.config.costs import load_costs
from dpbm_ros.core.weighted import counts_in

ROWS = {"problem.weights": "samples"}


@pytest.fixture
def uneven(tmp_path):
    """The robot with the most rows is at one end of a path, and one in the middle has few."""
    fleet = Regression(tmp_path, fleet={"topology": "path"})
    for name, count in zip(fleet.names, (20, 2, 5, 9), strict=True):
        fleet.rows[name] = fleet.rows[name][:count]
        np.savetxt(tmp_path / f"{name}.csv", fleet.rows[name], delimiter=",")
    return fleet


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"run.mode": "sync"},
        {"algorithm.metric": "none"},
        {"algorithm.method": "pg_extra", "algorithm.alpha": 0.4},
        {"network.loss": 0.3},
    ],
    ids=str,
)
def test_each_row_counts_the_same(uneven, settings):
    result, best = simulate(uneven.path, ROWS | settings), uneven.optimum()
    assert result.status == "converged"
    assert distance([robot.x for robot in result.robots.values()], best) < 1e-5
    assert result.objective == pytest.approx(uneven.objective(best), rel=1e-6)
    assert result.reference.objective == pytest.approx(uneven.objective(best), rel=1e-9)


def test_by_default_each_robot_counts_the_same(uneven):
    rows = np.vstack([own / np.sqrt(len(own)) for own in uneven.rows.values()])
    best = np.linalg.lstsq(rows[:, :-1], rows[:, -1], rcond=None)[0]
    assert distance(simulate(uneven.path).x, best) < 1e-5 < 1e-2 < distance(uneven.optimum(), best)


def test_the_regularizer_counts_once_beside_the_mean_over_rows(uneven):
    rows = np.vstack(list(uneven.rows.values()))
    moments = rows.T @ rows / len(rows)
    ridge = np.linalg.solve(moments[:-1, :-1] + 0.5 * np.eye(3), moments[:-1, -1])
    result = simulate(uneven.path, ROWS | {"problem.regularizer.l2": 0.5})
    assert distance(result.x, ridge) < 1e-5


def test_a_users_loss_counts_by_its_rows(uneven):
    class Squares:
        dimension = 3

        def __init__(self, robot):
            self.a, self.y = robot.features, robot.labels

        def evaluate(self, x):
            errors = self.a @ x - self.y
            return np.mean(errors**2) / 2, errors @ self.a / len(errors)

    result = simulate(uneven.path, ROWS | {"problem.loss": Squares})
    assert distance(result.x, uneven.optimum()) < 1e-5


def test_private_variables_and_a_price_follow_the_weights():
    sizes, wishes = np.array([1, 4, 10]), np.array([3.0, 5, 8])

    class Wish:
        def __init__(self, robot):
            self.wish, self.size = wishes[robot.number], int(sizes[robot.number])
            self.variables, self.uses = {robot.name: 1}, {"power": np.ones((1, 1))}

        def evaluate(self, x):
            return (x[0] - self.wish) ** 2 / 2, x - self.wish

    problem = {"loss": Wish, "weights": "samples", "budgets": {"power": {"at_most": 10}}}
    fleet = {"fleet": {"robots": 3}, "problem": problem, "algorithm": {"method": "dpbm_exact"}}
    result, weights = simulate(fleet), sizes / sizes.mean()
    price = (wishes.sum() - 10) / (1 / weights).sum()
    assert np.ravel([*result.answer.values()]) == pytest.approx(wishes - price / weights, abs=1e-4)
    assert result.budgets["power"]["price"] == pytest.approx([price], rel=1e-4)


def test_the_fleet_forgets_a_count_that_no_robot_has_any_more(uneven):
    simulation = uneven.simulation("problem.weights=samples", "run.tolerance=0")
    simulation.advance(1.0)
    uneven.rows["robot_0"] = uneven.rows["robot_0"][:4]
    np.savetxt(uneven.path.with_name("robot_0.csv"), uneven.rows["robot_0"], delimiter=",")
    agents = list(simulation.agents.values())
    agents[0].change_cost(load_costs(uneven.config("problem.weights=samples"))[0])
    simulation.advance(6.0)
    assert [counts_in(agent.message().extras).most for agent in agents] == [9] * 4
    assert distance([agent.x for agent in agents], uneven.optimum()) < 1e-5


def _table(folder, scale):
    random = np.random.default_rng(1)
    features = random.normal(size=(30, 2)) * [1e3, 1e-2] + [5e4, 3]
    np.savetxt(folder / "rows.csv", np.c_[features, random.normal(size=30)], delimiter=",")
    data = {"path": str(folder / "rows.csv"), "intercept": True, "scale": scale}
    return {"fleet": {"robots": 2}, "problem": {"loss": "least_squares", "data": data}}


# So short a step that x stays where it starts.
STILL = {"algorithm.method": "prox_dgd", "algorithm.alpha": 1e-30, "run.max_updates": 1}


@pytest.mark.parametrize(
    "scale", ["none", "standard", "minmax", {"offset": [7, 1], "divisor": [2, 0.5]}], ids=str
)
def test_the_start_is_in_the_units_of_the_answer(scale, tmp_path):
    result = simulate(_table(tmp_path, scale), STILL | {"problem.start": [0.002, -30, 4]})
    assert list(result.answer.values()) == pytest.approx([0.002, -30, 4])


def test_a_map_starts_in_the_frame_of_its_sightings(tmp_path):
    (tmp_path / "rows.csv").write_text("name,x,y\n" + "0,458084.5,5429385.25\n" * 4)
    scale = {"offset": [458e3, 5429e3], "divisor": [1, 1]}
    problem = {"loss": "landmarks", "options": {"landmarks": 1}, "start": [458080, 5429380]}
    problem["data"] = {"path": str(tmp_path / "rows.csv"), "scale": scale}
    result = simulate({"fleet": {"robots": 2}, "problem": problem}, STILL)
    assert result.answer == {"0": [458080, 5429380]}


def test_a_start_serves_a_loss_that_is_undefined_at_zero():
    class Barrier:
        dimension = 1

        def __init__(self, robot):
            self.slope = robot.number + 1.0

        def evaluate(self, x):
            return self.slope * x[0] - np.log(x[0]), self.slope - 1 / x

    fleet = {"fleet": {"robots": 3}, "algorithm": {"method": "dpbm_exact"}}
    result = simulate(fleet | {"problem": {"loss": Barrier, "start": [3]}})
    assert (result.status, result.x[0]) == ("converged", pytest.approx(0.5, rel=1e-5))
    assert result.reference.objective == pytest.approx(1 + np.log(2))


@pytest.mark.parametrize(
    ("start", "words"),
    [
        ("[1, 2]", "2 number(s), but x has 3: one for each feature"),
        ("[1, .nan, 2]", "problem.start"),
        ("[1, .inf, 2]", "problem.start"),
        ("[1, 1e60, 2]", "problem.start"),
        ("[]", "problem.start"),
    ],
)
def test_a_wrong_start_is_refused(start, words, tmp_path, capsys):
    fleet = Regression(tmp_path)
    assert main(["check", str(fleet.path), "--set", f"problem.start={start}"]) == 2
    assert words in capsys.readouterr().err
