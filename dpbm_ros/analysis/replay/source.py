"""A recorded run beside a fleet file. Only that file's code and data are ever loaded."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from dpbm_ros.agent.agent import Agent
from dpbm_ros.analysis.bags.recorded_run import RecordedRun
from dpbm_ros.analysis.bags.recording import Recording
from dpbm_ros.analysis.replay.order import PATIENCE, Heard, Shelf, in_causal_order
from dpbm_ros.config.costs import load_costs
from dpbm_ros.config.file import load_config, to_document
from dpbm_ros.config.graph import Graph
from dpbm_ros.config.settings import Config
from dpbm_ros.errors import InputError
from dpbm_ros.notices import listed
from dpbm_ros.protocol.fingerprint import fingerprint
from dpbm_ros.protocol.messages import Iterate

# The settings that an update's result can depend on.
DECISIVE = ("fleet.robots", "fleet.topology", "problem.", "algorithm.", "run.mode", "run.seed")


class Replay:
    """The recorded messages of the fleet file's run, and robots to recompute them with."""

    def __init__(self, bags: Sequence[str | Path], fleet: str | Path, overrides: Sequence[str]):
        self.config = config = load_config(fleet, overrides)
        self.graph = Graph.of(config)
        self._recording = Recording(bags, config.fleet.name)
        for _ in self._recording:
            pass
        others = [text for text in overrides if not text.strip().startswith("algorithm")]
        is_varied = len(others) < len(overrides)
        self.run = self._find_run(load_config(fleet, others) if is_varied else None)
        recorded = self.run.config
        self.is_rerun = is_varied and not (recorded and recorded.algorithm == config.algorithm)
        self.differences = _differences(recorded, config) if recorded else []
        self.notes = self._recording.notes(self.run)
        self.costs = load_costs(config)

    def messages(self) -> Iterator[Heard]:
        """The run's iterates, each after those that it used."""
        wanted, size = self.run.fingerprint, self.costs[0].loss.dimension
        stretches = (blocks for run, blocks in self._recording if run.fingerprint == wanted)
        for heard in in_causal_order(stretches):
            robot, links = heard.iterate.header.robot, heard.iterate.links
            if heard.iterate.x.size != size:
                raise InputError(
                    f"{self.config.source}: x has {size} coordinates, but {heard.iterate.x.size} "
                    f"on {self.graph.names[robot]} in {self._recording.name}. Are these its data?"
                )
            if tuple(link.robot for link in links) == self.graph.neighbours(robot):
                yield heard

    def agent(self, robot: int, boot: int, resume: Iterate | None = None) -> Agent:
        """A robot as it starts."""
        return Agent(self.config, self.graph, robot, self.costs[robot], boot, resume=resume)

    def shelves(self) -> list[Shelf]:
        """An empty one for each robot."""
        config = self.run.config or self.config
        lifetime = 3 * config.run.neighbour_timeout + config.network.delay[1] + PATIENCE
        return [Shelf(self.graph.neighbours(i), lifetime) for i in range(len(self.costs))]

    def _find_run(self, unvaried: Config | None) -> RecordedRun:
        """The run of this graph and problem. Its algorithm may differ only through --set."""
        largest, config = self._recording.largest_run(), self.config
        for run in sorted(self._recording.runs.values(), key=lambda run: -run.count):
            algorithms = [config.algorithm]
            if unvaried:
                algorithms.append((run.config or unvaried).algorithm)
            configs = [replace(config, algorithm=algorithm) for algorithm in algorithms]
            if run.count and run.fingerprint in [fingerprint(c, self.graph) for c in configs]:
                return run
        differences = _differences(largest.config, config) if largest.config else []
        raise InputError(
            f"{config.source} is not the fleet file of the run in {self._recording.name}: "
            f"{listed(differences) or 'its graph, problem, method or mode differs'}."
        )


def _differences(recorded: Config, given: Config) -> list[str]:
    before, now = (dict(_flat(to_document(config))) for config in (recorded, given))
    return [
        f"{key} is {now.get(key)!r:.80} but was {before.get(key)!r:.80}"
        for key in now | before
        if key.startswith(DECISIVE) and now.get(key) != before.get(key)
    ]


def _flat(tree: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in tree.items():
        if isinstance(value, Mapping):
            yield from _flat(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value
