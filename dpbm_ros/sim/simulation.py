"""A fleet without ROS: the same Agents and Monitor, on a seeded queue of events."""

import heapq
import math
from collections.abc import Callable, Sequence
from itertools import count
from random import Random
from typing import Any

from dpbm_ros.agent.agent import Agent
from dpbm_ros.agent.exchange import Outgoing
from dpbm_ros.agent.options import AgentOptions
from dpbm_ros.agent.status import StatusSchedule
from dpbm_ros.config.file import to_document
from dpbm_ros.config.graph import Graph
from dpbm_ros.config.settings import Config
from dpbm_ros.monitor.monitor import Monitor
from dpbm_ros.monitor.result import Result
from dpbm_ros.problems.catalog import LocalCost
from dpbm_ros.protocol.envelopes import Envelope
from dpbm_ros.protocol.messages import Cost, Iterate, Message, Probe, Status
from dpbm_ros.protocol.wire import ID_BITS
from dpbm_ros.sim.contacts import Contacts, load_contacts
from dpbm_ros.sim.network import Channels, last_fault, period_of

Tap = Callable[[Message | Envelope, float], None]  # hears all that is published, and when
FIRST_LOOK = 0.99  # periods: the monitor has then heard every robot, and none has updated


class Simulation:
    """Computing takes no simulated time, and the monitor hears every robot without fault.

    No verdict ends the run before the fleet file's last fault, or before `not_before` seconds.
    """

    def __init__(
        self,
        config: Config,
        costs: Sequence[LocalCost],
        tap: Tap | None = None,
        not_before: float = 0.0,
        contacts: Contacts | None = None,  # if the paths have been read already
    ) -> None:
        self.now = 0.0
        self.graph = graph = Graph.of(config)
        self.agents: dict[int, Agent] = {}  # those that are running, by their place in `names`
        self.names: list[str] = []  # those listed, and then those that have joined
        self.channels: list[Channels] = []  # into each
        self._contacts = contacts or load_contacts(config)
        not_before = max(last_fault(config, self._contacts), not_before)
        patience = 2 * config.run.silence
        self.monitor = Monitor(config, graph, not_before=not_before, patience=patience)
        self._config, self._tap, self._settings = config, tap, to_document(config)
        self._random = Random(config.run.seed)
        self._indices: dict[str, int] = {}
        self._costs: list[LocalCost] = []
        self._booted: dict[int, float] = {}
        self._queue: list[tuple[float, int, Callable[..., None], tuple[Any, ...]]] = []
        self._order = count()
        for name, cost in zip(graph.names, costs, strict=True):
            self.join(name, cost)
        for stop in config.network.stops:
            self._at(stop.at, self.kill, graph.indices[stop.robot])
            if stop.restart is not None:
                self._at(stop.restart, self.start, graph.indices[stop.robot])
        self._at(FIRST_LOOK / config.run.rate_hz, self._watch)

    def run(self) -> Result:
        """Go on until the monitor has its verdict."""
        self.advance(math.inf)
        return self.monitor.result()

    def advance(self, until: float) -> None:
        """Go on to this simulated time, or to the verdict if that comes first."""
        while not self.monitor.verdict and self._queue[0][0] <= until:
            self.now, _, action, arguments = heapq.heappop(self._queue)
            action(*arguments)

    def interrupt(self) -> None:
        """End the run now."""
        self._announce(self.monitor.stop(self.now))

    def clock(self, index: int) -> float:
        """The time on a robot's own clock."""
        return self.now - self._booted[index]

    def join(self, name: str, cost: LocalCost) -> int:
        """Start a robot for the first time, and return its index."""
        index = self._indices[name] = len(self.names)
        self.names.append(name)
        self._costs.append(cost)
        self.channels.append(Channels(self._config, name, index, self._contacts))
        self.start(index)
        return index

    def start(self, index: int, resume: Iterate | None = None) -> None:
        """Boot a robot, with no memory or from what it has `saved`."""
        name, boot = self.names[index], self._random.randrange(1, 2**ID_BITS)
        config, graph = self._config, self.graph
        if name not in graph.indices:
            graph = Graph.of(config := config.joined_by(name))
        options = AgentOptions.of(config, graph, name)
        agent = self.agents[index] = Agent(name, self._costs[index], options, boot, resume=resume)
        self._booted[index] = self.now
        period = period_of(config, name)
        phase = self._random.random() if config.run.mode == "async" else 0.0
        statuses = StatusSchedule(agent, self._settings, regular=self._tap is not None)
        self._at(self.now + phase * period, self._tick, index, agent, period, statuses)
        if period > agent.heartbeat_interval:
            self._at(self.now, self._beat, index, agent)

    def kill(self, index: int) -> None:
        """Stop a robot without a word."""
        self.agents.pop(index, None)

    def _at(self, time: float, action: Callable[..., None], *arguments: Any) -> None:
        heapq.heappush(self._queue, (time, next(self._order), action, arguments))

    def _tick(self, index: int, agent: Agent, period: float, statuses: StatusSchedule) -> None:
        if self.agents.get(index) is agent:
            clock = self.clock(index)
            self._publish(index, agent.tick(clock))
            if status := statuses.due(clock):
                self._tell_monitor(index, status)
            self._at(self.now + period, self._tick, index, agent, period, statuses)

    def _beat(self, index: int, agent: Agent) -> None:
        if self.agents.get(index) is agent:
            self._publish(index, agent.heartbeat(self.clock(index)))
            self._at(self.now + agent.heartbeat_interval / 2, self._beat, index, agent)

    def _publish(self, sender: int, messages: Outgoing) -> None:
        for message in messages:
            for receiver in self._receivers(sender, message):
                delay = self.channels[receiver].transit(self.names[sender], self.now)
                if delay is not None:
                    self._at(self.now + delay, self._deliver, sender, receiver, message)
            if not isinstance(message, Envelope):
                self._tell_monitor(sender, message)
            elif self._tap:
                self._tap(message, self.now)

    def _receivers(self, sender: int, message: Iterate | Envelope) -> Sequence[int]:
        if not isinstance(message, Envelope):
            return () if message.about else self.graph.neighbours(sender)
        if not message.to:
            return [index for index in self.agents if index != sender]
        return [self._indices[message.to]] if message.to in self._indices else ()

    def _deliver(self, sender: int, receiver: int, message: Iterate | Envelope) -> None:
        if agent := self.agents.get(receiver):
            agent.receive(self.names[sender], message, self.clock(receiver))

    def _watch(self) -> None:
        self._announce(self.monitor.tick(self.now))
        self._at(self.now + self.monitor.period, self._watch)

    def _announce(self, messages: list[Message]) -> None:
        for message in messages:
            if self._tap:
                self._tap(message, self.now)
            if isinstance(message, Probe):
                for index, agent in self.agents.items():
                    if self.names[index] in self.monitor.roster.indices and (
                        cost := agent.answer(message)
                    ):
                        self._tell_monitor(index, cost)

    def _tell_monitor(self, sender: int, message: Iterate | Cost | Status) -> None:
        if self._tap:
            self._tap(message, self.now)
        self._announce(self.monitor.receive(self.names[sender], message, self.now))
