"""How a fleet stands, in plain words."""

from collections.abc import Mapping
from enum import Enum
from typing import NamedTuple

import numpy as np

from dpbm_ros.config.graph import components
from dpbm_ros.config.methods import METHODS
from dpbm_ros.config.settings import Config
from dpbm_ros.monitor.agreement import (
    CONTACT_ADVICE,
    awaiting_contact,
    is_at_rest,
    unfinished_sharing,
)
from dpbm_ros.monitor.budgets import UNMET_ADVICE, unmet_budget
from dpbm_ros.monitor.feasibility import constraints_conflict
from dpbm_ros.monitor.roster import Members, Roster, consensus_error
from dpbm_ros.notices import listed
from dpbm_ros.protocol.messages import LinkState, State, Status, Verdict, VerdictStatus

NOTABLY_APART = 100  # tolerances: less than this may be the error, and not the penalty


class Phase(Enum):
    """Whether waiting can change the verdict."""

    BUSY = "robots are at work"
    STUCK = "nothing moves, unless a robot or a link comes back"
    DONE = "nothing is left to do"


class Standing(NamedTuple):
    """The verdict if the run ended now. A busy fleet's status is `interrupted`."""

    phase: Phase
    verdict: Verdict
    troubles: tuple[str, ...] = ()  # the sentences of the reason that name a fault


def judge(config: Config, roster: Roster, now: float) -> Standing:
    """A fleet that is stalled, split or still waiting for someone is never `converged`."""
    heard, members = roster.heard(now), roster.members(now)
    troubles, advice = _troubles(config, roster, heard, members)
    states = {State(iterate.header.state) for iterate in heard.values()}

    def standing(phase: Phase, status: VerdictStatus, summary: str, remedy: str = "") -> Standing:
        reason = " ".join(filter(None, [*troubles, summary]))
        return Standing(phase, Verdict(status, reason, advice or remedy), troubles)

    if State.DIVERGED in states:
        return standing(Phase.DONE, VerdictStatus.DIVERGED, "")
    if contradiction := _contradiction(config, roster, members, is_whole=not troubles):
        return standing(Phase.DONE, VerdictStatus.FAILED, *contradiction)
    if not is_at_rest(members):
        if config.run.neighbour_timeout is None and (waiting := awaiting_contact(roster, members)):
            return standing(Phase.STUCK, VerdictStatus.FAILED, waiting, CONTACT_ADVICE)
        return standing(Phase.BUSY, VerdictStatus.INTERRUPTED, _progress(members))
    if troubles:
        hopeless = State.FAILED in states and len(heard) == len(roster.expected)
        rest = f"The others are at rest. {_progress(members)}" if members else ""
        return standing(Phase.DONE if hopeless else Phase.STUCK, VerdictStatus.FAILED, rest)
    if State.FINISHED in states:
        reason = f"The robots made their {config.run.max_updates} updates. {_progress(members)}"
        return standing(Phase.DONE, VerdictStatus.MAX_UPDATES, reason, _unfinished_advice(config))
    unfinished, remedy = unfinished_sharing(config, roster, members)
    if unfinished or not members:
        return standing(
            Phase.DONE if remedy else Phase.STUCK, VerdictStatus.FAILED, unfinished, remedy
        )
    words = _converged(config, members, roster.statuses)
    return standing(Phase.DONE, VerdictStatus.CONVERGED, *words)


def _contradiction(
    config: Config, roster: Roster, members: Members, is_whole: bool
) -> tuple[str, str] | None:
    """Why the problem has no answer, if it has none, and what to do."""
    if is_whole and constraints_conflict(config, members):
        reason = "The robots' constraints have no common point, so they can never agree."
        return reason, "Loosen the constraints of some robot."
    if (holdings := roster.holdings(members)) and (conflict := holdings.sharing.conflict):
        return conflict, "Give each name one size."
    if is_whole and (unmet := unmet_budget(config, members)):
        return unmet, UNMET_ADVICE
    return None


def grown(config: Config, factor: float) -> Verdict:
    """The verdict on a run whose F has grown steadily, by this factor."""
    reason = f"F has grown steadily, to {factor:.1e} times its first size."
    return Verdict(VerdictStatus.DIVERGED, reason, _divergence_advice(config, is_rising=True))


