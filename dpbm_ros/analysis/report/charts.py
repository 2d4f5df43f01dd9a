"""The report's plots, as SVG. Legends are left to the page, where names are plain text."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from dpbm_ros.analysis.report.drawing import (
    BLUE,
    INK,
    ORANGE,
    PALE,
    PALETTE,
    POINTS,
    draw_curve,
    new_axes,
    shown,
    styled,
    to_svg,
)
from dpbm_ros.monitor.result import Result
from dpbm_ros.protocol.messages import Metrics

if TYPE_CHECKING:
    from dpbm_ros.problems.survey import LandmarkMap

SLICES = 30  # of time, over each of which the step sizes are summed up

Legend = Sequence[tuple[str, str]]  # colour, label


class Chart(NamedTuple):
    """A plot, and the words around it."""

    title: str
    caption: str
    svg: str
    legend: Legend = ()
    wide: bool = False


def draw_charts(result: Result, landmarks: "LandmarkMap | None") -> list[Chart]:
    """Every plot for which the result has figures."""
    with styled():
        charts = [*_progress(result), _step_sizes(result), _map(result, landmarks)]
    return [chart for chart in charts if chart]


def _progress(result: Result) -> list[Chart | None]:
    if not result.metrics:
        return []
    metrics = Metrics(*np.array(result.metrics).T)
    across, label = np.asarray(metrics.updates), "updates per robot"
    reached = np.maximum.accumulate(across)
    if (across != reached).any():  # a restart set the count back
        across, label = np.asarray(metrics.time), "seconds"

    def chart(title: str, caption: str, values: ArrayLike, log: bool = True) -> Chart | None:
        axes = new_axes(label)
        drawn = draw_curve(axes, across, values, BLUE, log)
        return Chart(title, caption, to_svg(axes)) if drawn else None

    gap = None
    if reference := result.reference:
        axes, (updates, worst) = new_axes(label), np.reshape(reference.worst_gaps, (-1, 2)).T
        draw_curve(axes, np.interp(updates, reached, across), abs(worst), ORANGE)
        if draw_curve(
            axes, across, np.abs(metrics.objective - np.float64(reference.objective)), BLUE
        ):
            legend = [(BLUE, "the mean estimate"), (ORANGE, "the worst robot")]
            gap = Chart("Objective gap", "|F − F*|, against a central solve.", to_svg(axes), legend)
    return [
        gap or chart("Objective", "F at the mean estimate.", metrics.objective, log=False),
        chart("Consensus error", "The furthest robot from the mean.", metrics.consensus_error),
        chart("Residual", "The largest of any robot; the tolerance tests it.", metrics.residual),
    ]


def _step_sizes(result: Result) -> Chart | None:
    robots = result.history.summary().robots
    steps = {robot: past.steps for robot, past in robots.items() if len(past.steps)}
    axes, legend = new_axes("seconds"), []
    if len(steps) <= len(PALETTE):
        for colour, (robot, rows) in zip(PALETTE, steps.items(), strict=False):
            parts = np.array_split(rows, min(len(rows), SLICES))
            times, _, sizes = np.transpose([np.median(part, axis=0) for part in parts])
            if draw_curve(axes, times, sizes, colour, width=1.3):
                legend.append((colour, result.history.robots[robot]))
    else:
        times, _, sizes = np.vstack(list(steps.values())).T
        slices = np.array_split(np.argsort(times), min(SLICES, len(times) // len(steps)))
        middles = np.array([times[rows].mean() for rows in slices])
        low, median, high = np.transpose([np.quantile(sizes[rows], [0, 0.5, 1]) for rows in slices])
        axes.fill_between(middles, shown(low, True), shown(high, True), color=PALE, linewidth=0)
        if draw_curve(axes, middles, median, BLUE):
            legend = [(BLUE, "median"), (PALE, "range over robots")]
    return (
        Chart("Step size", "γ, as the median over a short time.", to_svg(axes), legend)
        if legend
        else None
    )


def _map(result: Result, landmarks: "LandmarkMap | None") -> Chart | None:
    problem = result.settings.get("problem")
    if not isinstance(problem, dict) or problem.get("loss") != "landmarks" or result.x.size % 2:
        return None
    estimates = shown(result.x).reshape(-1, 2)
    if not np.isfinite(estimates).any():
        return None
    axes, legend = new_axes("metres", wide=True), [(INK, "estimate")]
    if landmarks:
        legend += _draw_survey(axes, landmarks)
    axes.plot(*estimates.T, "o", color=INK, markersize=3.5)
    options = problem.get("options")
    names = options.get("landmarks") if isinstance(options, dict) else None
    if len(estimates) <= 40:
        labels = names if isinstance(names, list) else range(len(estimates))
        for name, (x, y) in zip(labels, estimates, strict=False):
            text = "".join(filter(str.isprintable, str(name)))[:20].replace("$", r"\$")
            axes.annotate(text, (x, y), xytext=(7, 6), textcoords="offset points", size=9)
    axes.set_aspect("equal", adjustable="datalim")
    return Chart("Landmark map", "Where the fleet puts each landmark.", to_svg(axes), legend, True)


def _draw_survey(axes: Axes, landmarks: "LandmarkMap") -> Legend:
    legend, groups = [], dict(landmarks.sightings)
    stride = 1 + sum(map(len, groups.values())) // POINTS
    if len(groups) > len(PALETTE):
        groups = {"all robots": np.vstack(list(groups.values()))}
    for colour, (name, rows) in zip(PALETTE, groups.items(), strict=False):
        axes.plot(*shown(rows[::stride]).T, "s", color=colour, alpha=0.55, ms=2.6, mew=0)
        legend.append((colour, f"seen by {name}"))
    if landmarks.truth is not None:
        axes.plot(*landmarks.truth.T, "o", color="#dc2626", fillstyle="none", markersize=11)
        legend.append(("#dc2626", "true position"))
    return legend
