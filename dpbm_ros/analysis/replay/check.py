"""Recomputes every recorded update from the neighbours' messages that it really used."""

from dataclasses import dataclass, field

import numpy as np

from dpbm_ros.agent.agent import Agent
from dpbm_ros.analysis.replay.order import Heard
from dpbm_ros.analysis.replay.source import Replay
from dpbm_ros.errors import DivergenceError, LossError
from dpbm_ros.protocol.envelopes import LinkIterate
from dpbm_ros.protocol.messages import Header, Iterate, LinkReport, Origin
from dpbm_ros.protocol.state import settled_in
from dpbm_ros.protocol.wire import RefusedError

TOLERANCE = 1e-12  # allows the rounding of another processor, and no change of the data
LAST_MOMENT = 1.0  # seconds: a recorder that stops does not stop on every topic at once


@dataclass
class Mismatch:
    """The first update that came out differently."""

    robot: str
    update: int
    detail: str


@dataclass
class Check:
    """The outcome. A robot is not followed beyond a gap, because its cuts are lost there."""

    reproduced: int = 0  # updates
    largest_error: float = 0.0  # among them
    mismatch: Mismatch | None = None
    gaps: list[str] = field(default_factory=list)


class GapError(Exception):
    """The bag lacks what an update needs."""


def check(replay: Replay, tolerance: float = TOLERANCE) -> Check:
    """An update is reproduced if ‖x − recorded x‖∞ ≤ tolerance · max(1, ‖recorded x‖∞)."""
    checker = _Checker(replay, tolerance)
    with np.errstate(all="ignore"):
        for heard in replay.messages(checker.inputs):
            checker.add(heard)
            if checker.outcome.mismatch:
                break
    members = [replay.roster.names[robot] for robot in replay.roster.expected]
    unheard = [name for name in members if name not in replay.run.senders.values()]
    gaps = [f"{name}: the bag has none of its messages" for name in unheard]
    checker.outcome.gaps = list(dict.fromkeys(gaps + checker.outcome.gaps))
    return checker.outcome


class _Checker:
    def __init__(self, replay: Replay, tolerance: float) -> None:
        self.outcome = Check()
        self._replay, self._tolerance, self._names = replay, tolerance, replay.roster.names
        self.inputs = replay.inputs()
        self._agents: dict[int, Agent] = {}  # by robot, while it can be followed
        self._previous: dict[int, Header] = {}

    def add(self, heard: Heard) -> None:
        iterate, header = heard.iterate, heard.iterate.header
        previous = self._previous.get(header.robot)
        try:
            if previous is None or previous.boot != header.boot:
                previous = self._start(iterate)
            if (agent := self._agents.get(header.robot)) and header.updates > agent.updates:
                if iterate.about and not self._is_recorded:
                    raise GapError("it reported only some of its updates, as run.record was off")
                _require_continuity(iterate, previous, agent.updates, self._is_lock_step)
                self._compare(agent, iterate)
        except GapError as gap:
            self._agents.pop(header.robot, None)
            if heard.time < self._replay.run.end - LAST_MOMENT or not self.outcome.reproduced:
                self.outcome.gaps.append(f"{self._names[header.robot]}: {gap}")
        self._previous[header.robot] = header
        self.inputs.put(heard)
        self.inputs.note_use(iterate)

    @property
    def _is_lock_step(self) -> bool:
        return self._replay.config.run.mode == "sync"

    @property
    def _is_recorded(self) -> bool:
        return (self._replay.run.config or self._replay.config).run.record

    def _start(self, first: Iterate) -> Header:
        header, resume = first.header, None
        if header.origin == Origin.CHECKPOINT:
            if header.step_size or (first.about and not self._is_recorded):
                raise GapError(f"the bag lacks the checkpoint before its update {header.updates}")
            resume = first
        agent = self._agents[header.robot] = self._replay.agent(header.robot, header.boot, resume)
        return agent.message().header

    def _compare(self, agent: Agent, recorded: Iterate) -> None:
        header = recorded.header
        links = [link for link in recorded.links if link.used_boot]
        used = {self._names[link.robot]: self._used(link, recorded) for link in links}
        try:
            terms = recorded.about.terms if recorded.about else None
            x = agent.recompute(header, used, terms, settled_in(recorded)).x
        except RefusedError as error:
            raise GapError(f"its update {header.updates} used a message that is {error}") from None
        except (LossError, DivergenceError) as error:
            self.outcome.mismatch = Mismatch(agent.name, header.updates, f"it failed: {error}")
            return
        if recorded.about and agent.variables != recorded.about.variables:
            self.outcome.mismatch = Mismatch(agent.name, header.updates, "it has other variables")
            return
        errors = np.append(abs(x - recorded.x), 0.0) / abs(recorded.x).max(initial=1.0)
        if errors[k := int(errors.argmax())] <= self._tolerance:
            self.outcome.reproduced += 1
            self.outcome.largest_error = max(self.outcome.largest_error, float(errors[k]))
        else:
            detail = f"x[{k}] is {x[k]:.17g}, and was recorded as {recorded.x[k]:.17g}"
            self.outcome.mismatch = Mismatch(agent.name, header.updates, detail)

    def _used(self, link: LinkReport, user: Iterate) -> Iterate | LinkIterate:
        if iterate := self.inputs.find(user, link):
            return iterate
        if not link.used_updates:  # every robot starts alike
            return self.inputs.first(self._replay.agent(link.robot, link.used_boot), user)
        raise GapError(
            f"its update {user.header.updates} used update {link.used_updates} of "
            f"{self._names[link.robot]}, which the bag lacks"
        )


def _require_continuity(iterate: Iterate, previous: Header, done: int, lock_step: bool) -> None:
    """Raise GapError unless this message reports the update that follows `done`."""
    header = iterate.header
    if header.revision:
        raise GapError(
            f"its live samples or step settings changed before its update {header.updates}, "
            "which a bag cannot reproduce"
        )
    # After an outage, lock step may skip rounds. A round that is repeated for a neighbour names
    # the iterates that the next round used.
    is_repeat = lock_step and any(link.used_updates >= header.updates for link in iterate.links)
    if header.seq > previous.seq + 1 and (header.updates > done + 1 or is_repeat):
        last = header.updates - (not is_repeat)
        missing = f"update {last}" if last == done + 1 else f"updates {done + 1} to {last}"
        raise GapError(f"the bag lacks its {missing}")
