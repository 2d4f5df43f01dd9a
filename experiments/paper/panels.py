"""The nine panels, and the one over ROS."""

from collections.abc import Mapping

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import NullLocator

from dpbm_ros.analysis.compare.figure import as_png, fit_height, plot_runs, styled
from dpbm_ros.analysis.report.drawing import PALETTE
from dpbm_ros.core.bundle import MODELS
from experiments.paper import design
from experiments.paper.study import Entries, Entry, Study

COLOURS = dict(zip(design.CONTENDERS, [PALETTE[i] for i in (7, 6, 2, 1, 0, 3)], strict=True))
SHADES = ("#dc2626", "#f59e0b", "#0891b2", "#2563eb")  # by rising count of cuts
GAP = "F(x̄) − F*"
DIVERGED = 10.0  # a final gap above this leaves through the top


def draw_panels(study: Study) -> bytes:
    """Synchronous, asynchronous, and the final gap against γ: a row each."""
    with styled():
        figure = Figure(figsize=(13, 11.5))
        panels = figure.subplots(3, 3)
        pairs = (design.SYNC, design.SYNC_BATCH), (design.ASYNC, design.ASYNC_BATCH)
        for (a, b, c), (full, batched) in zip(panels[:2], pairs, strict=True):
            timing, tuned = full.name.capitalize(), study.tuned[full]
            _contest(a, f"{timing} (a): full gradients", tuned)
            _contest(b, f"{timing} (b): batches of {batched.batch}", study.tuned[batched])
            _steps(c, f"{timing} (c): tuned and backtracking", tuned, study.adaptive[full])
        lowest = min(axes.get_ylim()[0] for axes in panels[:2].flat)
        for axes in panels[:2].flat:
            axes.set_ylim(bottom=lowest / 3)  # one scale, with room for the legends
        for axes, (regime, sweeps) in zip(panels[2], study.sweeps.items(), strict=True):
            _sweep(axes, f"Final gap, {regime.name}", sweeps)
        figure.tight_layout()
        return as_png(figure, dpi=90)


def draw_ros(entries: Entries, rate: float) -> bytes:
    """Panel (a) between real processes."""
    with styled():
        figure = Figure(figsize=(8, 4.6))
        axes = figure.subplots()
        _contest(axes, f"Asynchronous (a), over ROS 2 at {rate:g} Hz", entries)
        axes.set_ylim(bottom=axes.get_ylim()[0] / 3)
        figure.tight_layout()
        return as_png(figure, dpi=100)


def _contest(axes: Axes, title: str, entries: Entries) -> None:
    for name, entry in entries.items():
        _curve(axes, name.partition(",")[0], entry)
    _finish(axes, title, list(entries.values()))


def _steps(axes: Axes, title: str, tuned: Entries, adaptive: Entries) -> None:
    for model in MODELS:
        _curve(axes, model, tuned[model]).set_label(model)
        _curve(axes, model, adaptive[model]).set_label("")
    axes.plot([], [], "-", color="black", label="tuned γ")
    axes.plot([], [], "--", color="black", label="backtracking")
    _finish(axes, title, [entries[model] for entries in (tuned, adaptive) for model in MODELS])


def _curve(axes: Axes, name: str, entry: Entry) -> Line2D:
    step = design.step_of(entry.settings)
    dashes = "--" if step == "backtracking" else "-"
    line = plot_runs(axes, entry.runs, "updates", "gap", dashes, COLOURS[name])
    line.set_label(f"{name}, {step}")
    if name in (*design.BASELINES, "cutting_plane"):  # wide, as other curves can lie on them
        line.set(linewidth=4, alpha=0.55)
    return line


def _finish(axes: Axes, title: str, entries: list[Entry]) -> None:
    fit_height(axes, [run for entry in entries for run in entry.runs], "gap")
    axes.set(title=title, xlabel="updates per robot", ylabel=GAP)
    axes.legend(loc="lower left", fontsize=8)


def _sweep(axes: Axes, title: str, sweeps: Mapping[int, Mapping[float, Entry]]) -> None:
    for (cuts, sweep), colour in zip(sweeps.items(), SHADES, strict=False):
        gammas, entries = list(sweep), sweep.values()
        axes.loglog(gammas, [it.gap for it in entries], ".-", color=colour, label=f"M = {cuts}")
        axes.loglog(gammas, [it.worst_gap for it in entries], ":", color=colour)
    axes.plot([], [], ":", color="black", label="worst robot")
    lowest = min(abs(it.gap) for sweep in sweeps.values() for it in sweep.values())
    axes.set(
        title=title, xlabel="γ", ylabel=GAP, xticks=gammas, ylim=(min(lowest, 1) / 2, DIVERGED)
    )
    axes.set_xticklabels([f"{gamma:g}" for gamma in gammas])
    axes.xaxis.set_minor_locator(NullLocator())
    axes.legend(loc="upper left", fontsize=8)
