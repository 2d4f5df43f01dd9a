"""The figure: the gap against each kind of effort."""

import io
import math
from collections.abc import Sequence
from itertools import cycle, product

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import EngFormatter

from dpbm_ros.analysis.compare.outcome import Outcome
from dpbm_ros.analysis.compare.table import Outcomes
from dpbm_ros.analysis.report.drawing import LIMIT, PALETTE, styled
from dpbm_ros.core.contracts import Vector
from dpbm_ros.notices import printable

STROKES = list(product(("-", "--", ":", "-."), PALETTE))  # the legend names this many cases
LONGEST_LABEL = 60


def draw_comparison(outcomes: Outcomes, clock: str) -> bytes:
    """Four panels, as a PNG. `clock` names the unit of time."""
    cases = {name: runs for name, runs in outcomes.items() if runs}
    everything = [run for runs in cases.values() for run in runs]
    what = "gap" if any(math.isfinite(run.optimum) for run in everything) else "objective"
    efforts = {
        "updates": "updates per robot",
        "oracle_calls": "oracle calls per robot",
        "time": clock,
        "bytes_sent": "bytes sent per robot",
    }
    with styled():
        named = min(len(cases), len(STROKES))
        foot = 0.15 + 0.21 * math.ceil(named / 2)  # inches
        figure = Figure(figsize=(10, 6.6 + foot))
        panels = figure.subplots(2, 2, sharey=True)
        for axes, (effort, label) in zip(panels.flat, efforts.items(), strict=True):
            lines = [
                plot_runs(axes, runs, effort, what, *stroke)
                for runs, stroke in zip(cases.values(), cycle(STROKES))
            ]
            axes.set_xlabel(label)
        for axes in panels[:, 0]:
            axes.set_ylabel("|F(x̄) − F*|" if what == "gap" else "F(x̄)")
        panels[1, 1].xaxis.set_major_formatter(EngFormatter())
        fit_height(panels[0, 0], everything, what)
        labels = [_label(name, runs) for name, runs in cases.items()]
        figure.legend(lines[:named], labels[:named], loc="lower center", ncol=2)
        figure.tight_layout(rect=(0, foot / (6.6 + foot), 1, 1))
        return as_png(figure)


def plot_runs(
    axes: Axes, runs: Sequence[Outcome], effort: str, what: str, dashes: str, colour: str
) -> Line2D:
    """The seed with the median final gap, which is returned, and the others faintly."""
    middle = np.argsort([run.gap for run in runs])[len(runs) // 2]
    lines = [
        axes.plot(run.curve(effort), _heights(run, what), dashes, color=colour, lw=0.7, alpha=0.3)
        for run in runs
    ]
    line = lines[middle][0]
    line.set(linewidth=1.7, alpha=1.0, zorder=3)
    return line


def fit_height(axes: Axes, runs: Sequence[Outcome], what: str) -> None:
    """Show all from the start down, and let what diverges leave through the top."""
    curves = [heights[np.isfinite(heights)] for heights in (_heights(run, what) for run in runs)]
    if curves := [curve for curve in curves if curve.size]:
        low, start = min(curve.min() for curve in curves), max(curve[0] for curve in curves)
        if what == "gap":
            axes.set_yscale("log")
            axes.set_ylim(low / 2, min(10 * start, 2 * max(curve.max() for curve in curves)))
        elif low < start:
            axes.set_ylim(low - (start - low) / 20, start + (start - low) / 4)


def as_png(figure: Figure, dpi: int = 110) -> bytes:
    """The figure as the content of a file."""
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=dpi, metadata={"Software": None})
    return image.getvalue()


def _heights(run: Outcome, what: str) -> Vector:
    """What an axis can show. A gap is negative where x̄ misses a constraint, or by rounding."""
    values = run.curve(what)
    if what == "gap":
        values = np.maximum(abs(values), max(math.ulp(run.optimum), 1 / LIMIT))
    return np.where(abs(values) < LIMIT, values, np.nan)


def _label(name: str, runs: Sequence[Outcome]) -> str:
    broken = sorted({run.status for run in runs if not run.is_sound})
    # Between dollars text is read as a formula, and after an underscore it is left out.
    text = printable(name, LONGEST_LABEL).replace("$", r"\$")
    text += f" ({', '.join(broken)})" if broken else ""
    return " " * text.startswith("_") + text
