"""Whether robots at rest have heard each other out, so that their residuals speak for the fleet."""

from dpbm_ros.config.graph import Graph
from dpbm_ros.config.settings import Config
from dpbm_ros.config.sharing import SPLIT_ADVICE
from dpbm_ros.core.variables import common
from dpbm_ros.monitor.roster import Members, Roster
from dpbm_ros.notices import listed
from dpbm_ros.protocol.messages import Iterate, LinkState, State

CONTACT_ADVICE = "Bring the robots into range of each other, or retire one that is gone for good."


def is_at_rest(members: Members) -> bool:
    """Whether no robot works, and each settled one has seen its neighbours' last iterates."""
    return all(
        it.header.state == State.FINISHED
        or (it.header.state == State.SETTLED and _is_informed(it, members))
        for it in members.values()
    )


def awaiting_contact(roster: Roster, members: Members) -> str:
    """If no robot has anything to do until it hears another, a sentence on those that wait."""
    waiting = []
    for robot, iterate in members.items():
        header = iterate.header
        if not (
            State(header.state).is_at_rest or (header.state == State.WAITING and header.updates)
        ):
            return ""
        if header.state == State.WAITING or not _is_informed(iterate, members):
            waiting.append(roster.names[robot])
    return f"News from robots that are out of range has not reached {listed(waiting)}."


def unfinished_sharing(config: Config, roster: Roster, members: Members) -> tuple[str, str]:
    """Why a whole fleet of version 2 that is at rest has not solved one problem, if it has not.

    With advice if waiting cannot change that.
    """
    size, holdings = len(members), roster.holdings(members)
    if behind := [roster.names[i] for i, it in members.items() if _is_behind(it, size, members)]:
        return f"The fleet's members or variables are not yet known to {listed(behind)}.", ""
    if not holdings:
        return "", ""
    if not config.fleet.chooses_links and (split := holdings.sharing.split(roster.graph)):
        return split, SPLIT_ADVICE
    links = [(i, link) for i, it in members.items() for link in it.links]
    working = Graph(roster.names, [(i, it.robot) for i, it in links if it.state == LinkState.UP])
    return holdings.sharing.split(working), ""


def _is_behind(iterate: Iterate, size: int, members: Members) -> bool:
    """Whether its last update was for other members, links or variables than there are."""
    if not (about := iterate.about) or iterate.header.state != State.SETTLED:
        return False
    if about.terms.size != size or tuple(about.terms.links) != about.neighbours:
        return True
    for link, terms in zip(iterate.links, about.terms.links.values(), strict=True):
        theirs = members[link.robot].about if link.robot in members else None
        if link.state == LinkState.WAITING or not theirs:
            return True
        both = None if about.variables is None else common(about.variables, theirs.variables or {})
        if link.state == LinkState.UP and terms.common != both:
            return True
    return False


def _is_informed(iterate: Iterate, members: Members) -> bool:
    for link in iterate.links:
        if link.state == LinkState.UP:
            if (other := members.get(link.robot)) is None:
                return False
            back = [end.state for end in other.links if end.robot == iterate.header.robot]
            version = other.header.boot, other.header.updates
            if (link.heard_boot, link.heard_updates) != version or back != [LinkState.UP]:
                return False
    return True
