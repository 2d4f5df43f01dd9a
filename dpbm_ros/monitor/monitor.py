"""The monitor: it watches the fleet, measures it and gives the verdict. It does no I/O."""

import math

import numpy as np

from dpbm_ros.config.file import to_document
from dpbm_ros.config.graph import Graph
from dpbm_ros.config.settings import Config
from dpbm_ros.monitor.budgets import totals
from dpbm_ros.monitor.growth import CLEAR, HOPELESS
from dpbm_ros.monitor.history import History
from dpbm_ros.monitor.prober import Prober
from dpbm_ros.monitor.result import Result, RobotResult
from dpbm_ros.monitor.roster import Roster
from dpbm_ros.monitor.verdict import Phase, grown, judge
from dpbm_ros.notices import Notices
from dpbm_ros.protocol.fingerprint import fingerprints
from dpbm_ros.protocol.messages import Cost, Iterate, Message, Status, Verdict, VerdictStatus
from dpbm_ros.protocol.names import robot_id
from dpbm_ros.protocol.stream import Refusals, require_same_fleet
from dpbm_ros.protocol.wire import RefusedError

KEPT_METRICS = 20_000  # far more points than a chart shows, in a few MB
LONGEST_PERIOD = 0.5  # seconds, so that a verdict comes promptly however seldom it measures
ANSWER_TIME = 3.0  # seconds that the robots get for a probe: several tries on a lossy link
LAST_ANSWER_TIME = 10.0  # the last probe gives the result its objective, and is worth a longer wait
UNFINISHED = VerdictStatus.MAX_UPDATES, VerdictStatus.TIMEOUT


