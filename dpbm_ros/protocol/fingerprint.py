"""Short hashes of what every robot of a fleet must agree on."""

import hashlib
import json
from collections.abc import Mapping
from pathlib import PurePath
from typing import Any

from dpbm_ros.config.graph import Graph
from dpbm_ros.config.methods import METHODS
from dpbm_ros.config.settings import Config
from dpbm_ros.problems.catalog import LOSSES
from dpbm_ros.protocol.wire import ID_BITS

DEFAULT_DELTA = 1  # of the built-in losses. Fingerprints leave it out


def digest(content: object) -> int:
    """A hash of JSON data that is the same on every machine."""
    text = json.dumps(content, sort_keys=True, default=_given)
    return int.from_bytes(hashlib.sha256(text.encode()).digest()[: ID_BITS // 8], "big")


def fingerprint(config: Config, graph: Graph) -> int:
    """The graph, the problem and the protocol. Folders, rates and step rules may differ."""
    return _fingerprint(config, graph, _canonical_options(config))


def fingerprints(config: Config, graph: Graph) -> frozenset[int]:
    """Every fingerprint under which this fleet's messages and checkpoints may have been written.

    The first release hashed the options as they were spelt: `delta: 1`, `1.0` or not at all.
    """
    canonical, given = _canonical_options(config), dict(config.problem.options)
    spellings = [canonical, given]
    delta = canonical.get("delta", DEFAULT_DELTA)
    if config.problem.loss in LOSSES and isinstance(delta, int):
        spellings += [canonical | {"delta": number} for number in (delta, float(delta))]
    return frozenset(_fingerprint(config, graph, options) for options in spellings)


def _fingerprint(config: Config, graph: Graph, options: Mapping[str, Any]) -> int:
    problem, algorithm, data = config.problem, config.algorithm, config.problem.data
    recipe = METHODS[algorithm.method]
    parts: list[object] = [
        graph.digest,
        [PurePath(problem.loss).name, options],
        [problem.regularizer, dict(problem.regularizers)],
        [data.scale, data.intercept, data.split, data.positive],
        config.run.seed if data.split == "shuffle" else None,
        [algorithm.method, None if recipe.bundle and recipe.exact else algorithm.alpha],
        config.run.mode,
    ]
    # A later setting counts only where it departs from the first release, whose hashes so hold.
    if problem.weights != "robots":
        parts.append({"weights": problem.weights})
    if problem.budgets:
        parts.append({"budgets": dict(problem.budgets)})
    return digest(parts)


def _canonical_options(config: Config) -> dict[str, Any]:
    options = _whole(config.problem.options)
    if config.problem.loss in LOSSES and options.get("delta") == DEFAULT_DELTA:
        del options["delta"]
    return options


def _whole(value: Any) -> Any:
    """JSON data with each whole number as an int."""
    if isinstance(value, Mapping):
        return {key: _whole(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_whole(item) for item in value]
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _given(settings: object) -> dict[str, object]:
    """The settings that differ from their defaults, so that a new one changes no fingerprint."""
    defaults = type(settings)
    return {k: v for k, v in vars(settings).items() if v != getattr(defaults, k, None)}
