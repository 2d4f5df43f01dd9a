"""`dpbm analyze` on a million messages, beside the libraries' bare iteration over them."""

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from importlib.util import find_spec
from itertools import count, islice
from pathlib import Path
from statistics import median

import numpy as np

from benchmarks.harness import Row, SkippedError, durations
from dpbm_ros.analysis.bags import BagWriter
from dpbm_ros.config.costs import load_costs
from dpbm_ros.config.file import load_config
from dpbm_ros.config.settings import Config
from dpbm_ros.problems.data import Shard
from dpbm_ros.protocol.messages import Iterate, Message, Metrics, Verdict
from dpbm_ros.sim.simulation import Simulation

MESSAGES = 1_000_000
ROBOTS, FEATURES, UPDATES = 20, 54, 200
LAP = 12.0  # seconds, in which the robots make their updates
REPEATS = 3
ANALYZE = """import tempfile
from dpbm_ros.cli.main import main
with tempfile.TemporaryDirectory() as out:
    assert main(["analyze", bag, "--out", out]) == 0"""
BARE = {
    "rosbags": "from rosbags.rosbag2 import Reader\n"
    "with Reader(bag) as reader:\n"
    "    for _ in reader.messages(): pass",
    "mcap": "from mcap.reader import make_reader\n"
    "for _ in make_reader(open(bag + '/bag_0.mcap', 'rb')).iter_messages(): pass",
}
REPORT = """import time
from benchmarks.harness import memory
print(time.process_time(), memory("VmHWM"))"""


def measure() -> Iterator[Row]:
    """Each is a whole process, so the analysis pays for its imports and its report."""
    if not all(map(find_spec, BARE)):
        raise SkippedError("needs mcap and rosbags")
    with tempfile.TemporaryDirectory() as folder:
        bag = Path(folder, "bag")
        write_bag(bag)
        analyses, bare = [], {library: [] for library in BARE}
        for _ in range(REPEATS):
            analyses.append(_usage(ANALYZE, bag))
            for library, code in BARE.items():
                bare[library].append(_usage(code, bag)[0])
    work, ours = "Analysis of a million messages", median(seconds for seconds, _ in analyses)
    for library, times in bare.items():
        detail = durations(ours, median(times))
        yield Row(work, f"iteration by {library}", ours / median(times), 3, detail=detail)
    yield Row(f"{work}: peak memory", "", max(peak for _, peak in analyses), 500, unit="MB")


def write_bag(folder: Path) -> None:
    """A short run with delay and loss, over and over with its counts running on."""
    config = load_config(
        {
            "fleet": {"robots": ROBOTS},
            "problem": {"loss": "logistic", "data": {"path": "random.csv"}},
            "run": {"max_updates": UPDATES, "tolerance": 0},
            "network": {"delay": [0, 0.15], "loss": 0.1},
        }
    )
    lap = [(m, t) for m, t in _simulated(config) if t < LAP and not isinstance(m, Verdict)]
    messages = ((_later(m, laps), t + laps * LAP) for laps in count() for m, t in lap)
    with BagWriter(folder, config.fleet.name, config.fleet.robots) as bag:
        for message, seconds in islice(messages, MESSAGES):
            bag.write(message, seconds)


def _simulated(config: Config) -> list[tuple[Message, float]]:
    random, heard = np.random.default_rng(0), []
    shards = {
        name: Shard(random.normal(size=(100, FEATURES)), random.choice([-1.0, 1.0], 100))
        for name in config.fleet.robots
    }
    Simulation(config, load_costs(config, shards), lambda *timed: heard.append(timed)).run()
    return heard


def _later(message: Message, laps: int) -> Message:
    more, seconds = laps * UPDATES, laps * LAP
    if isinstance(message, Metrics):
        return message._replace(time=message.time + seconds, updates=message.updates + more)
    if not isinstance(message, Iterate):
        return message
    header = message.header
    header = header._replace(
        seq=header.seq + 2 * more, clock=header.clock + seconds, updates=header.updates + more
    )
    links = [link._replace(used_updates=link.used_updates + more) for link in message.links]
    return message._replace(header=header, links=tuple(links))


def _usage(code: str, bag: Path) -> tuple[float, float]:
    """The CPU seconds and peak megabytes of a Python process."""
    program = f"bag = {str(bag)!r}\n{code}\n{REPORT}"
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(done.stderr)
    seconds, peak = done.stdout.split()[-2:]
    return float(seconds), int(peak) / 1e6
