"""The study in numbers: a summary in Markdown, and every point of every grid in CSV."""

from collections.abc import Iterable, Iterator, Sequence

from dpbm_ros.analysis.compare.table import Row, as_csv, summary
from experiments.paper.design import UNDELAYED, step_of
from experiments.paper.observations import findings
from experiments.paper.study import Entries, Study

_COLUMNS = ("Method", "Step", "Gap", "Worst robot", "Oracle calls", "Least gap on the grid")


def as_markdown(study: Study, over_ros: Entries, rate: float) -> str:
    """A table for each regime, and the observations."""
    sections = {}
    for regime, entries in study.tuned.items():
        rows = [*_rows(entries), *_rows(study.adaptive.get(regime, {}))]
        sections[regime.name.capitalize()] = _table(_COLUMNS, rows)
    if over_ros:
        rows = [row[:-1] for row in _rows(over_ros)]
        sections[f"Asynchronous, over ROS at {rate:g} Hz"] = _table(_COLUMNS[:-1], rows)
    verdicts = [
        (claim, regime, "held" if held else "not held", evidence)
        for claim, regime, held, evidence in findings(study)
    ]
    sections["Observations"] = _table(("Claim", "Regime", "Verdict", "Evidence"), verdicts)
    return "\n".join(f"## {title}\n\n{table}" for title, table in sections.items())


def grids_as_csv(study: Study, over_ros: Entries) -> str:
    """Every simulated run that tuned a contender or swept γ."""
    tuned = {**study.tuned, UNDELAYED: over_ros}
    points = [
        (regime, name, point, point.settings == entry.settings)
        for regime, entries in tuned.items()
        for name, entry in entries.items()
        for point in entry.grid
    ]
    points += [
        (regime, f"M = {cuts}", point, False)
        for regime, sweeps in study.sweeps.items()
        for cuts, sweep in sweeps.items()
        for point in sweep.values()
    ]
    rows: list[Row] = [
        {
            "regime": regime.name,
            "contender": name,
            "step": step_of(point.settings),
            "chosen": int(is_chosen),
            **summary(point.runs),
        }
        for regime, name, point, is_chosen in points
    ]
    return as_csv(rows)


def _rows(entries: Entries) -> Iterator[Sequence[str]]:
    for name, entry in entries.items():
        least = min(entry.grid, key=lambda point: point.gap, default=None)
        yield (
            name.partition(",")[0],
            step_of(entry.settings),
            f"{entry.gap:.1e}",
            f"{entry.worst_gap:.1e}",
            f"{summary(entry.runs)['oracle_calls']:.0f}",
            f"{least.gap:.1e} at {step_of(least.settings)}" if least else "",
        )


def _table(columns: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [columns, ["---"] * len(columns), *rows]
    return "".join(f"| {' | '.join(cells)} |\n" for cells in lines)
