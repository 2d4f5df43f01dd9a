"""The table: a row for each case, with the median over its seeds."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from dpbm_ros.analysis.compare.outcome import Outcome
from dpbm_ros.analysis.tables import Row, as_csv
from dpbm_ros.notices import printable
from dpbm_ros.protocol.messages import Metrics

__all__ = ["Outcomes", "Row", "as_csv", "as_text", "measurements", "summarize", "summary"]

Outcomes = Mapping[str, Sequence[Outcome]]  # a case's name: its runs

_SHOWN = {  # a column in the terminal: its heading and its format
    "case": ("case", ""),
    "status": ("status", ""),
    "objective": ("objective", ".8g"),
    "gap": ("gap", ".1e"),
    "worst_gap": ("worst gap", ".1e"),
    "consensus_error": ("consensus", ".1e"),
    "updates": ("updates", ".0f"),
    "oracle_calls": ("calls", ".0f"),
    "time": ("seconds", ".1f"),
    "bytes_sent": ("bytes", ",.0f"),
}


def summarize(outcomes: Outcomes) -> list[Row]:
    """A row for each case that has a run."""
    return [{"case": name, **summary(runs)} for name, runs in outcomes.items() if runs]


def summary(runs: Sequence[Outcome]) -> Row:
    """The runs of one case. Counts are means over robots, and so per robot."""
    statuses = Counter(run.status for run in runs)
    counted = ", ".join(f"{count} {status}" for status, count in sorted(statuses.items()))
    gaps = np.array([run.gap for run in runs])
    # The last measurement of a broken fleet leaves out the robots that broke.
    states = {
        name: _median(run.final(name) if run.is_sound else math.nan for run in runs)
        for name in ("objective", "consensus_error")
    }
    efforts = ("updates", "oracle_calls", "time", "bytes_sent")
    return {
        "status": counted if len(statuses) > 1 else runs[0].status,
        "runs": len(runs),
        "gap": _median(gaps),
        "gap_min": float(gaps.min()),
        "gap_max": float(gaps.max()),
        "worst_gap": _median(run.worst_gap for run in runs),
        **states,
        **{name: _median(run.final(name) for run in runs) for name in efforts},
        "reason": next((run.reason for run in runs if not run.is_sound), ""),
    }


def measurements(outcomes: Outcomes) -> Iterable[Row]:
    """A row for each measurement of each run."""
    for name, runs in outcomes.items():
        for run in runs:
            for row in run.metrics:
                numbers = dict(zip(Metrics._fields, map(float, row), strict=True))
                gap = numbers["objective"] - run.optimum
                yield {"case": name, "seed": run.seed, **numbers, "gap": gap}


def as_text(rows: Sequence[Row]) -> str:
    """Aligned columns. The objective stands in for the gaps where F* is unknown."""
    has_gaps = any(math.isfinite(float(row["gap"])) for row in rows)
    hidden = ("objective",) if has_gaps else ("gap", "worst_gap")
    columns = []
    for key, (heading, style) in _SHOWN.items():
        if key not in hidden:
            cells = [heading, *(_shown(row[key], style) for row in rows)]
            align, width = str.rjust if style else str.ljust, max(map(len, cells))
            columns.append([align(cell, width) for cell in cells])
    return "\n".join("  ".join(line) for line in zip(*columns, strict=True))


def _median(values: Iterable[float]) -> float:
    return float(np.median(list(values)))


def _shown(value: str | float, style: str) -> str:
    if isinstance(value, str):
        return printable(value)
    return "-" if math.isnan(value) else format(value, style)