class Monitor:
    """Times are seconds since its start. Drive it every `period` until it has a `verdict`.

    It ends no run by itself until it has heard the fleet for `not_before` seconds, and a stuck
    one only after `patience` seconds. `first_probe` is as for the Prober: new at each start.
    """

    def __init__(
        self,
        config: Config,
        graph: Graph,
        *,
        not_before: float = 0.0,
        patience: float = math.inf,
        wait: float = 0.0,  # for robots at start-up, if longer than the timeout
        first_probe: int | None = 1,
    ) -> None:
        run = config.run
        self.notices = Notices()
        self.refusals = Refusals(self.notices)
        self.roster = Roster(graph, run.silence, wait, roams=run.neighbour_timeout is None)
        self.standing = judge(config, self.roster, 0.0)
        self.verdict: Verdict | None = None
        interval = run.monitor_every / run.rate_hz
        self._ticks_apart = math.ceil(interval / LONGEST_PERIOD)
        self.period = interval / self._ticks_apart
        self._config, self._fingerprints = config, fingerprints(config, graph)
        self._graph, self._not_before, self._patience = graph, not_before, patience
        self._prober = Prober(self.roster, first_probe, KEPT_METRICS)
        self._history = History(graph.names)
        self._told: tuple[str, ...] = ()
        self._ticks, self._answer_time = 0, ANSWER_TIME
        self._gathered_at = self._moved_at = 0.0
        self._ending: tuple[Verdict, dict[str, RobotResult]] | None = None

    def receive(self, name: str, message: Iterate | Cost | Status, now: float) -> list[Message]:
        """Take in a message from this robot's topics, and return what to publish."""
        sender = self.roster.indices.get(name, -1)
        if isinstance(message, Status):
            self.roster.statuses[name] = message
        elif isinstance(message, Cost):
            if (pending := self._prober.pending) and message.robot in (sender, robot_id(name)):
                pending.add(message._replace(robot=sender))
                return [] if pending.owed else self.conclude()
        elif not self._ending:
            try:
                self._require_ours(name, message)
                message = self.roster.indexed(message)
                if self.roster.add(message, now):
                    self._history.add(message, now)
            except RefusedError as error:
                self.refusals.add(name, error)
        return []

    def tick(self, now: float) -> list[Message]:
        """Judge the fleet, measure it if that is due, and return what to publish."""
        pending = self._prober.pending
        overdue = pending and now - pending.metrics.time > self._answer_time
        messages = self.conclude() if overdue else []
        if not self._ending and (verdict := self._own_verdict(now)):
            self._answer_time = LAST_ANSWER_TIME
            return messages + self._end(verdict, now)
        if self.roster.is_gathering(now):
            self._gathered_at = now
        elif not self._ending:
            if not self._ticks % self._ticks_apart:
                self._prober.begin(now)
            self._ticks += 1
        return messages + self._ask()

    def stop(
        self, now: float, status: str = VerdictStatus.INTERRUPTED, cause: str = ""
    ) -> list[Message]:
        """End the run from outside. The verdict follows the last measurement."""
        if self._ending:
            return []
        phase, verdict, _ = judge(self._config, self.roster, now)
        if cause or phase != Phase.DONE:
            reason = f"{cause or 'The run was interrupted.'} {verdict.reason}".strip()
            verdict = Verdict(
                status, reason, "" if status == VerdictStatus.FAILED else verdict.advice
            )
        return self._end(verdict, now)

    def conclude(self) -> list[Message]:
        """Close the pending measurement, answered or not, and then a run that is ending."""
        messages: list[Message] = [*self._prober.close()]
        if self._ending and not self.verdict:
            self.verdict = self._ending[0]
            messages.append(self.verdict)
        return messages

    def progress(self) -> str:
        """One line on the latest measurement."""
        if not (done := self._prober.last):
            return "waiting for the robots"
        last, robots = done.metrics, done.size
        objective = "" if math.isnan(last.objective) else f"objective {last.objective:.8g}  "
        return (
            f"{robots}/{len(self.roster.expected)} robots  {last.updates:.0f} updates  "
            f"{objective}consensus error {last.consensus_error:.1e}"
        )

    def result(self) -> Result:
        """The run as it was when it ended."""
        assert self._ending, "the monitor has not been stopped"
        self.conclude()
        verdict, robots = self._ending
        done = self._prober.last
        last = done.metrics if done else None
        self._history.follow_membership(self.roster.names, self.roster.changes)
        return Result(
            status=str(verdict.status),
            reason=verdict.reason,
            advice=verdict.advice,
            objective=last.objective if last and math.isfinite(last.objective) else None,
            consensus_error=last.consensus_error if last else None,
            x=done.x if done else np.empty(0),
            robots=robots,
            metrics=self._prober.metrics.items(),
            snapshots=self._prober.snapshots.items(),
            history=self._history,
            settings=to_document(self._config),
            statuses=dict(self.roster.statuses),
            variables=done.variables if done else None,
            graph=self.roster.final_graph(),
            budgets=totals(self._config, robots.values()),
        )

    def _require_ours(self, name: str, iterate: Iterate) -> None:
        if not (about := iterate.about):
            sender = self._graph.indices.get(name, -1)
            require_same_fleet(iterate, self._fingerprints, self._graph, sender)
        elif iterate.header.fingerprint not in self._fingerprints:
            raise RefusedError("from another problem or graph")
        elif about.robot != name:
            raise RefusedError("from another robot")
        elif not (
            self._config.fleet.open or self._graph.indices.keys() >= {name, *about.neighbours}
        ):
            raise RefusedError("malformed")

    def _own_verdict(self, now: float) -> Verdict | None:
        before, self.standing = self.standing, judge(self._config, self.roster, now)
        phase, verdict, troubles = self.standing
        if troubles != self._told and not self.roster.is_gathering(now):
            self._told = troubles
            report = self.notices.warn if troubles else self.notices.info
            report(" ".join(troubles) or "The fleet is whole.")
        if phase != Phase.DONE and (growth := self._prober.growth.factor) > HOPELESS:
            return grown(self._config, growth)
        is_early = now < self._gathered_at + self._not_before
        if phase == Phase.DONE != before.phase and is_early:
            self.notices.info(f"{verdict.status} for now: {verdict.reason}")
        if phase != Phase.STUCK or is_early:
            self._moved_at = now
        is_over = phase == Phase.DONE or now - self._moved_at > self._patience
        if is_over and (not is_early or verdict.status == VerdictStatus.DIVERGED):
            return verdict
        if (timeout := self._config.run.timeout) and now >= timeout:
            if phase == Phase.DONE:
                return verdict
            reason = f"The run reached its timeout of {timeout:g} s. {verdict.reason}"
            return Verdict(
                VerdictStatus.TIMEOUT, reason, verdict.advice or "Raise run.timeout to go further."
            )
        return None

    def _end(self, verdict: Verdict, now: float) -> list[Message]:
        messages = self.conclude() if self._prober.is_behind(now) else []
        if verdict.status in UNFINISHED and (growth := self._prober.growth.factor) > CLEAR:
            verdict = grown(self._config, growth)
        robots = self.roster.results()
        updates = {name: robot.updates for name, robot in robots.items()}
        self._ending = verdict._replace(updates=updates), robots
        self._prober.begin(now)
        return messages + self._ask()

    def _ask(self) -> list[Message]:
        """Probe again until every robot has answered."""
        pending = self._prober.pending
        return [pending.probe] if pending and self._prober.asks else self.conclude()
