"""The budgets of a whole fleet, from what each robot reports of its own part."""

from collections.abc import Collection, Mapping

import numpy as np

from dpbm_ros.config.settings import Config
from dpbm_ros.core.budget.evidence import Evidence, proven_misses
from dpbm_ros.core.budget.limit import Limit
from dpbm_ros.core.budget.market import EVIDENCE, PRICE, USED, USERS
from dpbm_ros.core.contracts import Vector
from dpbm_ros.core.weighted import mean_weight
from dpbm_ros.monitor.result import RETIRED, RobotResult
from dpbm_ros.monitor.roster import Members
from dpbm_ros.notices import listed
from dpbm_ros.problems.catalog import limits_of
from dpbm_ros.protocol.state import report_of

Report = Mapping[str, Vector]
UNMET_ADVICE = "Loosen that limit in problem.budgets, or the robots' own constraints."
BLAMED = 0.01  # of a proof: a budget that has less of a part in it is not named


def totals(config: Config, robots: Collection[RobotResult]) -> dict[str, dict[str, list[float]]]:
    """The use and the mean price of each budget on whose rows these robots agree."""
    found, reports = {}, [robot.report for robot in robots if robot.state != RETIRED]
    for name in config.problem.budgets:
        used, prices = _parts(reports, USED.format(name)), _parts(reports, PRICE.format(name))
        if used is not None and prices is not None:
            price = prices.mean(axis=0) / mean_weight(reports)
            found[name] = {"used": used.sum(axis=0).tolist(), "price": price.tolist()}
    return found


def unmet_budget(config: Config, members: Members) -> str:
    """Why no plans can meet the budgets, if the reports of all robots prove that."""
    if not config.problem.budgets:
        return ""
    reports = [report_of(iterate) for iterate in members.values()]
    limits = dict(sorted(limits_of(config.problem).items()))
    used = [_parts(reports, USED.format(name)) for name in limits]
    if any(part is None for part in used):
        return ""
    rows = [part.shape[1] for part in used if part is not None]
    if any(limit.rows not in (0, n) for limit, n in zip(limits.values(), rows, strict=True)):
        return ""
    amounts = [own.sign * own.amounts(n) for own, n in zip(limits.values(), rows, strict=True)]
    fleet = [Evidence.read(report.get(EVIDENCE), sum(rows)) for report in reports]
    for (name, limit), own in zip(limits.items(), amounts, strict=True):
        if _needs_a_row_unused(name, limit, own, reports) and not config.problem.data.live:
            return f"The budget {name} cannot be met: it needs a row that no robot's `uses` has."
    if None in fleet:
        return ""
    if (misses := proven_misses([own for own in fleet if own], np.concatenate(amounts))) is None:
        return ""
    parts = map(np.sum, np.split(misses, np.cumsum(rows)[:-1]))
    names = [name for name, part in zip(limits, parts, strict=True) if part > BLAMED * misses.sum()]
    subject = f"budget {names[0]}" if len(names) == 1 else f"budgets {listed(names)}"
    return f"The {subject} cannot be met by any plans that the robots' constraints allow."


def _needs_a_row_unused(
    name: str, limit: Limit, amounts: Vector, reports: Collection[Report]
) -> bool:
    marks = (report.get(USERS.format(name), np.zeros(0)) for report in reports)
    is_unused = sum([own for own in marks if own.size == amounts.size], 0 * amounts) == 0
    return bool((is_unused & ((amounts != 0) if limit.sense == "exactly" else amounts < 0)).any())


def _parts(reports: Collection[Report], key: str) -> np.ndarray | None:
    """A row for each robot, if all have reported this with one size."""
    parts = [report.get(key, np.zeros(0)) for report in reports]
    sizes = {part.size for part in parts}
    return np.array(parts) if len(sizes) == 1 and 0 not in sizes else None
