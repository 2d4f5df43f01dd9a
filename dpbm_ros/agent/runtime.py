"""All that runs on a real robot, short of ROS: its Agent, its live samples and its checkpoint."""

import secrets
import time
from dataclasses import replace
from pathlib import Path

from dpbm_ros.agent.agent import Agent
from dpbm_ros.agent.checkpoint import Checkpoint
from dpbm_ros.agent.samples import SampleWindow
from dpbm_ros.agent.status import StatusSchedule
from dpbm_ros.config.costs import Shards, robot_cost
from dpbm_ros.config.file import to_document
from dpbm_ros.config.graph import Graph
from dpbm_ros.config.settings import AlgorithmSettings, Config
from dpbm_ros.errors import InputError
from dpbm_ros.notices import Notices
from dpbm_ros.protocol.messages import Iterate, State
from dpbm_ros.protocol.wire import ID_BITS

CHECKPOINT_INTERVAL = 1.0  # seconds


class RobotRuntime:
    """Outlives a reset, which starts a new Agent. `wait` is as for the Agent."""

    def __init__(
        self, config: Config, graph: Graph, index: int, shards: Shards, wait: float = 0.0
    ) -> None:
        self.config, self.graph, self.index = config, graph, index
        self.name = graph.names[index]
        self.notices = Notices()
        self._wait, self._cost = wait, robot_cost(config, index, shards)
        self.window = (
            SampleWindow(config.problem, shards[self.name]) if config.problem.data.live else None
        )
        self._checkpoint = None
        if folder := config.run.checkpoint:
            name = f"{config.fleet.name.lstrip('/').replace('/', '.')}.{self.name}"
            self._checkpoint = Checkpoint(Path(folder), name)
        self._saved: object = None
        self._saved_at, self._save_failed = 0.0, False
        self.restart()

    @property
    def now(self) -> float:
        """Seconds since this boot, on the steady clock."""
        return time.monotonic() - self._booted

    @property
    def failure(self) -> str:
        """Why the robot has stopped for good, if it has."""
        return self.agent.problem

    @property
    def heartbeat_interval(self) -> float:
        """Seconds between two messages at rest."""
        return self.agent.outbox.interval

    def restart(self, afresh: bool = False) -> None:
        """Boot again: from the checkpoint or the neighbours, or `afresh` from x = 0."""
        self._boot(afresh=afresh)
        checkpoint = None if afresh else self._checkpoint
        if checkpoint and (saved := checkpoint.load(self.agent.message(), self.notices)):
            self._boot(resume=saved.iterate)
            if self.window and saved.samples:
                self.window.replace(*saved.samples)

    def tick(self) -> list[Iterate]:
        """One period, on the samples as they stand."""
        if self.window and self.window.changed and self.agent.state < State.PAUSED:
            try:
                self._cost = robot_cost(self.config, self.index, {self.name: self.window.shard()})
                self.agent.change_loss(self._cost.loss, self._cost.regularizer)
            except InputError as error:
                self.agent.fail(State.FAILED, str(error))
            self.window.changed = False
        return self.agent.tick(self.now)

    def change_steps(self, settings: AlgorithmSettings) -> None:
        """Go on with another step size and α, also after a reset."""
        if settings != self.config.algorithm:
            self.config = replace(self.config, algorithm=settings)
            self.agent.change_steps(settings)

    def save(self, last: bool = False) -> None:
        """Write the checkpoint if it is due. A full disk is no reason to stop a robot."""
        is_due = last or time.monotonic() - self._saved_at >= CHECKPOINT_INTERVAL
        if not (self._checkpoint and is_due and self.agent.method.updates):
            return
        message = self.agent.message()
        version = message.header.boot, message.header.updates, message.header.revision
        if version == self._saved or self.agent.state == State.DIVERGED:
            return
        try:
            self._checkpoint.save(message, self.window.shard() if self.window else None)
            self._saved, self._save_failed = version, False
        except OSError as error:
            if not self._save_failed:
                self.notices.warn(f"cannot write {self._checkpoint.path}: {error.strerror}")
            self._save_failed = True
        self._saved_at = time.monotonic()

    def _boot(self, resume: Iterate | None = None, afresh: bool = False) -> None:
        place = self.config, self.graph, self.index
        boot = 1 + secrets.randbelow(2**ID_BITS - 1)
        self.agent = Agent(*place, self._cost, boot, resume=resume, afresh=afresh, wait=self._wait)
        self.statuses = StatusSchedule(self.agent, to_document(self.config))
        self._booted = time.monotonic()
