"""What every benchmark shares: a row of the table, a fair clock, and the public data."""

import os
import statistics
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

DATA = Path(os.environ.get("DPBM_DATA", Path(__file__).resolve().parents[2] / "shared" / "data"))


class SkippedError(Exception):
    """This machine lacks what a benchmark needs."""


class Row(NamedTuple):
    """One figure, and its target if it has one."""

    work: str
    beside: str  # the yardstick
    figure: float  # a ratio, unless it has a unit
    at_most: float | None = None
    at_least: float | None = None
    unit: str = ""
    detail: str = ""  # the measurements behind the figure

    @property
    def met(self) -> bool:
        """Whether the figure is on the right side of its target."""
        return (self.at_most is None or self.figure <= self.at_most) and (
            self.at_least is None or self.figure >= self.at_least
        )


def public_data(name: str) -> Path:
    """The path of a public data set."""
    if not (DATA / name).exists():
        raise SkippedError(f"needs {name}: set DPBM_DATA to the folder of public data sets")
    return DATA / name


def cpu_seconds(*works: Callable[[], object], repeats: int = 5) -> list[float]:
    """The median CPU time of each work. They take turns, so that all meet the same load."""
    times: list[list[float]] = [[] for _ in works]
    for _ in range(repeats):
        for work, own in zip(works, times, strict=True):
            start = time.process_time()
            work()
            own.append(time.process_time() - start)
    return [statistics.median(own) for own in times]


def memory(field: str) -> int:
    """This process's VmRSS or VmHWM, in bytes. `ru_maxrss` would count its parent's peak too."""
    status = dict(line.split(":", 1) for line in Path("/proc/self/status").read_text().splitlines())
    return 1024 * int(status[field].split()[0])


def durations(*seconds: float) -> str:
    """Such as `350 µs / 1.2 s`."""
    units = ((1.0, "s"), (1e-3, "ms"), (0.0, "µs"))
    chosen = [next(unit for unit in units if value >= unit[0]) for value in seconds]
    return " / ".join(
        f"{value / (size or 1e-6):.3g} {name}"
        for value, (size, name) in zip(seconds, chosen, strict=True)
    )
