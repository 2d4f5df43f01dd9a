"""All that runs on a real robot, short of ROS: its Agent, its live samples and its checkpoint."""

import secrets
import time
from dataclasses import replace
from pathlib import Path

import numpy as np

from dpbm_ros.agent.agent import Agent
from dpbm_ros.agent.answer import RobotView
from dpbm_ros.agent.checkpoint import Checkpoint
from dpbm_ros.agent.divergence import is_diverging
from dpbm_ros.agent.exchange import Outgoing
from dpbm_ros.agent.options import AgentOptions
from dpbm_ros.agent.samples import SampleWindow
from dpbm_ros.agent.status import StatusSchedule
from dpbm_ros.config.costs import Shards, robot_cost
from dpbm_ros.config.file import to_document
from dpbm_ros.config.graph import Graph
from dpbm_ros.config.settings import AlgorithmSettings, Config
from dpbm_ros.core.contracts import Loss
from dpbm_ros.core.variables import variables_of
from dpbm_ros.errors import InputError
from dpbm_ros.notices import Notices
from dpbm_ros.problems.catalog import problem_of
from dpbm_ros.problems.settings import Factory
from dpbm_ros.protocol.messages import Iterate, State
from dpbm_ros.protocol.state import variables_in
from dpbm_ros.protocol.wire import ID_BITS

CHECKPOINT_INTERVAL = 1.0  # seconds: little is lost in a crash, and a flash disk is spared


