"""The report's plots, as SVG. Legends are left to the page, where names are plain text."""

import io
import re
import warnings
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullLocator
from numpy.typing import ArrayLike

from dpbm_ros.core.contracts import Matrix, Vector
from dpbm_ros.fleet.messages import Metrics
from dpbm_ros.fleet.result import Result

if TYPE_CHECKING:
    from dpbm_ros.problems.survey import LandmarkMap

PALETTE = ("#2563eb", "#ea580c", "#059669", "#9333ea", "#db2777", "#0891b2", "#a16207", "#64748b")
BLUE, ORANGE = PALETTE[:2]
INK, PALE = "#0f172a", "#bfdbfe"
POINTS = 1000  # of a curve, or of all sightings
SLICES = 30  # of time, over each of which the step sizes are summed up
LIMIT = 1e100  # larger magnitudes overflow an axis
_STYLE = {
    "svg.fonttype": "none",
    "svg.hashsalt": "dpbm",
    "font.size": 9.5,
    "text.color": INK,
    "axes.edgecolor": "#cbd5e1",
    "axes.labelcolor": "#475569",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#eef2f6",
    "xtick.color": "#64748b",
    "ytick.color": "#64748b",
    "xtick.major.size": 0,
    "ytick.major.size": 0,
    "lines.linewidth": 1.7,
}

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
    with matplotlib.rc_context(), warnings.catch_warnings(), np.errstate(all="ignore"):
        matplotlib.rcdefaults()
        matplotlib.rcParams.update(_STYLE)  # type: ignore[arg-type]
        warnings.simplefilter("ignore")  # of glyphs that only the browser needs, and flat curves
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
        axes = _axes(label)
        drawn = _curve(axes, across, values, BLUE, log)
        return Chart(title, caption, _svg(axes)) if drawn else None

    gap = None
    if reference := result.reference:
        axes, (updates, worst) = _axes(label), np.reshape(reference.worst_gaps, (-1, 2)).T
        _curve(axes, np.interp(updates, reached, across), abs(worst), ORANGE)
        if _curve(axes, across, np.abs(metrics.objective - np.float64(reference.objective)), BLUE):
            legend = [(BLUE, "the mean estimate"), (ORANGE, "the worst robot")]
            gap = Chart("Objective gap", "|F − F*|, against a central solve.", _svg(axes), legend)
    return [
        gap or chart("Objective", "F at the mean estimate.", metrics.objective, log=False),
        chart("Consensus error", "The furthest robot from the mean.", metrics.consensus_error),
        chart("Residual", "The largest of any robot; the tolerance tests it.", metrics.residual),
    ]


def _step_sizes(result: Result) -> Chart | None:
    robots = result.history.summary().robots
    steps = {robot: past.steps for robot, past in robots.items() if len(past.steps)}
    axes, legend = _axes("seconds"), []
    if len(steps) <= len(PALETTE):
        for colour, (robot, rows) in zip(PALETTE, steps.items(), strict=False):
            parts = np.array_split(rows, min(len(rows), SLICES))
            times, _, sizes = np.transpose([np.median(part, axis=0) for part in parts])
            if _curve(axes, times, sizes, colour, width=1.3):
                legend.append((colour, result.history.robots[robot]))
    else:
        times, _, sizes = np.vstack(list(steps.values())).T
        slices = np.array_split(np.argsort(times), min(SLICES, len(times) // len(steps)))
        middles = np.array([times[rows].mean() for rows in slices])
        low, median, high = np.transpose([np.quantile(sizes[rows], [0, 0.5, 1]) for rows in slices])
        axes.fill_between(middles, _shown(low, True), _shown(high, True), color=PALE, linewidth=0)
        if _curve(axes, middles, median, BLUE):
            legend = [(BLUE, "median"), (PALE, "range over robots")]
    return (
        Chart("Step size", "γ, as the median over a short time.", _svg(axes), legend)
        if legend
        else None
    )


def _map(result: Result, landmarks: "LandmarkMap | None") -> Chart | None:
    problem = result.settings.get("problem")
    if not isinstance(problem, dict) or problem.get("loss") != "landmarks" or result.x.size % 2:
        return None
    estimates = _shown(result.x).reshape(-1, 2)
    if not np.isfinite(estimates).any():
        return None
    axes, legend = _axes("metres", wide=True), [(INK, "estimate")]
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
    return Chart("Landmark map", "Where the fleet puts each landmark.", _svg(axes), legend, True)


def _draw_survey(axes: Axes, landmarks: "LandmarkMap") -> Legend:
    legend, groups = [], dict(landmarks.sightings)
    stride = 1 + sum(map(len, groups.values())) // POINTS
    if len(groups) > len(PALETTE):
        groups = {"all robots": np.vstack(list(groups.values()))}
    for colour, (name, rows) in zip(PALETTE, groups.items(), strict=False):
        axes.plot(*_shown(rows[::stride]).T, "s", color=colour, alpha=0.55, ms=2.6, mew=0)
        legend.append((colour, f"seen by {name}"))
    if landmarks.truth is not None:
        axes.plot(*landmarks.truth.T, "o", color="#dc2626", fillstyle="none", markersize=11)
        legend.append(("#dc2626", "true position"))
    return legend


def _axes(label: str, wide: bool = False) -> Axes:
    width, height = (9.0, 5.2) if wide else (5.6, 3.2)
    box = 0.65 / width, 0.43 / height, 1 - 0.76 / width, 1 - 0.54 / height
    axes = Figure(figsize=(width, height)).add_axes(box)
    axes.set_xlabel(label)
    return axes


def _curve(
    axes: Axes, across: Vector, values: ArrayLike, colour: str, log: bool = True, width: float = 1.7
) -> bool:
    """Plot the values that an axis can show, and say whether there were any."""
    points = np.column_stack([_shown(across), _shown(values, log)])
    points = points[np.isfinite(points).all(axis=1)]
    if not len(points):
        return False
    points = points[np.unique(np.linspace(0, len(points) - 1, POINTS).round().astype(int))]
    axes.plot(*points.T, color=colour, linewidth=width, marker="." if len(points) < 4 else "")
    if log or 0 < 1e3 * points[:, 1].min() < points[:, 1].max():
        axes.set_yscale("log")
    return True


def _shown(values: ArrayLike, log: bool = False) -> Matrix:
    numbers = np.asarray(values, dtype=float)
    return np.where((numbers > (1 / LIMIT if log else -LIMIT)) & (numbers < LIMIT), numbers, np.nan)


def _svg(axes: Axes) -> str:
    if axes.get_yscale() == "log":
        low, high = axes.get_ylim()
        if high < 100 * low:  # show at least two powers of ten
            axes.set_ylim(10 ** np.floor(np.log10(low)), 10 ** np.ceil(np.log10(high)))
        axes.yaxis.set_minor_locator(NullLocator())
        style = "g" if low > 1e-3 and high < 1e5 else ".0e"
        axes.yaxis.set_major_formatter(FuncFormatter(lambda y, _: _tick(y, style)))
    text = io.StringIO()
    axes.figure.savefig(text, format="svg", transparent=True)  # type: ignore[union-attr]
    svg = text.getvalue()
    svg = re.sub(r"<metadata>.*?</metadata>|<style.*?</style>", "", svg, flags=re.DOTALL)
    svg = re.sub(r'(?<=<g) id="[^"]*"', "", svg[svg.index("<svg") :])
    return re.sub(r"\s+", " ", svg)


def _tick(value: float, style: str) -> str:
    return re.sub(r"e\+?(-?)0*(?=\d)", r"e\1", format(value, style)).removesuffix("e0")
