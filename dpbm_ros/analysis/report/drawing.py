"""Axes, curves and SVG in the report's style."""

import io
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullLocator
from numpy.typing import ArrayLike

from dpbm_ros.core.contracts import Matrix, Vector

PALETTE = ("#2563eb", "#ea580c", "#059669", "#9333ea", "#db2777", "#0891b2", "#a16207", "#64748b")
BLUE, ORANGE = PALETTE[:2]
INK, PALE = "#0f172a", "#bfdbfe"
POINTS = 1000  # of a curve, or of all sightings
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
    "legend.frameon": False,
    "lines.linewidth": 1.7,
}


@contextmanager
def styled() -> Iterator[None]:
    """Around all drawing: one look, whatever the user's own settings of matplotlib."""
    with matplotlib.rc_context(), warnings.catch_warnings(), np.errstate(all="ignore"):
        matplotlib.rcdefaults()
        matplotlib.rcParams.update(_STYLE)  # type: ignore[arg-type]
        warnings.simplefilter("ignore")  # of glyphs that only the browser needs, and flat curves
        yield


def new_axes(label: str, size: tuple[float, float] = (5.6, 3.2)) -> Axes:
    """In a figure of its own, of this many inches."""
    width, height = size
    box = 0.8 / width, 0.5 / height, 1 - 0.91 / width, 1 - 0.66 / height
    axes = Figure(figsize=(width, height)).add_axes(box)
    axes.set_xlabel(label)
    return axes


def draw_curve(
    axes: Axes, across: Vector, values: ArrayLike, colour: str, log: bool = True, width: float = 1.7
) -> bool:
    """Plot the values that an axis can show, and say whether there were any."""
    points = np.column_stack([shown(across), shown(values, log)])
    points = points[np.isfinite(points).all(axis=1)]
    if not len(points):
        return False
    points = points[np.unique(np.linspace(0, len(points) - 1, POINTS).round().astype(int))]
    axes.plot(*points.T, color=colour, linewidth=width, marker="." if len(points) < 4 else "")
    if log or 0 < 1e3 * points[:, 1].min() < points[:, 1].max():
        axes.set_yscale("log")
    return True


def shown(values: ArrayLike, log: bool = False) -> Matrix:
    """The values, with NaN for those that an axis cannot show."""
    numbers = np.asarray(values, dtype=float)
    return np.where((numbers > (1 / LIMIT if log else -LIMIT)) & (numbers < LIMIT), numbers, np.nan)


def to_svg(axes: Axes) -> str:
    """The figure, to be placed in a page."""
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
