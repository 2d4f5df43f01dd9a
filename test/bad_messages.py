"""Seeded messages that a robot must refuse."""

import numpy as np

from dpbm_ros.protocol.wire import Packet, pack

CAUSES = {
    "malformed",
    "not finite",
    "out of range",
    "of another version",
    "of another size",
    "old or duplicated",
    "from another problem or graph",
    "from another robot",
    "from data with other columns, scaling or classes",
}


def bad_packets(old, count):
    """Spoiled copies of a message that the robot has had. Most claim to be newer than any."""
    random = np.random.default_rng(0)
    lure = old._replace(header=old.header._replace(seq=10**9, updates=10**6), x=old.x + 5)

    def with_header(**fields):
        return pack(lure._replace(header=lure.header._replace(**fields)))

    def with_number(value):
        sections, data = pack(lure)
        data[random.integers(data.size)] = value
        return Packet(sections, data)

    def noise():
        sections, data = pack(lure)
        return Packet(sections, np.frombuffer(random.bytes(data.nbytes)))

    def resized(size):
        return pack(lure._replace(x=np.ones(size), duals=np.ones((len(lure.duals), size))))

    sections, data = pack(lure)
    spoilers = [
        lambda: pack(old),
        lambda: with_number(random.choice([np.nan, np.inf, -np.inf])),
        lambda: with_number(1e3 + random.random()),
        noise,
        lambda: Packet(sections, data[: random.integers(data.size)]),
        lambda: Packet(sections[: random.integers(len(sections))], data),
        lambda: Packet((("dpbm/iterate/2", sections[0][1]), *sections[1:]), data),
        lambda: Packet(tuple((name, int(random.integers(40))) for name, _ in sections), data),
        lambda: resized(old.x.size + int(random.integers(1, 5))),
        lambda: pack(lure._replace(x=np.full(old.x.size, 1e200))),
        lambda: pack(lure._replace(links=lure.links[1:], duals=lure.duals[1:])),
        lambda: pack(lure._replace(scales=np.ones(old.scales.size + 1))),
        lambda: with_header(fingerprint=int(random.integers(2**40))),
        lambda: with_header(schema=int(random.integers(2**40))),
        lambda: with_header(robot=(old.header.robot + 1) % old.header.robots),
        lambda: with_header(state=99),
    ]
    return [spoilers[random.integers(len(spoilers))]() for _ in range(count)]
