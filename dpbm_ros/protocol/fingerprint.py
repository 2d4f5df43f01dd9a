"""Short hashes of what every robot of a fleet must agree on."""

import hashlib
import json
from pathlib import PurePath

from dpbm_ros.config.graph import Graph
from dpbm_ros.config.methods import METHODS
from dpbm_ros.config.settings import Config
from dpbm_ros.protocol.wire import ID_BITS


def digest(content: object) -> int:
    """A hash of JSON data that is the same on every machine."""
    text = json.dumps(content, sort_keys=True, default=_given)
    return int.from_bytes(hashlib.sha256(text.encode()).digest()[: ID_BITS // 8], "big")


def fingerprint(config: Config, graph: Graph) -> int:
    """The graph, the problem and the protocol. Folders, rates and step rules may differ."""
    problem, algorithm, data = config.problem, config.algorithm, config.problem.data
    recipe = METHODS[algorithm.method]
    return digest(
        [
            graph.digest,
            [PurePath(problem.loss).name, dict(problem.options)],
            [problem.regularizer, dict(problem.regularizers)],
            [data.scale, data.intercept, data.split, data.positive],
            config.run.seed if data.split == "shuffle" else None,
            [algorithm.method, None if recipe.bundle and recipe.exact else algorithm.alpha],
            config.run.mode,
        ]
    )


def fingerprints(config: Config, graph: Graph) -> frozenset[int]:
    """Every fingerprint under which this fleet's messages may have been sent."""
    return frozenset([fingerprint(config, graph)])


def _given(settings: object) -> dict[str, object]:
    """The settings that differ from their defaults, so that a new one changes no fingerprint."""
    defaults = type(settings)
    return {k: v for k, v in vars(settings).items() if v != getattr(defaults, k, None)}
