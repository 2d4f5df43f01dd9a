"""A method whose messages vary in size, through the Agent, the monitor, checkpoints and bags."""

import numpy as np
import pytest
from recordings import FAULTS, iterates, record, store

from dpbm_ros.agent import agent
from dpbm_ros.agent.checkpoint import Checkpoint, read_checkpoint
from dpbm_ros.agent.options import AgentOptions
from dpbm_ros.analysis.bags.rebuild import analyze
from dpbm_ros.analysis.replay.check import check
from dpbm_ros.analysis.replay.source import Replay
from dpbm_ros.config.costs import load_costs
from dpbm_ros.config.file import load_config
from dpbm_ros.config.graph import Graph
from dpbm_ros.config.methods import make_method
from dpbm_ros.protocol.wire import pack


class Talkative:
    """Adds a section to two messages in three, and acts on those of its neighbours."""

    most_extras = 6

    def __init__(self, cost, options):
        self._inner, self._extras = make_method(cost, options), {}

    def __getattr__(self, name):
        return getattr(self._inner, name)

    @property
    def shared(self):
        return self._inner.shared._replace(extras=self._extras)

    def step(self, neighbours, number):
        heard = {
            name: it._replace(x=it.x + 0.01 * sum(map(np.sum, it.extras.values())))
            for name, it in neighbours.items()
        }
        self._inner.step(heard, number)
        self._extras = (
            {f"hint{number % 2}": np.tile(self.shared.x, number % 3)} if number % 3 else {}
        )

    def restore(self, shared, progress):
        self._inner.restore(shared, progress)
        self._extras = shared.extras


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.setattr(agent, "make_method", Talkative)
    return record(tmp_path, FAULTS | {"run.max_updates": 20})


def test_a_bag_replays_them(run, tmp_path):
    outcome = check(Replay([store(tmp_path / "bag", run.messages)], run.fleet, []))
    assert (outcome.reproduced, outcome.mismatch, outcome.gaps) == (80, None, [])


def test_bytes_sent_are_those_of_the_packets(run, tmp_path):
    sizes = [pack(message).data.nbytes for message, _ in iterates(run.messages, [0])]
    assert len(set(sizes)) >= 3
    assert run.result.robots["ant"].bytes_sent == 2 * sum(sizes)
    recorded, _ = analyze([store(tmp_path / "bag", run.messages)])
    assert recorded.robots["ant"].bytes_sent == 2 * sum(sizes)


def test_a_checkpoint_hands_them_back_to_the_method(run, tmp_path):
    last, config = iterates(run.messages, [0])[-1][0], load_config(run.fleet)
    checkpoint = Checkpoint(tmp_path, "ant")
    parts = load_costs(config)[0], AgentOptions.of(config, Graph.of(config), "ant")
    checkpoint.save(agent.Agent("ant", *parts, boot=4, resume=last).saved())
    resumed = agent.Agent("ant", *parts, boot=5, resume=read_checkpoint(checkpoint.path).iterate)
    assert last.extras
    np.testing.assert_equal(resumed.message().extras, last.extras)
    assert resumed.most_bytes == pack(last._replace(census=None)).data.nbytes
