"""A robot's state by name: its report to the monitor, and with all that it shares its checkpoint.

Both are an Iterate of version 2. In it the robot has the index 0, and its neighbours 1, 2, …
"""

from collections.abc import Mapping
from dataclasses import replace
from itertools import compress

import numpy as np

from dpbm_ros.config.graph import Graph
from dpbm_ros.config.settings import Config
from dpbm_ros.core.contracts import Vector
from dpbm_ros.core.method import LinkMessage, Shared
from dpbm_ros.core.staleness import SETTLED
from dpbm_ros.core.variables import DENSE, Variables
from dpbm_ros.protocol.codec import joined_scales, split_scales
from dpbm_ros.protocol.fingerprint import fingerprint
from dpbm_ros.protocol.messages import Header, Iterate, LinkReport, LinkStatus
from dpbm_ros.protocol.names import About

SENT = "sent"  # the section with the bytes that this boot has sent to other robots


def state_fingerprint(config: Config, robot: str) -> int:
    """Of all that a robot's saved state depends on, which the other robots are not."""
    problem = config.problem
    regularizer = problem.regularizers.get(robot, problem.regularizer)
    problem = replace(problem, regularizer=regularizer, regularizers={})
    return fingerprint(replace(config, problem=problem), Graph((), ()))


def make_report(
    header: Header, links: Mapping[str, LinkStatus], shared: Shared, about: About, sent: int
) -> Iterate:
    """What the monitor needs."""
    reports = tuple([LinkReport._make((k, *it[:-1])) for k, it in enumerate(links.values(), 1)])
    extras = {SENT: np.array([float(sent)]), **_under("report", shared.report)}
    header, no_duals = header._replace(robot=0), np.empty((0, shared.x.size))
    return Iterate(header, reports, shared.x, no_duals, joined_scales(shared), extras, None, about)


def with_state(report: Iterate, shared: Shared) -> Iterate:
    """The report with all else that `restored` needs."""
    assert report.about
    extras = {**report.extras, **_under("extras", shared.extras)}
    extras |= _under("dual", shared.duals or {})
    for name, link in shared.links.items():
        own = {"x": link.x, "dual": link.dual, **_under("extras", link.extras)}
        extras |= _under(f"link/{name}", own)
    layouts = {name: link.variables for name, link in shared.links.items()}
    return report._replace(extras=extras, about=replace(report.about, layouts=layouts))


def restored(saved: Iterate, like: Shared) -> Shared:
    """What a robot shared, whose method now shares things `like` so. May raise KeyError."""
    assert saved.about
    links: dict[str, LinkMessage] = {}
    for name, variables in saved.about.layouts.items():
        own = _below(f"link/{name}", saved.extras)
        links[name] = LinkMessage(variables, own["x"], own["dual"], _below("extras", own))
    duals = None if like.duals is None else _below("dual", saved.extras)
    further = _below("extras", saved.extras), saved.about.variables, links, report_of(saved)
    estimates, candidate = split_scales(saved)
    return Shared(saved.x, duals, estimates, candidate, *further)


def report_of(iterate: Iterate) -> Mapping[str, Vector]:
    """The `Shared.report` of a robot."""
    return _below("report", iterate.extras) if iterate.about else {}


def settled_in(iterate: Iterate) -> set[str]:
    """The neighbours that a robot's last update took as settled."""
    links = zip(iterate.about.neighbours if iterate.about else (), iterate.links, strict=False)
    used = sorted(name for name, link in links if link.used_boot)
    return set(compress(used, report_of(iterate).get(SETTLED, ())))


def variables_in(iterate: Iterate) -> Variables:
    """The variables of a robot's x, in either version."""
    named = iterate.about.variables if iterate.about else None
    return {DENSE: iterate.x.size} if named is None else named


def _under(folder: str, arrays: Mapping[str, Vector]) -> dict[str, Vector]:
    return {f"{folder}/{name}": array for name, array in arrays.items()}


def _below(folder: str, arrays: Mapping[str, Vector]) -> dict[str, Vector]:
    prefix = f"{folder}/"
    return {name[len(prefix) :]: it for name, it in arrays.items() if name.startswith(prefix)}