def _troubles(
    config: Config, roster: Roster, heard: Members, members: Members
) -> tuple[tuple[str, ...], str]:
    """A sentence for each fault, and advice on the first."""
    names, found = roster.names, []
    for state, advice in (
        (State.DIVERGED, _divergence_advice(config)),
        (State.FAILED, "Try the loss with dpbm check."),
    ):
        if stopped := [names[i] for i, it in heard.items() if it.header.state == state]:
            status = roster.statuses.get(stopped[0])
            cause = f": {status.problem}" if status and status.problem else ""
            sentence = f"{listed(stopped)} {state.word}{cause}"
            found.append((sentence if sentence[-1] in ".?!" else f"{sentence}.", advice))
    sound = [i for i, it in heard.items() if not it.header.has_failed]
    if odd := [names[i] for i in sound if i not in members]:
        sentence = f"The data of {listed(odd)} have other columns, scaling or classes."
        found.append((sentence, "Run dpbm check with every robot's file at hand."))
    if unheard := [names[i] for i in roster.expected if i not in roster.latest]:
        advice = "Check that every robot runs with the same fleet file and ROS_DOMAIN_ID."
        found.append((f"Nothing usable has come from {listed(unheard)}.", advice))
    if silent := [names[i] for i in roster.expected if i in roster.latest and i not in heard]:
        advice = "Restart what stopped, and it rejoins."
        if roster.latest[next(iter(roster.latest))].about:
            advice += " If it is gone for good, retire it."
        found.append((f"{listed(silent)} fell silent.", advice))
    if len(parts := _parts(members)) > 1:
        named = [f"[{listed([names[i] for i in part])}]" for part in parts]
        advice = "Restore a link between the parts, and the fleet heals."
        if config.fleet.chooses_links and not config.fleet.relay:
            advice += " Robots choose links regardless of range, so they may need fleet.relay."
        found.append((f"The fleet is split into {listed(named)}.", advice))
    return tuple(sentence for sentence, _ in found), found[0][1] if found else ""


def _parts(members: Members) -> list[list[int]]:
    ends = {
        (robot, link.robot)
        for robot, iterate in members.items()
        for link in iterate.links
        if link.state != LinkState.DOWN
    }
    return components(members, [(i, j) for i, j in ends if (j, i) in ends])


def _progress(members: Members) -> str:
    if not members:
        return ""
    headers = [iterate.header for iterate in members.values()]
    held = [
        f" {count} of {len(headers)} robots are {state.word}."
        for state in (State.WAITING, State.PAUSED)
        if (count := sum(header.state == state for header in headers))
    ]
    largest = max(header.residual for header in headers)
    size = f"{largest:.1e}" if largest < 1 else "still 1 or more"
    return f"The largest optimality residual is {size}.{''.join(held)}"


def _divergence_advice(config: Config, is_rising: bool = False) -> str:
    if not METHODS[config.algorithm.method].bundle:
        return "Take a smaller algorithm.alpha."
    if config.algorithm.step_size != "backtracking":
        return "Take a smaller algorithm.step_size, or backtracking."
    if not is_rising:
        return "Check that the problem has a minimum. A regularizer or bounds give it one."
    if config.algorithm.alpha != "auto" and METHODS[config.algorithm.method].exact:
        return "Set algorithm.alpha: auto."
    return "Try the loss with dpbm check: it may not be convex, or its gradient may be wrong."


def _unfinished_advice(config: Config) -> str:
    if config.algorithm.batch_size:
        return "With batches the error has a floor, which falls as algorithm.batch_size grows."
    return "Raise run.max_updates to go further." if config.run.tolerance else ""


def _converged(config: Config, members: Members, statuses: Mapping[str, Status]) -> tuple[str, str]:
    tolerance = config.run.tolerance
    is_convex = all(status.is_convex for status in statuses.values())
    aim = "its minimum" if is_convex else "a local optimum"
    reason = f"By every robot's residual, F is within the tolerance of {tolerance:g} of {aim}."
    if METHODS[config.algorithm.method].exact:
        return reason, ""
    iterates = np.array([iterate.x for iterate in members.values()])
    apart, size = consensus_error(iterates), float(np.linalg.norm(iterates, axis=1).max())
    if apart <= NOTABLY_APART * tolerance * size:
        return reason, ""
    return (
        f"Every robot's residual is within the tolerance of {tolerance:g}, but the penalty of "
        f"{config.algorithm.method} leaves robots with different data apart.",
        "Set algorithm.method: dpbm_exact to remove it. A smaller algorithm.alpha narrows it.",
    )
