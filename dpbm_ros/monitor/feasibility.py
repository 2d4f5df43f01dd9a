"""Whether the robots' constraints have a common point."""

import numpy as np

from dpbm_ros.config.methods import may_hide_constraints
from dpbm_ros.config.settings import Config
from dpbm_ros.core.feasibility import TOUCHING, spread
from dpbm_ros.core.numerics import norm
from dpbm_ros.errors import InputError
from dpbm_ros.monitor.roster import Members
from dpbm_ros.problems.regularizer import ElasticNet, make_regularizer
from dpbm_ros.protocol.codec import split_scales
from dpbm_ros.protocol.messages import LinkState

LEAST_UPDATES = 50  # before which candidates may be apart only because they started so
SLACK_MARGIN = 3  # on the bound that the slacks would reach if there were a common point
STALE = 1e-4  # of the spread: a robot whose own figure is further off has old candidates
ON_SPHERE = 1 + 1e-12  # a box that touches the ball up to rounding meets it


def constraints_conflict(config: Config, members: Members) -> bool:
    """Those of the fleet file are decided at once. A user's prox shows in their candidates."""
    if any(it.about and it.about.variables is not None for it in members.values()):
        return False
    if len(members) < 2 or len({(it.x.size, it.scales.size) for it in members.values()}) > 1:
        return False
    return _file_conflicts(config, members) or (
        may_hide_constraints(config) and _held_apart(members)
    )


def _file_conflicts(config: Config, members: Members) -> bool:
    """Whether the boxes do not meet, or meet only outside the smallest ball."""
    problem, dimension = config.problem, next(iter(members.values())).x.size
    names = [it.about.robot if it.about else config.fleet.robots[i] for i, it in members.items()]
    given = {problem.regularizers.get(name, problem.regularizer) for name in names}
    if len(given) < 2:
        return False
    try:
        made = [make_regularizer(own, dimension, problem.data.intercept) for own in given]
    except InputError:  # bounds of another size are not those that the robots run with
        return False
    sets = [h for h in made if isinstance(h, ElasticNet)]
    if not (boxes := [h.box for h in sets if h.box]):
        return False
    lower, upper = np.max(boxes, axis=0)[0], np.min(boxes, axis=0)[1]
    nearest = norm(np.clip(0.0, lower, upper)[: sets[0].penalized])
    return bool((lower > upper).any()) or nearest > min(h.radius for h in sets) * ON_SPHERE


def _held_apart(members: Members) -> bool:
    """Whether candidates are apart, none may move towards its neighbours, and none is stale."""
    headers = [iterate.header for iterate in members.values()]
    apart = max(header.spread for header in headers)
    if max(header.updates for header in headers) < LEAST_UPDATES:
        return False
    if not max(header.slack for header in headers) < apart / (SLACK_MARGIN * len(members)):
        return False
    points = {i: split_scales(it)[1] for i, it in members.items()}
    for i, iterate in members.items():
        ends = [link.robot for link in iterate.links if link.state == LinkState.UP]
        if not ends or not points.keys() >= set(ends):
            return False
        actual = spread(points[i], np.array([points[j] for j in ends]))
        if abs(actual - iterate.header.spread) > STALE * apart:
            return False
    return apart > TOUCHING * max(map(norm, points.values()))
