"""Small recorded runs, and ways to store their messages again."""

from typing import NamedTuple

import numpy as np
import pytest
import yaml

from dpbm_ros.analysis.advice import with_advice
from dpbm_ros.analysis.answers import with_answer
from dpbm_ros.analysis.bags import BagWriter
from dpbm_ros.analysis.findings import findings_document
from dpbm_ros.config.costs import load_costs
from dpbm_ros.config.file import load_config
from dpbm_ros.protocol.messages import Iterate
from dpbm_ros.sim.simulation import Simulation

ROBOTS = ["ant", "bee", "cat", "dog"]
FAULTS = {"network.delay": [0, 0.08], "network.loss": 0.1}
RESTART = {"network.stops": [{"robot": "cat", "at": 1, "restart": 2.5}]}


class Recorded(NamedTuple):
    """A simulated run, and all that was published in it."""

    fleet: object  # the path of its fleet file
    result: object
    messages: list  # with their times


def write_fleet(folder, settings=()):
    """A fleet file for four robots with 30 rows each, changed by settings with dotted keys."""
    random = np.random.default_rng(0)
    features = random.normal(size=(120, 3))
    labels = np.sign(features @ [1, -2, 0.5] + random.logistic(size=120))
    folder.mkdir(parents=True, exist_ok=True)
    np.savetxt(folder / "rows.csv", np.column_stack([features, labels]), "%.4f", ",")
    tree = {
        "fleet": {"name": "site/team", "robots": ROBOTS},
        "problem": {"loss": "logistic", "regularizer": {"l1": 1e-3}, "data": {"path": "rows.csv"}},
        "run": {"max_updates": 60, "neighbour_timeout": 1},
    }
    for key, value in dict(settings).items():
        section, name = key.split(".")
        tree.setdefault(section, {})[name] = value
    (folder / "fleet.yaml").write_text(yaml.safe_dump(tree))
    return folder / "fleet.yaml"


def record(folder, settings=(), drive=Simulation.run):
    """Simulate that fleet."""
    fleet, messages = write_fleet(folder, settings), []
    config = load_config(fleet)
    simulation = Simulation(config, load_costs(config), lambda *timed: messages.append(timed))
    drive(simulation)
    return Recorded(fleet, simulation.monitor.result(), messages)


def store(folder, messages, shift=0.0, fleet="site/team"):
    """A bag of these messages, on a clock that is ahead by `shift` seconds."""
    with BagWriter(folder, fleet, ROBOTS) as bag:
        flushed = 0.0
        for message, seconds in messages:
            bag.write(message, seconds + shift)
            if seconds > flushed + 0.5:
                flushed = seconds
                bag.flush()
    return folder


def iterates(messages, robots=range(4)):
    """Only the iterates of these robots."""
    return [(m, t) for m, t in messages if isinstance(m, Iterate) and m.header.robot in robots]


def assert_same_end(result, live):
    """The verdict and the final iterates, to the last bit."""
    assert (result.status, result.reason) == (live.status, live.reason)
    assert list(result.robots) == list(live.robots)
    for name, robot in live.robots.items():
        assert result.robots[name].updates == robot.updates
        assert result.robots[name].x.tobytes() == robot.x.tobytes()
    assert result.x.tobytes() == live.x.tobytes()
    assert result.consensus_error == live.consensus_error


def assert_same_run(result, live):
    """Also the curves, the counts and the findings."""
    live = with_advice(with_answer(live), load_config(live.settings))
    assert_same_end(result, live)
    assert (result.objective, result.advice) == (live.objective, live.advice)
    assert (result.settings, result.answer) == (live.settings, live.answer)
    np.testing.assert_array_equal(result.metrics, live.metrics)
    assert [r[1:] for r in result.robots.values()] == [r[1:] for r in live.robots.values()]
    assert_close(findings_document(result.history), findings_document(live.history))


def assert_close(found, expected):
    """Equal trees, except that a bag rounds times to nanoseconds."""
    if isinstance(expected, dict):
        assert found.keys() == expected.keys()
        found, expected = [found[key] for key in expected], list(expected.values())
    if isinstance(expected, list):
        assert len(found) == len(expected)
        for pair in zip(found, expected, strict=True):
            assert_close(*pair)
    else:
        assert found == pytest.approx(expected, abs=1e-6, nan_ok=True)
