"""The wire format, and which messages a robot refuses."""

import numpy as np
import pytest
from bad_messages import CAUSES, bad_packets
from fleets import Regression

from dpbm_ros.config.graph import Graph
from dpbm_ros.protocol import wire
from dpbm_ros.protocol.fingerprint import fingerprint
from dpbm_ros.protocol.messages import Cost, Header, Iterate, Probe, Status, Verdict
from dpbm_ros.protocol.stream import Stream


def header(boot, seq):
    return Header._make([0] * len(Header._fields))._replace(boot=boot, seq=seq)


def accepted(stream, messages):
    """Of (boot, seq, time), those that are news."""
    news = []
    for boot, seq, now in messages:
        try:
            stream.accept(header(boot, seq), now)
            news.append((boot, seq))
        except wire.RefusedError:
            continue
    return news


def test_every_message_survives_the_wire(tmp_path):
    heard = []
    Regression(tmp_path).simulation("run.max_updates=3", tap=lambda m, _: heard.append(m)).run()
    last = {type(message): message for message in heard}
    np.testing.assert_equal(wire.unpack_iterate(wire.pack(last[Iterate])), last[Iterate])
    np.testing.assert_equal(wire.unpack_probe(wire.pack(last[Probe])), last[Probe])
    assert wire.unpack_cost(wire.pack(last[Cost])) == last[Cost]
    assert wire.pack(last[Iterate]).data.nbytes == wire.payload_bytes(last[Iterate])
    for kind in (Status, Verdict):
        assert wire.from_text(kind, wire.to_text(last[kind])) == last[kind]


@pytest.mark.parametrize("text", ["", "[]", "{}", "[" * 10**5, '{"format":1,"status":3}'], ids=len)
def test_bad_words_are_refused(text):
    with pytest.raises(wire.RefusedError, match="malformed"):
        wire.from_text(Verdict, text)


def test_late_messages_are_not_counted_as_lost():
    stream = Stream(timeout=10)
    news = accepted(stream, [(7, seq, 0) for seq in (1, 4, 2, 2, 4, 6)])
    assert news == [(7, 1), (7, 4), (7, 6)]
    assert (stream.received, stream.missed) == (4, 2)


def test_a_new_boot_starts_over_and_stragglers_do_not_undo_it():
    messages = [(7, 500, 0), (3, 1, 1), (7, 501, 1), (3, 2, 2)]
    assert accepted(Stream(timeout=10), messages) == [(7, 500), (3, 1), (3, 2)]


def test_a_straggler_of_an_unseen_boot_shuts_out_the_living_robot_only_briefly():
    messages = [(3, 1, 0), (7, 500, 1), (3, 2, 2), (3, 3, 5)]
    assert accepted(Stream(timeout=10), messages)[-1] == (3, 3)


def test_bad_messages_are_counted_named_once_and_change_nothing(tmp_path):
    fleet = Regression(tmp_path)
    heard = []
    clean, attacked = fleet.simulation().run(), fleet.simulation(tap=lambda m, _: heard.append(m))
    attacked.advance(1.0)
    victim = attacked.agents[0]
    packets = bad_packets(
        [m for m in heard if isinstance(m, Iterate) and m.header.robot == 1][-1], 10_000
    )
    for number, packet in enumerate(packets):
        attacked.advance(1.0 + number / 5000)
        try:
            victim.receive("robot_1", wire.unpack_iterate(packet), attacked.now)
        except wire.RefusedError as error:
            victim.refuse("robot_1", str(error))
    np.testing.assert_array_equal(attacked.run().x, clean.x)
    assert victim.health().refused.keys() == CAUSES
    assert sum(victim.health().refused.values()) == len(packets)
    assert sum("refused" in text for _, text in victim.notices.drain()) == len(CAUSES)


@pytest.mark.parametrize(
    "setting",
    ["fleet.topology=path", "problem.regularizer.l1=0.1", "algorithm.method=dpbm", "run.mode=sync"],
)
def test_a_robot_with_another_fleet_file_is_refused(tmp_path, setting):
    fleet = Regression(tmp_path)
    ours, theirs = fleet.simulation().agents[0], fleet.simulation(setting).agents[1]
    ours.receive("robot_1", theirs.tick(0.0)[0], 0.0)
    assert ours.health().refused == {"from another problem or graph": 1}


def test_a_fingerprint_follows_the_value_of_an_option_and_not_its_spelling(tmp_path):
    fleet = Regression(tmp_path, problem={"loss": "huber"})

    def of(options):
        config = fleet.config(f"problem.options={options}")
        return fingerprint(config, Graph.of(config))

    assert of("{}") == of("{delta: 1}") == of("{delta: 1.0}")
    assert of("{delta: 2}") == of("{delta: 2.0}")
    assert len({of("{}"), of("{delta: 2}"), of("{delta: 2.5}")}) == 3


def test_robots_may_differ_in_rate_model_and_step(tmp_path):
    fleet = Regression(tmp_path)
    own_ways = "run.rate_hz=3", "algorithm.model=two_cut", "algorithm.step_size=0.1"
    ours, theirs = fleet.simulation().agents[0], fleet.simulation(*own_ways).agents[1]
    ours.receive("robot_1", theirs.tick(0.0)[0], 0.0)
    assert ours.health().links["robot_1"].received == 1
