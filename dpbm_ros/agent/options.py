"""All that an Agent needs besides its name and its cost, and how a fleet file gives it."""

from typing import NamedTuple

from dpbm_ros.config.graph import Graph
from dpbm_ros.config.methods import MethodOptions
from dpbm_ros.config.settings import Config
from dpbm_ros.protocol.codec import Codec
from dpbm_ros.protocol.fingerprint import fingerprint, fingerprints


class AgentOptions(NamedTuple):
    """One robot's share of the fleet file."""

    method: MethodOptions
    config: Config
    codec: Codec
    wait: float = 0.0  # seconds for neighbours at start-up, if longer than the timeout

    @classmethod
    def of(cls, config: Config, graph: Graph, name: str, wait: float = 0.0) -> "AgentOptions":
        """The options of the robot with this name."""
        codec = Codec(graph, name, fingerprint(config, graph), fingerprints(config, graph))
        return cls(MethodOptions.of(config, graph, name), config, codec, wait)
