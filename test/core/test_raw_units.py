"""Data in the units that robots record are solved, and `converged` is true and prompt on them."""

import numpy as np
import pytest
from cases import BAD_NETWORK, LOSSES, RATE, iterates, uneven
from logs import LOGS, recorded
from raw_cases import TOLERANCE, in_raw_units, random_raw_case

from dpbm_ros.agent.stopping import QUIET_UPDATES

METHODS = {
    "dpbm": {"algorithm.method": "dpbm"},
    "prox_dgd": {"algorithm.method": "prox_dgd", "algorithm.alpha": 0.05},
    "no metric": {"algorithm.metric": "none"},
    "diagonal": {"algorithm.metric": "diagonal"},
}


@pytest.mark.parametrize("split", ["round_robin", "blocks"])
@pytest.mark.parametrize("name", LOGS)
def test_logs_converge_promptly(name, split):
    case = recorded(name, split=split)
    outcome = case.run()
    assert outcome.status == "converged"
    assert case.worst_gap(outcome.iterates) < TOLERANCE
    assert outcome.updates <= min(150, 2 * outcome.needed + 1 + QUIET_UPDATES)


@pytest.mark.parametrize("name", LOGS)
def test_logs_converge_on_a_bad_network(name):
    case = recorded(name, split="blocks")
    outcome = case.run(**BAD_NETWORK, **{"run.max_updates": 1500})
    assert outcome.status == "converged"
    assert case.worst_gap(outcome.iterates) < TOLERANCE


# 12: the leaves of a star cannot see each other's bounds. 35 and 39: robots have equal matrices.
@pytest.mark.parametrize("seed", [8, 9, 10, 11, 12, 13, 20, 22, 35, 39])
def test_random_fleets_in_raw_units(seed):
    case = random_raw_case(seed)
    outcome = case.run(**{"run.max_updates": 1000})
    assert outcome.status == "converged"
    assert case.worst_gap(outcome.iterates) < TOLERANCE


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("loss", LOSSES)
def test_no_shift_or_scale_makes_another_method_say_converged_falsely(loss, method):
    settings, verdicts = {**METHODS[method], "run.max_updates": 150}, []
    for seed, (spread, shift) in enumerate([(0.1, 0.1), (1, 3), (6, 7)]):
        tidy = uneven(loss, 2, 3 - (loss == "landmarks"), seed=seed)
        case = in_raw_units(tidy, np.random.default_rng(seed), spread, shift)
        outcome = case.run(**settings)
        verdicts.append(outcome.status)
        if outcome.status == "converged" and "algorithm.method" in settings:
            alpha = settings.get("algorithm.alpha", 20)
            assert case.penalized_gap(outcome.iterates, alpha) < TOLERANCE
        elif outcome.status == "converged":
            assert case.worst_gap(outcome.iterates) < TOLERANCE
    assert method == "prox_dgd" or "converged" in verdicts


@pytest.mark.parametrize(
    "settings", [{}, {"network.delay": [0, 0.2], "network.loss": 0.2}], ids=["perfect", "lossy"]
)
@pytest.mark.parametrize("wild", ["label", "feature"])
def test_a_wild_sample_that_has_gone_leaves_no_trace(wild, settings):
    def make():
        return in_raw_units(uneven("least_squares", 3, 3), np.random.default_rng(0), 0.1, 0.1)

    case, spoilt = make(), make()
    spoilt.rows[0][wild == "label"][0] = 1e15
    simulation = spoilt.simulation(**settings, **{"run.max_updates": 1000})
    simulation.advance(10 / RATE)
    simulation.agents[0].change_cost(case.costs()[0])
    assert simulation.run().status == "converged"
    assert case.worst_gap(iterates(simulation)) < TOLERANCE
