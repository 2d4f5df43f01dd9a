"""A fleet without ROS: the same Agents and Monitor, on a seeded queue of events."""

import heapq
import math
from collections.abc import Callable, Sequence
from itertools import count
from random import Random
from typing import Any

from dpbm_ros.agent.agent import Agent
from dpbm_ros.agent.options import AgentOptions
from dpbm_ros.agent.status import StatusSchedule
from dpbm_ros.config.file import to_document
from dpbm_ros.config.graph import Graph
from dpbm_ros.config.settings import Config
from dpbm_ros.monitor.monitor import Monitor
from dpbm_ros.monitor.result import Result
from dpbm_ros.problems.catalog import LocalCost
from dpbm_ros.protocol.messages import Cost, Iterate, Message, Probe, Status
from dpbm_ros.protocol.wire import ID_BITS
from dpbm_ros.sim.network import channels_into, last_fault, period_of

Tap = Callable[[Message, float], None]  # hears all that is published, and when
FIRST_LOOK = 0.99  # periods: the monitor has then heard every robot, and none has updated


class Simulation:
    """Computing takes no simulated time, and the monitor hears every robot without fault."""

    def __init__(self, config: Config, costs: Sequence[LocalCost], tap: Tap | None = None) -> None:
        self.now = 0.0
        self.graph = graph = Graph.of(config)
        self.agents: dict[int, Agent] = {}  # those that are running
        self.monitor = Monitor(
            config, graph, not_before=last_fault(config), patience=2 * config.run.neighbour_timeout
        )
        self._config, self._costs, self._tap = config, costs, tap
        self._settings = to_document(config)
        self._random = Random(config.run.seed)
        self._channels = [channels_into(config, graph, i) for i in range(len(costs))]
        self._booted = [0.0] * len(costs)
        self._queue: list[tuple[float, int, Callable[..., None], tuple[Any, ...]]] = []
        self._order = count()
        for index in range(len(costs)):
            self._start(index)
        for stop in config.network.stops:
            self._at(stop.at, self._kill, graph.names.index(stop.robot))
            if stop.restart is not None:
                self._at(stop.restart, self._start, graph.names.index(stop.robot))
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

    def _at(self, time: float, action: Callable[..., None], *arguments: Any) -> None:
        heapq.heappush(self._queue, (time, next(self._order), action, arguments))

    def _start(self, index: int) -> None:
        config, boot = self._config, self._random.randrange(1, 2**ID_BITS)
        name = self.graph.names[index]
        options = AgentOptions.of(config, self.graph, name)
        agent = self.agents[index] = Agent(name, self._costs[index], options, boot)
        self._booted[index] = self.now
        period = period_of(config, agent.name)
        phase = self._random.random() if config.run.mode == "async" else 0.0
        statuses = StatusSchedule(agent, self._settings, regular=self._tap is not None)
        self._at(self.now + phase * period, self._tick, index, agent, period, statuses)
        if period > agent.heartbeat_interval:
            self._at(self.now, self._beat, index, agent)

    def _kill(self, index: int) -> None:
        self.agents.pop(index, None)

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

    def _publish(self, sender: int, iterates: list[Iterate]) -> None:
        for iterate in iterates:
            self._tell_monitor(sender, iterate)
            for receiver in self.graph.neighbours(sender):
                delay = self._channels[receiver][sender].transit(self.now)
                if delay is not None:
                    self._at(self.now + delay, self._deliver, sender, receiver, iterate)

    def _deliver(self, sender: int, receiver: int, iterate: Iterate) -> None:
        if agent := self.agents.get(receiver):
            agent.receive(self.graph.names[sender], iterate, self.clock(receiver))

    def _watch(self) -> None:
        self._announce(self.monitor.tick(self.now))
        self._at(self.now + self.monitor.period, self._watch)

    def _announce(self, messages: list[Message]) -> None:
        for message in messages:
            if self._tap:
                self._tap(message, self.now)
            if isinstance(message, Probe):
                for index, agent in self.agents.items():
                    if cost := agent.answer(message):
                        self._tell_monitor(index, cost)

    def _tell_monitor(self, sender: int, message: Iterate | Cost | Status) -> None:
        if self._tap:
            self._tap(message, self.now)
        self._announce(self.monitor.receive(sender, message, self.now))
