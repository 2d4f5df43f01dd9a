"""Advice that names its cause: from the data before a run, and from its curves after it."""

import math
from dataclasses import replace

import numpy as np

from dpbm_ros.analysis.forecast import forecast
from dpbm_ros.config.methods import METHODS
from dpbm_ros.config.settings import Config
from dpbm_ros.core.contracts import Vector
from dpbm_ros.monitor.result import Result
from dpbm_ros.problems.catalog import problem_of
from dpbm_ros.problems.problem import Obstacle, Shards
from dpbm_ros.protocol.messages import State, VerdictStatus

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
    ahead = forecast(result, config.run.tolerance, METHODS[config.algorithm.method].exact)
    needed = ahead.updates
    # Bad units hide slow directions from F, whose fall then promises an end that does not come.
    is_nearly_there = ahead.is_near and needed <= NEARLY_THERE * made
    if not is_nearly_there and (cause := _bad_units(config, shards)):
        return cause
    if made < LEAST_UPDATES or not config.run.tolerance:
        return result.advice
    if needed <= WORTH_WAITING * made:
        return f"{result.advice} At its present rate it needs about {_rough(needed)} updates."
    if math.isfinite(needed):
        pace = f"More updates would hardly help: at this rate it needs about {_rough(needed)}."
    elif ahead.is_falling:
        pace = "F is still falling, with no end in sight."
    elif ahead.has_risen:
        pace = "F is above where it began and still rising, so the run may be diverging."
    else:
        pace = "More updates would hardly help: it has stopped improving."
    return f"{pace} {_remedy(result, config)}"


def _remedy(result: Result, config: Config) -> str:
    recipe, reference = METHODS[config.algorithm.method], result.reference
    if recipe.exact and reference and reference.worst_gaps:
        gap = reference.worst_gaps[-1][1]
        if abs(gap) <= config.run.tolerance * abs(reference.objective):
            return "A central solve finds every robot within the tolerance already."
    if config.algorithm.batch_size:
        return "Batches give the error a floor: raise algorithm.batch_size."
    if recipe.bundle and config.algorithm.step_size != "backtracking":
        return "A fixed step may be too long or too short: set algorithm.step_size: backtracking."
    if not (recipe.exact and recipe.bundle):
        return "Try algorithm.method: dpbm_exact, which follows the problem's curvature."
    if config.algorithm.metric != "auto":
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