class RobotRuntime:
    """Outlives a reset, which starts a new Agent. `wait` is as in AgentOptions.

    With `keep_rows`, it holds on to the rows of its file, which `replace_loss` needs.
    """

    def __init__(
        self,
        config: Config,
        graph: Graph,
        index: int,
        shards: Shards,
        wait: float = 0.0,
        keep_rows: bool = False,
    ) -> None:
        self.config, self.graph, self.index = config, graph, index
        self.name = graph.names[index]
        self.notices = Notices()
        self._options = AgentOptions.of(config, graph, self.name, wait)
        self._cost, self._steps = robot_cost(config, index, shards), config.algorithm
        self._problem = problem_of(config.problem)
        self._shards = shards if keep_rows else {}
        self._fitted = 0  # the version of the window that the cost is made from
        self._has_own_loss = False  # whether it has ever been replaced
        self._is_replaced = False  # whether it is newer than the agent's state
        self._snapshot: RobotView | None = None
        self.window = (
            SampleWindow(config.problem, shards[self.name]) if config.problem.data.live else None
        )
        self._checkpoint = None
        if folder := config.run.checkpoint:
            name = f"{config.fleet.bare_name.replace('/', '.')}.{self.name}"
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
        return self.agent.failure

    @property
    def heartbeat_interval(self) -> float:
        """Seconds between two messages at rest."""
        return self.agent.heartbeat_interval

    def restart(self, afresh: bool = False) -> None:
        """Boot again: from the checkpoint or the neighbours, or `afresh` from x = 0."""
        self._boot(afresh=afresh)
        if self._checkpoint and not afresh:
            self._resume(self._checkpoint)

    def tick(self) -> Outgoing:
        """One period, on the samples as they stand."""
        if self.agent.state.is_active:
            self._fit_samples()
            self._is_replaced = False
        return self.agent.tick(self.now)

    def survey(self) -> None:
        """Renew `fleet`, which costs too much for every tick of a robot in a large fleet."""
        self.fleet = self.agent.fleet(self.now)
        is_empty = self.window and not len(self.window.shard().labels)
        if is_empty and np.array_equal(self.agent.x, self._start):
            # A live fleet that has had no sample yet settles where it began, which is no answer.
            self.fleet = self.fleet._replace(complete=False)

    def snapshot(self) -> RobotView:
        """The robot as it stands: the same object as last time, unless something has changed."""
        agent, last = self.agent, self._snapshot
        state = State.RUNNING if self._is_replaced and agent.state == State.SETTLED else agent.state
        if state != State.SETTLED and self.fleet.complete:
            self.fleet = self.fleet._replace(complete=False)
        standing = state, self.fleet.complete, self.fleet.missing
        named = agent.variables, agent.shared.report
        new = RobotView(*standing, agent.updates, agent.x, agent.cost, self._problem, *named)
        self._snapshot = last if last and last.x is new.x and last.stands_as(new) else new
        return self._snapshot

    def replace_loss(self, factory: Factory) -> None:
        """Go on with another loss, also after a failure. An InputError changes nothing."""
        config = replace(self.config, problem=replace(self.config.problem, factory=factory))
        shards = {self.name: self.window.shard()} if self.window else self._shards
        cost = robot_cost(config, self.index, shards)
        if (shape := _shape(cost.loss)) != (before := _shape(self._cost.loss)):
            raise InputError(f"the new loss of {self.name} must keep its {before}, not {shape}")
        self.config, self._cost = config, cost
        self._has_own_loss = self._is_replaced = True
        if self.failure:
            self._boot()
        else:
            self.agent.change_cost(cost)

    def change_steps(self, settings: AlgorithmSettings) -> None:
        """Go on with another step size and α, also after a reset."""
        if settings != self._steps:
            self._steps = settings
            self.agent.change_steps(settings)

    def save(self, last: bool = False) -> None:
        """Write the checkpoint if it is due. A full disk is no reason to stop a robot."""
        is_due = last or time.monotonic() - self._saved_at >= CHECKPOINT_INTERVAL
        if not (self._checkpoint and is_due) or self.agent.state == State.DIVERGED:
            return
        message, samples = self.agent.saved(), self.window.version if self.window else 0
        version = message.header.boot, message.header.updates, samples, message.about
        if version == self._saved or not (message.header.updates or samples):
            return
        try:
            self._checkpoint.save(message, self.window.shard() if self.window else None)
            self._saved, self._save_failed = version, False
        except OSError as error:
            if not self._save_failed:
                self.notices.warn(f"cannot write {self._checkpoint.path}: {error.strerror}")
            self._save_failed = True
        self._saved_at = time.monotonic()

    def _resume(self, checkpoint: Checkpoint) -> None:
        fresh = self.agent.saved()
        if not (saved := checkpoint.load(fresh, self.config, self._cost.schema, self.notices)):
            return
        if self.window and saved.samples:
            self.window.replace(*saved.samples)
            self._fit_samples()
        is_alike = (
            variables_in(saved.iterate) == variables_in(fresh) == variables_of(self._cost.loss)
        )
        if is_alike and is_diverging(saved.iterate, self._cost.loss, fresh.x):
            self.notices.warn(
                f"{checkpoint.path} may be of a run that was diverging: started without its "
                "iterate, and with any samples that it holds"
            )
            return
        updates = saved.iterate.header.updates
        self.notices.info(f"resumed from {checkpoint.path}, after {updates} updates")
        if updates and not self.failure:
            self._boot(resume=saved.iterate)

    def _fit_samples(self) -> None:
        if self.window and self.window.version != self._fitted:
            self._fitted = self.window.version
            try:
                self._cost = robot_cost(self.config, self.index, {self.name: self.window.shard()})
                self.agent.change_cost(self._cost)
            except InputError as error:
                self.agent.fail(State.FAILED, str(error))

    def _boot(self, resume: Iterate | None = None, afresh: bool = False) -> None:
        boot = 1 + secrets.randbelow(2**ID_BITS - 1)
        self.agent = Agent(self.name, self._cost, self._options, boot, resume=resume, afresh=afresh)
        # What differs from the fleet file is a revision in this boot too, so that replay knows.
        if self._steps != self.config.algorithm:
            self.agent.change_steps(self._steps)
        if self._fitted or self._has_own_loss:
            self.agent.change_cost(self._cost)
        self.statuses = StatusSchedule(self.agent, to_document(self.config.as_listed))
        self._booted = time.monotonic()
        if not resume:
            self._start = self.agent.x
        self.survey()


def _shape(loss: Loss) -> str:
    """What its neighbours rely on. They learn of other named variables as they come."""
    return "named variables" if hasattr(loss, "variables") else f"dimension {loss.dimension}"
