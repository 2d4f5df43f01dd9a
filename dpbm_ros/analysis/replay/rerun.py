"""The recorded timing and losses, under another model or method.

Each robot updates when the recorded one did, from its neighbours' new iterates of the same age as
those that the recorded one used.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from statistics import fmean
from typing import NamedTuple

import numpy as np

from dpbm_ros.agent.agent import Agent
from dpbm_ros.analysis.gaps import optimum_of
from dpbm_ros.analysis.replay.order import Heard
from dpbm_ros.analysis.replay.source import Replay
from dpbm_ros.errors import DivergenceError, LossError
from dpbm_ros.monitor.roster import consensus_error
from dpbm_ros.problems.catalog import objective
from dpbm_ros.problems.whole import on_one_vector
from dpbm_ros.protocol.envelopes import LinkIterate
from dpbm_ros.protocol.messages import Header, Iterate, Origin
from dpbm_ros.protocol.state import settled_in, variables_in

GROWTH = 1.03  # of the number of updates, from one point of the curves to the next


class CurvePoint(NamedTuple):
    """A fleet at one moment. Counts are means over robots."""

    updates: float
    oracle_calls: float
    objective: float
    consensus_error: float


@dataclass
class Comparison:
    """Two curves, measured at the same moments."""

    optimum: float | None  # F* of the last members
    recorded: list[CurvePoint] = field(default_factory=list)
    rerun: list[CurvePoint] = field(default_factory=list)
    failure: str = ""  # what ended the rerun early
    notes: list[str] = field(default_factory=list)


def rerun(replay: Replay) -> Comparison:
    """The recorded run beside the same schedule under the fleet file's algorithm."""
    comparison, fleet = Comparison(None), _Fleet(replay)
    recorded: dict[int, Iterate] = {}
    due = 0.0

    def measure() -> None:
        comparison.recorded.append(_point(recorded, replay))
        if not comparison.failure:
            comparison.rerun.append(_point(fleet.latest, replay))

    with np.errstate(all="ignore"):
        for count, heard in enumerate(replay.messages()):
            header = heard.iterate.header
            before = recorded.get(header.robot, heard.iterate).header
            if before.boot != header.boot or before.updates <= header.updates:
                recorded[header.robot] = heard.iterate
            comparison.failure = comparison.failure or fleet.follow(heard)
            if count >= due:
                due = max(GROWTH * count, count + len(replay.costs))
                measure()
        measure()
    if optimum := optimum_of(replay.member_costs()):
        comparison.optimum = optimum[1]
    comparison.notes = sorted(fleet.assumptions)
    if not recorded.keys() >= set(replay.roster.expected):
        comparison.notes.append("The bag lacks some robots, and the rerun goes without them.")
    return comparison


class _Fleet:
    def __init__(self, replay: Replay) -> None:
        self.latest: dict[int, Iterate] = {}
        self.assumptions: set[str] = set()  # where the bag did not say enough
        self._replay, self._inputs = replay, replay.inputs()
        self._agents: dict[int, Agent] = {}
        self._previous: dict[int, Header] = {}  # by boot

    def follow(self, heard: Heard) -> str:
        """Do what the recorded robot did up to this message. Returns what went wrong, if any."""
        header = heard.iterate.header
        before, self._previous[header.boot] = self._previous.get(header.boot), header
        if before is None:
            self._agents[header.robot] = self._start(heard.iterate)
        agent, about = self._agents[header.robot], heard.iterate.about
        terms = about.terms if about else None
        own = self.latest[header.robot] = agent.message()
        self._inputs.put(heard, agent)
        numbers = range(own.header.updates + 1, header.updates + 1)
        missed = header.seq - (before.seq if before else 0) - 1
        if len(numbers := numbers[-1 - missed :]) > 1:
            self.assumptions.add("Updates that the bag lacks were made from the next one's inputs.")
        if header.revision:
            self.assumptions.add("Samples or step settings changed during the run, but not here.")
        joins = header.origin == Origin.NEIGHBOURS and not (before and before.origin)
        used = self._used(heard.iterate)
        origin = Origin.NEIGHBOURS if joins and used else own.header.origin
        settled = settled_in(heard.iterate)
        for number in numbers:
            update = header._replace(updates=number, origin=origin)
            try:
                own = agent.recompute(update, used, terms, settled)
            except (LossError, DivergenceError) as error:
                return f"{agent.name} stopped at its update {number}: {error}."
            self.latest[header.robot] = own
            self._inputs.put(heard, agent)
        return ""

    def _start(self, first: Iterate) -> Agent:
        header, earlier = first.header, self._agents.get(first.header.robot)
        resume = earlier.saved() if earlier else None
        agent = self._replay.agent(header.robot, header.boot)
        if header.origin != Origin.CHECKPOINT and (header.updates <= 1 or resume):
            return agent
        if resume is None:
            self.assumptions.add("The bag starts mid-run, so the rerun starts from its iterates.")
            resume = agent.saved()
            resume = (
                resume._replace(x=first.x)
                if variables_in(first) == variables_in(resume)
                else resume
            )
        return self._replay.agent(header.robot, header.boot, resume._replace(header=header))

    def _used(self, recorded: Iterate) -> dict[str, Iterate | LinkIterate]:
        used, names = {}, self._replay.roster.names
        self._inputs.note_use(recorded)
        for link in recorded.links:
            if message := self._inputs.find(recorded, link, or_earlier=True):
                used[names[link.robot]] = message
            elif link.used_boot and not link.used_updates:
                fresh = self._replay.agent(link.robot, link.used_boot)
                used[names[link.robot]] = self._inputs.first(fresh, recorded)
        return used


def _point(fleet: Mapping[int, Iterate], replay: Replay) -> CurvePoint:
    roster = replay.roster
    members = {i: fleet[i] for i in roster.expected if i in fleet} or fleet
    (x, variables), holdings = roster.mean(members), roster.holdings(members)
    iterates, headers = [it.x for it in members.values()], [it.header for it in members.values()]
    try:
        value = objective(on_one_vector(replay.member_costs(), variables), x)
    except (LossError, OverflowError, ValueError, KeyError):
        value = math.nan
    counts = fmean(h.updates for h in headers), fmean(h.oracle_calls for h in headers)
    apart = holdings.distance(iterates, x) if holdings else consensus_error(np.array(iterates))
    return CurvePoint(*counts, value, apart if roster.averages(members) else math.nan)
