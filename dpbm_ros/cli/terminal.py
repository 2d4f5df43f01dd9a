"""Live progress and the closing summary."""

import logging
import math
import shutil
import sys
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from itertools import islice
from pathlib import Path

from dpbm_ros.analysis.answers import answer_rows, count_rows, describe_fit
from dpbm_ros.cli.signals import GoOn
from dpbm_ros.monitor.monitor import Monitor
from dpbm_ros.monitor.result import Result
from dpbm_ros.notices import printable
from dpbm_ros.protocol.messages import VerdictStatus

MOST_ROWS = 16  # of the answer, so that the whole summary fits a terminal
LONGEST_NAME = 32


class ProgressLine:
    """Watches a run: one line that is redrawn on a terminal, and repeated seldom elsewhere.

    From its start, Ctrl-C and SIGTERM only ask the run to stop, so that its results are saved.
    """

    def __init__(self) -> None:
        self._live = sys.stderr.isatty()
        self._interval = 0.1 if self._live else 5.0
        self._drawn_at = time.monotonic()
        self._go_on = GoOn()

    def __call__(self, monitor: Monitor, now: float) -> bool:
        for level, text in monitor.notices.drain():
            self._say(text if level < logging.WARNING else f"warning: {text}", "\n")
        if monitor.verdict:
            self._say("", "")
        elif time.monotonic() >= self._drawn_at + self._interval:
            self._drawn_at = time.monotonic()
            line = f"{now:6.1f} s  {monitor.progress()}"
            width = shutil.get_terminal_size().columns - 1
            self._say(*((line[:width], "") if self._live else (line, "\n")))
        return self._go_on()

    def _say(self, text: str, end: str) -> None:
        with suppress(OSError):  # a closed terminal must not cost the results
            print("\r\033[K" * self._live + text, end=end, file=sys.stderr, flush=True)


def print_notes(notes: Sequence[str], most: int = 8) -> None:
    """What the user should know of how the input was read."""
    for note in notes[:most]:
        print(f"note: {printable(note)}", file=sys.stderr)
    if len(notes) > most:
        print(f"note: and {len(notes) - most} more notes like these", file=sys.stderr)


def print_summary(result: Result, folder: Path) -> None:
    """The verdict, the answer, the figures and where the files are."""
    updates = [robot.updates for robot in result.robots.values()] or [0]
    report = folder / "report.html"
    rows = {
        "fit": ", ".join(" ".join(measure) for measure in describe_fit(result).items()),
        "objective": _number(result.objective, ".10g"),
        "gap to optimum": _number(result.gap, ".2e"),
        "consensus error": _number(result.consensus_error, ".2e"),
        "updates": " to ".join(map(str, sorted({min(updates), max(updates)}))),
        "results": str(report if report.exists() else folder),
    }
    print_notes(result.notes)
    print(f"{result.status}: {printable(result.reason)}")
    print_rows({"advice": printable(result.advice)})
    if result.answer:
        _print_answer(result)
    for name, budget in result.budgets.items():
        used, price = (_range(budget[key]) for key in ("used", "price"))
        print_rows({"budget": f"{printable(name, LONGEST_NAME)}: used {used}, price {price}"})
    print_rows(rows)


def _print_answer(result: Result) -> None:
    first = list(islice(answer_rows(result), MOST_ROWS))
    title = "answer" if result.status == VerdictStatus.CONVERGED else "last estimate"
    lines = [(title, "", "over the robots" if any(row.disagreement for row in first) else "")]
    lines += [(f"  {printable(e.name, LONGEST_NAME)}", e.shown, e.disagreement) for e in first]
    names, values = (max(len(line[k]) for line in lines) for k in range(2))
    for name, value, disagreement in lines:
        print(f"  {name:<{max(names, 16)}} {value:<{values}}  {disagreement}".rstrip())
    if more := count_rows(result) - len(first):
        print(f"    and {more} more in answer.csv")


def print_rows(rows: Mapping[str, str]) -> None:
    """Names and values in two columns, without the rows that are empty."""
    for name, value in rows.items():
        if value:
            print(f"  {name:<16} {value}")


def exit_code(result: Result) -> int:
    """1 if the run failed or diverged."""
    return int(result.status in (VerdictStatus.FAILED, VerdictStatus.DIVERGED))


def _range(values: Sequence[float]) -> str:
    return " to ".join(dict.fromkeys(f"{end:.5g}" for end in (min(values), max(values))))


def _number(value: float | None, style: str) -> str:
    return "" if value is None or math.isnan(value) else format(value, style)
