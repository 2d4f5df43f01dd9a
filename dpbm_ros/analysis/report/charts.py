"""The report's plots, as SVG. Legends are left to the page, where names are plain text."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from dpbm_ros.analysis.report.drawing import (
    BLUE,
    ORANGE,
    PALE,
    PALETTE,
    draw_curve,
    new_axes,
    shown,
    styled,
    to_svg,
)
from dpbm_ros.monitor.result import Result
from dpbm_ros.protocol.messages import Metrics

SLICES = 30  # of time, over each of which the step sizes are summed up

Legend = Sequence[tuple[str, str]]  # colour, label


class Chart(NamedTuple):
    """A plot, and the words around it."""

    title: str
    caption: str
    svg: str
    legend: Legend = ()


def draw_charts(result: Result) -> list[Chart]:
    """Every plot for which the result has figures."""
    with styled():
        charts = [*_progress(result), _step_sizes(result)]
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
