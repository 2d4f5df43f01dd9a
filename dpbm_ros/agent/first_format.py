"""Checkpoints of format 1, which hold a message of version 1 and so know robots by their index."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from dpbm_ros.config.file.shorthands import default_names
from dpbm_ros.config.graph import Graph
from dpbm_ros.config.settings import Config
from dpbm_ros.core.contracts import Vector
from dpbm_ros.core.method import Shared
from dpbm_ros.protocol.codec import split_scales
from dpbm_ros.protocol.fingerprint import fingerprints
from dpbm_ros.protocol.messages import Header, Iterate
from dpbm_ros.protocol.names import About
from dpbm_ros.protocol.state import make_report, state_fingerprint, with_state

# The message is read by these names, whatever robots send today.
HEADER_LABEL = "dpbm/iterate/1"
HEADER_FIELDS = (
    *("fingerprint", "schema", "robots", "robot", "boot", "seq", "clock", "updates"),
    *("oracle_calls", "state", "origin", "revision", "step_size", "residual", "spread", "slack"),
)
MOST_GUESSES = 200  # at the robot that was added, each of which costs a graph and some hashes


def read_message(sections: list[tuple[str, int]], data: Vector) -> Iterate:
    """Without its link reports, which end with a boot. The archive's own CRC guards the numbers."""
    labels, sizes = zip(*sections, strict=True)
    parts = dict(zip(labels, np.split(data, np.cumsum(sizes)), strict=False))
    if sum(sizes) != data.size or not np.isfinite(data).all():
        raise ValueError("its message is malformed")
    numbers = zip(HEADER_FIELDS, parts.pop(HEADER_LABEL).tolist(), strict=False)
    header = Header(**{name: Header.__annotations__[name](number) for name, number in numbers})
    _, x, duals, scales = map(parts.pop, ("links", "x", "duals", "scales"))
    return Iterate(header, (), x, duals.reshape(-1, x.size), scales, extras=parts)


def by_name(message: Iterate, config: Config) -> Iterate | None:
    """The message as `Agent.saved` gives it, if it is of this fleet or of one with other robots."""
    header = message.header
    for earlier in _earlier_fleets(config, header.robots):
        graph = Graph.of(earlier)
        if header.fingerprint in fingerprints(earlier, graph) and header.robot < len(graph.names):
            name, others = graph.names[header.robot], graph.neighbours(header.robot)
            duals = dict(zip([graph.names[j] for j in others], message.duals, strict=False))
            shared = Shared(message.x, duals, *split_scales(message), message.extras)
            header = header._replace(fingerprint=state_fingerprint(config, name))
            return with_state(make_report(header, {}, shared, About(name, (), None), 0), shared)
    return None


def _earlier_fleets(config: Config, size: int) -> Iterator[Config]:
    """Its fingerprint covers the list of robots, which can only be guessed at if it was edited."""
    robots = config.fleet.robots
    lists = [robots]
    if isinstance(config.fleet.topology, str) and 0 < size != len(robots):
        lists = [robots[:size], default_names(size)]
        if size == len(robots) - 1:
            lists += [robots[:k] + robots[k + 1 :] for k in range(min(size, MOST_GUESSES))]
    for names in lists:
        yield replace(config, fleet=replace(config.fleet, robots=names, open=False))
