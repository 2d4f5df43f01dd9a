"""The messages of version 2: what they carry, and which of them a robot refuses."""

import zlib
from contextlib import suppress

import numpy as np
import pytest

from dpbm_ros.config.costs import load_costs
from dpbm_ros.config.file import load_config
from dpbm_ros.protocol import wire
from dpbm_ros.protocol.envelopes import (
    Beacon,
    Envelope,
    LinkIterate,
    envelope_bytes,
    pack_envelope,
    unpack_envelope,
)
from dpbm_ros.protocol.messages import Iterate, Probe
from dpbm_ros.protocol.names import Announcement, robot_id
from dpbm_ros.sim.simulation import Simulation
from experiments.roaming.quadratics import Quadratic, problem_section


def start(kind="budget"):
    random, heard = np.random.default_rng(1), []
    losses = {name: Quadratic(kind, name, random) for name in "abcd"}
    fleet = {"robots": [*losses], "topology": "shared", "relay": True}
    config = load_config({"fleet": fleet, "problem": problem_section(kind, losses)})
    return Simulation(config, load_costs(config), lambda m, _: heard.append(m)), losses, heard


@pytest.fixture(scope="module")
def run():
    simulation, losses, heard = start()
    return simulation.run(), losses, heard


def test_every_message_survives_the_wire(run):
    *_, heard = run
    envelopes = [message._replace(to="") for message in heard if isinstance(message, Envelope)]
    assert {type(it.body) for it in envelopes} == {Announcement, Beacon, LinkIterate}
    for envelope in envelopes[:100]:
        packet = pack_envelope(envelope)
        again = pack_envelope(unpack_envelope(packet))
        assert (again.sections, again.data.tobytes()) == (packet.sections, packet.data.tobytes())
        assert packet.data.nbytes == envelope_bytes(envelope)
    last = {type(message): message for message in heard}
    assert wire.unpack_iterate(wire.pack(last[Iterate])).about == last[Iterate].about
    np.testing.assert_equal(wire.unpack_probe(wire.pack(last[Probe])), last[Probe])


def test_a_private_value_reaches_the_monitor_seldom_and_no_robot_ever(run):
    result, losses, heard = run
    reports = [message for message in heard if isinstance(message, Iterate)]
    private = np.concatenate([it.x[-2:] for it in reports if it.header.updates])
    public = [pack_envelope(it).data for it in heard if isinstance(it, Envelope)]
    public += [wire.pack(it).data for it in heard if isinstance(it, Probe)]
    assert result.status == "converged"
    assert not np.isin(private, np.concatenate(public)).any()
    assert len(reports) < sum(robot.updates for robot in result.robots.values()) / 3
    held = {robot_id(name): loss.variables for name, loss in losses.items()}
    for body in [it.body for it in heard if isinstance(it, Envelope)]:
        if isinstance(body, LinkIterate) and body.header.updates:
            both = held[body.header.robot].items() & held[body.link.robot].items()
            assert body.x.size == sum(size for _, size in both)


def test_a_damaged_message_is_refused(run):
    random = np.random.default_rng(0)
    for envelope in [message for message in run[2] if isinstance(message, Envelope)][:200]:
        sections, data = pack_envelope(envelope)
        changed = data.copy()
        changed[random.integers(data.size)] = random.choice([np.nan, -np.inf, 1234.5])
        for packet in [(sections, changed), (sections, data[:-1]), (sections[1:], data)]:
            with pytest.raises(wire.RefusedError):
                unpack_envelope(wire.Packet(*packet))


@pytest.mark.parametrize("kind", ["dense", "budget"])
def test_a_faulty_sender_s_message_with_a_right_checksum_raises_nothing(kind):
    (simulation, _, heard), random = start(kind), np.random.default_rng(0)
    for number in range(1, 1500):
        simulation.advance(0.2 + number / 1000)
        envelopes = [it for it in heard if isinstance(it, Envelope) and it.to in ("", "a")][-20:]
        sections, data = pack_envelope(envelopes[random.integers(len(envelopes))])
        if number % 3:
            data[random.integers(data.size)] = random.choice([0, 1, 2, 7, -1, 0.5, 2**40, 1e200])
        else:
            k, sections = random.integers(len(sections) - 1), [*map(list, sections)]
            sections[k][1], sections[k + 1][1] = sections[k + 1][1], sections[k][1]
        data[0] = zlib.crc32(data[1:].tobytes())
        with suppress(wire.RefusedError):
            envelope = unpack_envelope(wire.Packet(tuple(map(tuple, sections)), data))
            simulation.agents[0].receive("b", envelope, simulation.now)
    assert "malformed" in simulation.agents[0].health().refused
