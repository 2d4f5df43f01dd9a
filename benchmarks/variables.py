"""Ten times the private variables, and a dense x beside the first release."""

import statistics
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from benchmarks.harness import Row, SkippedError, durations

ROOT = Path(__file__).resolve().parents[1]
RELEASE = "736eaf6"
ROBOTS, POINTS, ROUNDS = 4, 10_000, 20
ABOUT_TEN = 12

# A process for each run, as tracemalloc does not see the factors of a sparse matrix.
ROPES = """
import sys, time
sys.path.append("test")
from benchmarks.harness import memory
from named import Rope, fleet_of, simulation_of

def run(points):
    ropes = [Rope(k, points) for k in range({robots})]
    return simulation_of(fleet_of(ropes, run={{"max_updates": {rounds}, "tolerance": 0}})).run()

run(200)
before, start = memory("VmRSS"), time.process_time()
sent = max(robot.bytes_sent for robot in run({points}).robots.values())
print(time.process_time() - start, (memory("VmHWM") - before) / 1e6, sent)
"""
DENSE = """
import time, dpbm_ros

fleet = {{
    "fleet": {{"robots": 8}},
    "problem": {{
        "loss": "landmarks", "options": {{"landmarks": 20}}, "data": {{"scenario": "survey"}}
    }},
    "algorithm": {{"method": "{method}"}},
}}
dpbm_ros.simulate(fleet, ["run.max_updates=2"])
start = time.process_time()
assert dpbm_ros.simulate(fleet).status == "converged"
print(time.process_time() - start)
"""


def measure() -> Iterator[Row]:
    """Both pairs take turns, so that they meet the same load."""
    yield from _tenfold()
    with tempfile.TemporaryDirectory() as release:
        _unpack_release(release)
        for method in ("dpbm", "dpbm_exact"):
            program = DENSE.format(method=method)
            (now,), (before,) = _medians((program, ROOT), (program, release))
            work = f"A dense x under `{method}`, to the verdict"
            yield Row(work, "the first release", now / before, 1.0, detail=durations(now, before))


def _tenfold() -> Iterator[Row]:
    program = partial(ROPES.format, robots=ROBOTS, rounds=ROUNDS)
    large, small = _medians(*((program(points=n), ROOT) for n in (10 * POINTS, POINTS)))
    work, beside = "Ten times the private variables", f"{POINTS} on each of {ROBOTS} robots"
    details = (
        durations(large[0], small[0]),
        f"{large[1]:.3g} MB / {small[1]:.3g} MB",
        f"{large[2]:.0f} B / {small[2]:.0f} B",
    )
    for k, (what, most) in enumerate([("time", ABOUT_TEN), ("memory", ABOUT_TEN), ("bytes", 1.0)]):
        yield Row(f"{work}: {what}", beside, large[k] / small[k], most, detail=details[k])


def _medians(*programs: tuple[str, Path | str], repeats: int = 3) -> list[list[float]]:
    """Of the numbers that each program prints, when it runs on the package in its folder."""

    def numbers(program: str, folder: Path | str) -> list[float]:
        printed = subprocess.check_output([sys.executable, "-c", program], cwd=folder)
        return list(map(float, printed.split()))

    turns = [[numbers(*program) for program in programs] for _ in range(repeats)]
    return [
        list(map(statistics.median, zip(*own, strict=True))) for own in zip(*turns, strict=True)
    ]


def _unpack_release(folder: str) -> None:
    command = ["git", "archive", RELEASE, "dpbm_ros"]
    try:
        archive = subprocess.check_output(command, cwd=ROOT, stderr=subprocess.DEVNULL)
    except (OSError, subprocess.CalledProcessError):
        raise SkippedError(f"needs a git checkout with the commit {RELEASE}") from None
    subprocess.run(["tar", "-x"], input=archive, cwd=folder, check=True)
