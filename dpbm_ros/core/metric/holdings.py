"""A robot's x when its variables change, and when it starts among robots that are under way."""

from collections.abc import Sequence

import numpy as np

from dpbm_ros.core.contracts import Loss
from dpbm_ros.core.method import Estimates, LinkMessage, Neighbours, Shared
from dpbm_ros.core.variables import Variables, carried_over, common, places, union, variables_of


def with_variables(loss: Loss, state: Shared, held: Sequence[Variables]) -> tuple[Loss, Shared]:
    """The loss to go on with, and the state on its variables: the same one, if they are.

    A loss with `including` keeps the variables that the robot had, and takes on those `held`.
    """
    old = state.variables or {}
    if including := getattr(loss, "including", None):
        loss = including(union([old, *held]))
    if list((new := variables_of(loss)).items()) == list(old.items()):
        return loss, state
    start = getattr(loss, "start", np.zeros(loss.dimension))
    return loss, state._replace(x=carried_over(state.x, old, new, start), variables=new)


def joined(state: Shared, neighbours: Neighbours) -> Shared:
    """The mean of the neighbours' values where they have any, and duals that balance theirs."""
    others, own = neighbours.values(), state.variables
    estimates = Estimates(*np.mean([other.estimates for other in others], axis=0).tolist())
    duals = {name: -other.dual for name, other in neighbours.items() if other.dual is not None}
    if own is None:
        x = np.mean([other.x for other in others], axis=0)
        return Shared(x, duals, estimates, np.mean([other.candidate for other in others], axis=0))
    totals, counts, links = np.zeros(state.x.size), np.zeros(state.x.size), {}
    for name, other in neighbours.items():
        theirs = other.variables or {}
        both = common(own, theirs)
        totals[places(own, both)] += other.x[places(theirs, both)]
        counts[places(own, both)] += 1
        if both == theirs and name in duals:
            links[name] = LinkMessage(both, other.x, duals[name])
    x = np.where(counts, totals / counts.clip(1), state.x)
    return Shared(x, {}, estimates, variables=own, links=links)
