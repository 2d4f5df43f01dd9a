"""dpbm_exact finds the optimum of F with default settings, whatever the scale and the network."""

from dataclasses import replace

import cases
import numpy as np
import pytest
from cases import iterates, relative_error, rounds_to_accuracy, uneven
from support import public_data

from dpbm_ros.analysis.gaps import objective
from dpbm_ros.config.costs import load_costs
from dpbm_ros.config.file import load_config
from dpbm_ros.sim.simulation import Simulation

RING = [[f"robot_{i}", f"robot_{(i + 1) % 4}"] for i in range(4)]
NETWORKS = {
    "restart": {"stops": [{"robot": "robot_2", "at": 1, "restart": 13}]},
    "split": {"links": [{"between": link, "down": [1, 13]} for link in RING[::2]]},
    "slow robot": {"slow": {"robot_1": 5}},
    "steady delay": {"delay": [0.5, 0.5]},
    "one way round": {
        "links": [{"between": link, "one_way": True, "delay": [0.2, 0.2]} for link in RING]
    },
}


@pytest.mark.parametrize("settings", [{}, cases.BAD_NETWORK], ids=["perfect", "bad network"])
@pytest.mark.parametrize("name", ["heart_scale", "red wine", "MRCLAM 6"])
def test_every_robot_reaches_the_optimum_of_public_data(name, settings, tmp_path):
    file = cases.public_fleet(name, public_data, tmp_path)
    config = load_config(file, {**settings, "run.max_updates": 600})
    simulation = Simulation(config, costs := load_costs(config))
    simulation.run()
    for x in iterates(simulation):
        assert objective(costs, x) == pytest.approx(cases.PUBLIC_OPTIMA[name], abs=1e-6)


@pytest.mark.parametrize("seed", [3, 8, 10, 11, 13, 20, 22, 25, 27, 28])
def test_random_fleets_converge_to_the_optimum(seed):
    case = cases.random_case(seed)
    simulation = case.simulation()
    assert simulation.run().status == "converged"
    assert relative_error(iterates(simulation), case.optimum()) < 1e-4


@pytest.mark.parametrize("network", NETWORKS)
def test_faults_leave_no_lasting_error(network):
    case = uneven("logistic", 4, 4, {"l1": 0.01})
    simulation = case.simulation(network=NETWORKS[network], run={"max_updates": 1500})
    assert simulation.run().status == "converged"
    assert relative_error(iterates(simulation), case.optimum()) < 1e-6


@pytest.mark.parametrize(
    ("loss", "topology"), [("least_squares", "path"), ("logistic", "ring"), ("huber", "star")]
)
def test_auto_is_free_of_scale_and_near_the_best_fixed_alpha(loss, topology):
    case = uneven(loss, 5, 4, {"l1": 0.01}, topology)
    optimum = case.optimum()
    rounds = rounds_to_accuracy(case, optimum, 200)
    for scale in (1e-4, 1e4):
        scaled = rounds_to_accuracy(replace(case, scale=scale), optimum, 200)
        assert scaled == pytest.approx(rounds, rel=0.2)
    for alpha in 2.0 ** np.arange(-2, 5):
        assert rounds_to_accuracy(case, optimum, int(rounds / 1.5), alpha=float(alpha)) is None


@pytest.mark.parametrize("regularizer", [{"l2": 10}, {"radius": 0.03}])
def test_auto_copes_with_a_regularizer_that_outweighs_the_loss(regularizer):
    case = uneven("logistic", 4, 4, regularizer)
    assert rounds_to_accuracy(case, case.optimum(), 150)
