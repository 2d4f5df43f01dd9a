"""Message version 1 for one robot: between neighbours' names, and indices and positions.

On the wire a robot is its index in the fleet, its links and duals are rows by rising index, and
`scales` holds the Estimates and then any candidate. Nothing of an Agent knows that.
"""

from collections.abc import Mapping, Set
from typing import NamedTuple

import numpy as np

from dpbm_ros.config.graph import Graph
from dpbm_ros.core.contracts import Vector
from dpbm_ros.core.method import Estimates, Neighbour, Shared
from dpbm_ros.core.neighbourhood import LinkVectors, rows_of
from dpbm_ros.protocol.envelopes import LinkIterate
from dpbm_ros.protocol.fingerprint import digest
from dpbm_ros.protocol.messages import Header, Iterate, LinkReport, LinkStatus
from dpbm_ros.protocol.stream import require_same_fleet
from dpbm_ros.protocol.wire import ESTIMATES, RefusedError


class Received(NamedTuple):
    """A neighbour's message, as far as it concerns this robot."""

    header: Header
    link: LinkReport  # the neighbour's view of this robot
    neighbour: Neighbour


class Codec:
    """It sends under `fingerprint`, and takes in messages under any of `accepted`."""

    def __init__(self, graph: Graph, name: str, fingerprint: int, accepted: Set[int]) -> None:
        self.graph, self._fingerprint, self._accepted = graph, fingerprint, accepted
        self.ids = graph.indices  # by which robots are known on the wire
        self._index = index = graph.names.index(name)
        self._indices = {graph.names[j]: j for j in graph.neighbours(index)}
        self._slots = {n: graph.neighbours(j).index(index) for n, j in self._indices.items()}
        self._weights = {n: graph.weight(index, j) for n, j in self._indices.items()}
        self.neighbours = tuple(self._indices)

    def identity(self, schema: str) -> tuple[int, int, int, int]:
        """The first fields of this robot's Header, for data with this schema."""
        return self._fingerprint, digest(schema), len(self.graph.names), self._index

    def encode(self, header: Header, links: Mapping[str, LinkStatus], shared: Shared) -> Iterate:
        """This robot's message."""
        reports = tuple([LinkReport._make((j, *links[n][:-1])) for n, j in self._indices.items()])
        duals = rows_of(
            shared.duals, () if shared.duals is None else self.neighbours, shared.x.size
        )
        return Iterate(header, reports, shared.x, duals, joined_scales(shared), shared.extras)

    def decode_own(self, iterate: Iterate, like: Shared) -> Shared:
        """What this robot shared in an earlier message. Its method now shares things `like` so."""
        duals = None if like.duals is None else LinkVectors(self.neighbours, iterate.duals)
        return Shared(iterate.x, duals, *split_scales(iterate), iterate.extras)

    def require_compatible(self, sender: str, iterate: Iterate, own: Iterate) -> None:
        """Raise RefusedError unless this is that neighbour's, and like this robot's `own`."""
        require_same_fleet(iterate, self._accepted, self.graph, self._indices[sender])
        if iterate.about:
            raise RefusedError("of another version")
        if iterate.x.size != own.x.size:
            raise RefusedError("of another size")
        if iterate.header.schema != own.header.schema:
            raise RefusedError("from data with other columns, scaling or classes")
        if bool(len(iterate.duals)) != bool(len(own.duals)):
            raise RefusedError("malformed")
        if iterate.scales.size != own.scales.size:
            raise RefusedError("malformed")

    def decode(self, sender: str, iterate: Iterate) -> Received:
        """A compatible message of this neighbour."""
        header, links, x, duals, _, extras, _, _ = iterate
        slot, weight = self._slots[sender], self._weights[sender]
        dual, version = duals[slot] if len(duals) else None, (header.boot, header.updates)
        neighbour = Neighbour(weight, x, dual, *split_scales(iterate), extras, *version)
        return Received(header, links[slot], neighbour)

    def is_ours(self, fingerprint: int) -> bool:
        """Whether a message with this fingerprint is of this fleet."""
        return fingerprint in self._accepted


def joined_scales(shared: Shared) -> Vector:
    """The estimates and the candidate, as a message holds them."""
    scales = np.array(shared.estimates)
    return np.concatenate([scales, shared.candidate]) if shared.candidate.size else scales


def split_scales(iterate: Iterate | LinkIterate) -> tuple[Estimates, Vector]:
    """The estimates and the candidate in a message."""
    return Estimates._make(iterate.scales[:ESTIMATES].tolist()), iterate.scales[ESTIMATES:]
