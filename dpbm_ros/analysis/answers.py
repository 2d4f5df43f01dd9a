"""A run's answer by name, with the fit and the picture, and how far the robots disagree."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dpbm_ros.config.file import load_config
from dpbm_ros.config.settings import Config
from dpbm_ros.core.contracts import Rows, Vector
from dpbm_ros.core.variables import Variables, by_name, common, places
from dpbm_ros.monitor.result import Result, RobotResult, announced_columns
from dpbm_ros.problems.catalog import problem_of
from dpbm_ros.problems.columns import Columns
from dpbm_ros.problems.problem import Outputs, Problem, Shards
from dpbm_ros.protocol.messages import State

NO_UNITS = (
    "The robots did not announce how their data are scaled, so there is no answer in the "
    "file's units. x in result.json is in scaled units."
)
DIGITS = 10  # shown of a value
# A large value gets more, so that a Unix time keeps its fraction, as far as a double has them.
DECIMALS, MOST_DIGITS = 4, 15
MEASURES = {  # of the fit: the words for each, and its format
    "rms_error": ("RMS error", "{:.4g}"),
    "median_error": ("median error", "{:.4g}"),
    "accuracy": ("accuracy", "{:.2%}"),
    "rms_metres": ("RMS distance to sightings", "{:.3g} m"),
    "median_metres": ("median distance", "{:.3g} m"),
}


class AnswerRow(NamedTuple):
    """One number of the answer."""

    name: str
    value: float  # at the mean iterate
    lowest: float  # of any robot
    highest: float

    @property
    def shown(self) -> str:
        """The value, for people."""
        digits = len(f"{abs(self.value):.0f}") + DECIMALS
        return f"{self.value:.{digits if DIGITS < digits <= MOST_DIGITS else DIGITS}g}"

    @property
    def disagreement(self) -> str:
        """The robots' range where it shows in four digits, and else half of its width."""
        ends = f"{self.lowest:.4g}", f"{self.highest:.4g}"
        width = self.highest - self.lowest
        if width > 1e-3 * abs(self.value):
            return " to ".join(ends)
        return "" if math.isnan(width) else f"± {width / 2:.2g}"


@np.errstate(all="ignore")
def with_answer(
    result: Result, config: Config | None = None, shards: Shards | None = None
) -> Result:
    """The result in the user's terms. Without data, the robots' statuses name the columns."""
    if not (result.settings and result.x.size):
        return result
    config, shards = config or load_config(result.settings), shards or {}
    problem = problem_of(config.problem)
    columns = (
        Columns.of(next(iter(shards.values()))) if shards else announced_columns(result.statuses)
    )
    if not (answer := problem.answer_of(result.x, result.variables, columns)):
        return replace(result, notes=[*result.notes, NO_UNITS])
    robots = {
        name: robot._replace(answer=problem.answer_of(robot.x, robot.variables, columns))
        for name, robot in result.robots.items()
        if robot.variables is not None or robot.x.shape == result.x.shape
    }
    has_rows = any(len(own.labels) for own in shards.values()) and not config.problem.data.live
    outputs = _outputs(problem, result, shards)
    return replace(
        result,
        answer=answer,
        robots={**result.robots, **robots},
        fit=_fit(problem, result, shards) if has_rows else {},
        picture=None if outputs.pictures else problem.picture(answer, shards, config.run.seed),
        components=problem.components_of(answer),
        outputs=outputs,
        notes=[*result.notes, *outputs.notes],
    )


def answer_rows(result: Result) -> Iterator[AnswerRow]:
    """Each number of the answer, beside its range over the robots if all of them lasted."""
    lost = State.FAILED.word, State.DIVERGED.word
    sound = [own for own in result.robots.values() if own.answer and own.state not in lost]
    if len(sound) < len(result.history.robots):  # a part's agreement would pass for the fleet's
        sound = []
    values = _numbers(result.answer)
    lowest, highest = np.full((2, len(values)), np.nan)
    holders = np.zeros(len(values))
    for robot in sound:
        numbers, own = _held(robot, result)
        lowest[own], highest[own] = np.fmin(lowest[own], numbers), np.fmax(highest[own], numbers)
        holders[own] += 1
    if result.variables is not None:
        lowest[holders < 2] = highest[holders < 2] = np.nan
    return map(AnswerRow, _names(result), *(map(float, part) for part in (values, lowest, highest)))


def budget_rows(result: Result) -> Iterator[tuple[str, str, str]]:
    """The name, the use and the price of each row of each budget, for people."""
    for name, budget in result.budgets.items():
        for k, (used, price) in enumerate(zip(budget["used"], budget["price"], strict=True)):
            yield f"{name}[{k}]" if len(budget["used"]) > 1 else name, f"{used:.6g}", f"{price:.6g}"


def count_rows(result: Result) -> int:
    """How many numbers the answer has."""
    return sum(_sizes(result.answer).values())


def describe_fit(result: Result) -> dict[str, str]:
    """Each measure of the fit, for people."""
    known = {key: MEASURES.get(key, (key.replace("_", " "), "{:.4g}")) for key in result.fit}
    return {words: style.format(result.fit[key]) for key, (words, style) in known.items()}


def _outputs(problem: Problem, result: Result, shards: Shards) -> Outputs:
    if result.variables is None:
        return Outputs()
    robots = {
        name: by_name(it.variables, it.x) for name, it in result.robots.items() if it.variables
    }
    return problem.outputs(by_name(result.variables, result.x), robots, shards)


def _fit(problem: Problem, result: Result, shards: Shards) -> dict[str, float]:
    if result.variables is None:
        fit = problem.fit(result.x, shards)
    else:
        fit = problem.named_fit(by_name(result.variables, result.x), shards)
    return {key: float(value) for key, value in fit.items()}


def _held(robot: RobotResult, result: Result) -> tuple[Vector, Rows | slice]:
    """The numbers of a robot's answer, and their places in the fleet's."""
    if robot.variables is None:
        return _numbers(robot.answer), slice(None)
    sizes = _sizes(result.answer)
    both = common(_sizes(robot.answer), sizes)
    return _numbers({name: robot.answer[name] for name in both}), places(sizes, both)


def _sizes(answer: Mapping[str, float | list[float]]) -> Variables:
    return {name: len(value) if isinstance(value, list) else 1 for name, value in answer.items()}


def _numbers(answer: Mapping[str, float | list[float]]) -> Vector:
    lists = (value if isinstance(value, list) else [value] for value in answer.values())
    return np.array([number for numbers in lists for number in numbers])


def _names(result: Result) -> Iterator[str]:
    for name, value in result.answer.items():
        if not isinstance(value, list):
            yield name
        elif len(value) == len(result.components):
            yield from (f"{name}.{component}" for component in result.components)
        else:
            yield from (f"{name}[{k}]" for k in range(len(value)))
