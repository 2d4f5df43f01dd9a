"""A recorded run beside a fleet file. Only that file's code and data are ever loaded."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from dpbm_ros.agent.agent import Agent
from dpbm_ros.agent.options import AgentOptions
from dpbm_ros.analysis.bags.recorded_run import RecordedRun
from dpbm_ros.analysis.bags.recording import Recording
from dpbm_ros.analysis.replay.order import PATIENCE, Heard, IterateCache, in_causal_order
from dpbm_ros.config.costs import load_costs
from dpbm_ros.config.file import load_config, to_document
from dpbm_ros.config.flat import flatten
from dpbm_ros.config.graph import Graph
from dpbm_ros.config.settings import Config
from dpbm_ros.errors import InputError
from dpbm_ros.notices import listed
from dpbm_ros.protocol.fingerprint import fingerprints
from dpbm_ros.protocol.messages import Iterate

# The settings that an update's result can depend on.
DECISIVE = ("fleet.robots", "fleet.topology", "problem.", "algorithm.", "run.mode", "run.seed")
USABLE_TIMEOUTS = 3  # an iterate is in use until its link is dropped, which a busy robot does late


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
        if not any(text.strip().startswith("algorithm.metric") for text in overrides):
            self.config = config = self._with_recorded_metric(config)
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
        name = self.graph.names[robot]
        options = AgentOptions.of(self.config, self.graph, name)
        return Agent(name, self.costs[robot], options, boot, resume=resume)

    def caches(self) -> list[IterateCache]:
        """An empty one for each robot."""
        config = self.run.config or self.config
        lifetime = (
            USABLE_TIMEOUTS * config.run.neighbour_timeout + config.network.delay[1] + PATIENCE
        )
        return [IterateCache(self.graph.neighbours(i), lifetime) for i in range(len(self.costs))]

    def _with_recorded_metric(self, config: Config) -> Config:
        """A run from before there was a metric had none, though its fleet file now means auto."""
        recorded, scalar = self.run.config, _without_metric(config)
        had_none = recorded is None or recorded.algorithm.metric == "none"
        is_its_run = self.run.fingerprint in fingerprints(scalar, self.graph)
        return scalar if had_none and is_its_run else config

    def _find_run(self, unvaried: Config | None) -> RecordedRun:
        """The run of this graph and problem. Its algorithm may differ only through --set."""
        largest, config = self._recording.largest_run(), self.config
        for run in sorted(self._recording.runs.values(), key=lambda run: -run.count):
            algorithms = [config.algorithm]
            if unvaried:
                algorithms.append((run.config or unvaried).algorithm)
            configs = [replace(config, algorithm=algorithm) for algorithm in algorithms]
            configs += [_without_metric(c) for c in configs]
            if run.count and any(run.fingerprint in fingerprints(c, self.graph) for c in configs):
                return run
        differences = _differences(largest.config, config) if largest.config else []
        raise InputError(
            f"{config.source} is not the fleet file of the run in {self._recording.name}: "
            f"{listed(differences) or 'its graph, problem, method or mode differs'}."
        )


def _without_metric(config: Config) -> Config:
    if config.algorithm.metric != "auto":
        return config
    return replace(config, algorithm=replace(config.algorithm, metric="none"))


def _differences(recorded: Config, given: Config) -> list[str]:
    before, now = (flatten(to_document(config)) for config in (recorded, given))
    return [
        f"{key} is {now.get(key)!r:.80} but was {before.get(key)!r:.80}"
        for key in now | before
        if key.startswith(DECISIVE) and now.get(key) != before.get(key)
    ]
