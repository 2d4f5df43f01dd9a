"""A recorded run beside a fleet file. Only that file's code and data are ever loaded."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from dpbm_ros.agent.agent import Agent
from dpbm_ros.agent.options import AgentOptions
from dpbm_ros.analysis.bags.recorded_run import RecordedRun
from dpbm_ros.analysis.bags.recording import Recording
from dpbm_ros.analysis.replay.inputs import Broadcasts, Inputs, LinkIterates
from dpbm_ros.analysis.replay.order import PATIENCE, Heard, in_causal_order
from dpbm_ros.config.costs import load_costs, load_samples, robot_cost
from dpbm_ros.config.file import load_config, to_document
from dpbm_ros.config.flat import flatten
from dpbm_ros.config.graph import Graph
from dpbm_ros.config.settings import Config
from dpbm_ros.errors import InputError
from dpbm_ros.monitor.roster import Roster
from dpbm_ros.notices import listed
from dpbm_ros.problems.catalog import LocalCost
from dpbm_ros.protocol.envelopes import Envelope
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
        self.costs = load_costs(config)  # of the listed robots, and then of those that join
        self.roster = Roster(self.graph, math.inf)

    def messages(self, inputs: Inputs | None = None) -> Iterator[Heard]:
        """The run's iterates, each after those that it used. Recorded inboxes go into `inputs`."""
        wanted, names = self.run.fingerprint, self.roster.names

        def hear(envelope: Envelope) -> None:
            if isinstance(inputs, LinkIterates) and envelope.fingerprint == wanted:
                inputs.hear(envelope)

        self._recording.on_envelope = hear if inputs and self.run.is_named else None
        stretches = (blocks for run, blocks in self._recording if run.fingerprint == wanted)
        for heard in in_causal_order(stretches, self.roster.indexed):
            header, links, x, *_, about = heard.iterate
            self.roster.follow_membership(heard.iterate, heard.time)
            size = self._cost(header.robot).loss.dimension
            if x.size != size and not (about and about.variables is not None):
                raise InputError(
                    f"{self.config.source}: x has {size} coordinates, but {x.size} "
                    f"on {names[header.robot]} in {self._recording.name}. Are these its data?"
                )
            if about or tuple(link.robot for link in links) == self.graph.neighbours(header.robot):
                yield heard

    def agent(self, robot: int, boot: int, resume: Iterate | None = None) -> Agent:
        """A robot as it starts."""
        name = self.roster.names[robot]
        config = self.config.joined_by(name)
        graph = self.graph if name in self.graph.indices else Graph.of(config)
        return Agent(
            name, self._cost(robot), AgentOptions.of(config, graph, name), boot, resume=resume
        )

    def member_costs(self) -> list[LocalCost]:
        """Of the robots that the roster has, and has not retired."""
        return [self._cost(robot) for robot in self.roster.expected]

    def inputs(self) -> Inputs:
        """With no messages yet."""
        if self.run.is_named:
            return LinkIterates()
        config = self.run.config or self.config
        lifetime = USABLE_TIMEOUTS * config.run.silence + config.network.delay[1] + PATIENCE
        return Broadcasts(self.graph, lifetime)

    def _cost(self, robot: int) -> LocalCost:
        for name in self.roster.names[len(self.costs) : robot + 1]:
            config = self.config.joined_by(name)
            self.costs.append(
                robot_cost(config, len(self.graph.names), load_samples(config, [name]))
            )
        return self.costs[robot]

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
