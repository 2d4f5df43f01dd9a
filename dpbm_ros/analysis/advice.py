"""Advice that names its cause: from the data before a run, and from its curves after it."""

import math
from dataclasses import replace

import numpy as np

from dpbm_ros.config.methods import METHODS
from dpbm_ros.config.settings import Config
from dpbm_ros.core.contracts import Vector
from dpbm_ros.monitor.result import Result
from dpbm_ros.problems.catalog import problem_of
from dpbm_ros.problems.problem import Obstacle, Shards
from dpbm_ros.protocol.messages import Metrics, State, VerdictStatus

GO_FURTHER = ("Raise run.max_updates", "Raise run.timeout")  # how the monitor's advice begins
LEAST_UPDATES = 100  # a shorter run's curves show only how it started
WORTH_WAITING = 20  # times the updates made so far
NEARLY_THERE = 2  # times the updates made so far: sooner than trying other settings


def warnings_of(config: Config, shards: Shards) -> list[str]:
    """What in these data will keep a run from converging. Some robots' may be missing."""
    is_whole = len(shards) == len(config.fleet.robots)
    found = (_no_minimum(config, shards) if is_whole else "", _bad_units(config, shards))
    return list(filter(None, found))


@np.errstate(all="ignore")
def with_advice(result: Result, config: Config, shards: Shards | None = None) -> Result:
    """The result, with the monitor's advice replaced where the data or the curves know more."""
    shards, advice = shards or {}, ""
    if result.status != VerdictStatus.INTERRUPTED and _is_down_to_the_problem(result, config):
        advice = _no_minimum(config, shards, result.x)
        if not advice and result.status in (VerdictStatus.FAILED, VerdictStatus.DIVERGED):
            advice = f"{_bad_units(config, shards)} {result.advice}".strip()
    if not advice and result.advice.startswith(GO_FURTHER):
        advice = _on_going_further(result, config, shards)
    return replace(result, advice=advice or result.advice)


def _is_down_to_the_problem(result: Result, config: Config) -> bool:
    """Whether the run did not end as it did for want of a robot or a link."""
    states = [robot.state for robot in result.robots.values()]
    if len(states) < len(config.fleet.robots) or State.FAILED.word in states or not result.x.size:
        return False
    return result.status != VerdictStatus.FAILED or result.reference is not None


def _on_going_further(result: Result, config: Config, shards: Shards) -> str:
    made = result.metrics[-1].updates if result.metrics else 0
    needed = _updates_needed(result, config.run.tolerance)
    if needed > NEARLY_THERE * made and (cause := _bad_units(config, shards)):
        return cause
    if made < LEAST_UPDATES or not config.run.tolerance:
        return result.advice
    if needed <= WORTH_WAITING * made:
        return f"{result.advice} At its present rate it needs about {_rough(needed)} updates."
    pace = "it has stopped improving"
    if math.isfinite(needed):
        pace = f"at its present rate it needs about {_rough(needed)}"
    return f"More updates would hardly help: {pace}. {_remedy(result, config)}"


def _updates_needed(result: Result, tolerance: float) -> float:
    """In all, if the residual or the gap goes on falling as in the second half of the run."""
    if not (result.metrics and tolerance):
        return math.inf
    curves = Metrics(*np.array(result.metrics).T)
    updates = np.asarray(curves.updates)
    errors = [np.asarray(curves.residual)]
    if result.reference and (best := result.reference.objective):
        errors.append(np.abs(np.asarray(curves.objective) / best - 1))
    forecasts = [_crossing(updates, np.log(error / tolerance)) for error in errors]
    return forecasts[0] if math.isfinite(forecasts[0]) else min(forecasts)


def _crossing(updates: Vector, heights: Vector) -> float:
    """Where a line through the later half of a curve reaches 0, if it falls and has yet to."""
    late = (updates >= updates[-1] / 2) & np.isfinite(heights)
    updates, heights = updates[late], heights[late]
    if len(set(updates)) < 2 or heights[-1] <= 0:
        return math.inf
    slope = np.polyfit(updates, heights, 1)[0]
    return float(updates[-1] - heights[-1] / slope) if slope < -1e-12 else math.inf


def _remedy(result: Result, config: Config) -> str:
    recipe, reference = METHODS[config.algorithm.method], result.reference
    if recipe.exact and reference and reference.worst_gaps:
        gap = reference.worst_gaps[-1][1]
        if abs(gap) <= config.run.tolerance * abs(reference.objective):
            return "A central solve finds every robot within the tolerance already."
    if config.algorithm.batch_size:
        return "Batches give the error a floor: raise algorithm.batch_size."
    if not (recipe.exact and recipe.bundle):
        return "Try algorithm.method: dpbm_exact, which follows the problem's curvature."
    if _is_isotropic(config):
        return "Leave algorithm.alpha, step_size and metric at their defaults."
    return "Check that the problem has a minimum and a smooth loss, or loosen run.tolerance."


def _no_minimum(config: Config, shards: Shards, x: Vector | None = None) -> str:
    if not shards or config.problem.data.live:
        return ""
    obstacle = problem_of(config.problem).no_minimum(shards, x)
    return _in_words(obstacle) if obstacle else ""


def _bad_units(config: Config, shards: Shards) -> str:
    if not (shards and _is_isotropic(config)):
        return ""
    if not (obstacle := problem_of(config.problem).bad_units(shards)):
        return ""
    remedy = f"{obstacle.remedy}, or use algorithm.method: dpbm_exact with its default metric"
    return _in_words(obstacle._replace(remedy=remedy))


def _is_isotropic(config: Config) -> bool:
    """Whether a step has the same length in every direction."""
    return config.algorithm.metric == "none"


def _in_words(obstacle: Obstacle) -> str:
    return f"{obstacle.cause} {obstacle.remedy[0].upper()}{obstacle.remedy[1:]}."


def _rough(count: float) -> str:
    """Rounded up to two digits."""
    unit = 10 ** (math.floor(math.log10(count)) - 1)
    return f"{math.ceil(count / unit) * unit:,.0f}" if count < 1e9 else f"{count:.0e}"
