"""examples/mrclam/roaming.yaml: five real robots' paths and sightings, with a range of 1 m."""

import os
import runpy
import shutil
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from dpbm_ros.analysis.gaps import optimum_of
from dpbm_ros.analysis.report.drawing import BLUE, INK, ORANGE, PALETTE, styled
from dpbm_ros.analysis.runs import Run
from dpbm_ros.config.file import load_config
from dpbm_ros.core.contracts import Matrix, Vector
from dpbm_ros.errors import InputError
from dpbm_ros.sim.contacts import Contacts
from dpbm_ros.sim.paths import RobotPath, read_paths
from dpbm_ros.sim.simulation import Simulation

ROOT = Path(__file__).resolve().parents[2]
EXAMPLE = ROOT / "examples" / "mrclam"
PICTURE = Path("results", "mrclam.png")
REDISCOVERY = 3.0  # seconds that Fast DDS may need, by `python -m benchmarks rediscovery`
MILLIMETRE = 1e-3
CASES: Mapping[str, tuple[Mapping[str, Any], float]] = {  # settings, and seconds lost of a contact
    "Dropped after 10 s": ({"fleet.relay": False, "run.neighbour_timeout": 10}, 0.0),
    "Kept": ({"fleet.relay": False}, 0.0),
    "Kept, with relays": ({}, 0.0),
    "Kept, with relays, 30% loss, and 3 s less of each contact": (
        {"network.loss": 0.3},
        REDISCOVERY,
    ),
}
COLOURS = "#64748b", ORANGE, BLUE  # of the cases that are drawn


def mrclam() -> Iterator[Sequence[object]]:
    """MRCLAM 6 from the folder DPBM_DATA, with a range of 1 m. It also draws results/mrclam.png."""
    yield (
        "A silent link is",
        "Worst landmark of any robot at the end",
        "Within 1 mm from",
        "Verdict",
    )
    with tempfile.TemporaryDirectory() as folder:
        script = runpy.run_path(str(EXAMPLE / "sightings.py"))
        for write in (script["write_tables"], script["write_paths"]):
            write(Path(os.environ.get("DPBM_DATA", ""), "mrclam6"), Path(folder, "data"))
        fleet = shutil.copy(EXAMPLE / "roaming.yaml", folder)
        runs = {name: Run(load_config(fleet, settings)) for name, (settings, _) in CASES.items()}
        first = next(iter(runs.values()))
        paths = read_paths(f"{folder}/data/{{robot}}_path.csv", first.config.fleet.robots, [])
    if not (optimum := optimum_of(first.costs)):
        raise InputError("The central solve did not finish.")
    landmarks, errors = optimum[0].reshape(-1, 2), {}
    end = int(max(path.times[-1] for path in paths.values()))
    for name, run in runs.items():
        contacts = _shortened(run.contacts, CASES[name][1], end)
        simulation = Simulation(run.config, run.costs, not_before=end, contacts=contacts)
        error = errors[name] = np.array([_error_at(t, simulation, landmarks) for t in range(end)])
        since = np.flatnonzero(error > MILLIMETRE)[-1] + 1
        within = f"{since} s" if since < end else "never"
        yield name, f"{error[-1] / MILLIMETRE:.3g} mm", within, simulation.run().status
    with styled():
        _draw(paths, landmarks, first.contacts, errors)


def _shortened(contacts: Contacts, seconds: float, end: float) -> Contacts:
    """Without the first seconds of each contact."""
    changes: dict[tuple[str, str], list[float]] = {pair: [] for pair in contacts.changes}
    for pair, times in changes.items():
        for start, stop in contacts.spans(pair, end):
            times += [start + seconds, stop] * (start + seconds < stop)
    return Contacts(changes) if seconds else contacts


def _error_at(time: float, simulation: Simulation, landmarks: Matrix) -> float:
    simulation.advance(time)
    maps = np.array([agent.x.reshape(-1, 2) for agent in simulation.agents.values()])
    return float(np.linalg.norm(maps - landmarks, axis=2).max())


def _draw(
    paths: Mapping[str, RobotPath],
    landmarks: Matrix,
    contacts: Contacts,
    errors: Mapping[str, Vector],
) -> None:
    figure = Figure(figsize=(9.5, 4.8), constrained_layout=True)
    grid = figure.add_gridspec(2, 2, width_ratios=[1, 2.1], height_ratios=[1, 1.2])
    room, meetings = figure.add_subplot(grid[:, 0]), figure.add_subplot(grid[0, 1])
    curves = figure.add_subplot(grid[1, 1], sharex=meetings)
    for path, colour in zip(paths.values(), PALETTE, strict=False):
        room.plot(*path.points[::20].T, color=colour, linewidth=0.7, alpha=0.7)
    room.plot(*landmarks.T, "^", color=INK, markersize=4)
    room.set(title="Five paths and 15 landmarks", xlabel="metres", aspect="equal")
    for (name, error), colour in zip(errors.items(), COLOURS, strict=False):
        curves.semilogy(error, color=colour, label=name)
    end = len(error)
    curves.set(title="Worst landmark of any robot, from the central optimum", xlim=(0, end))
    curves.set(xlabel="seconds", ylim=(1e-7, 30), yticks=[1e-6, 1e-3, 1])
    curves.set_yticklabels(["1 µm", "1 mm", "1 m"])
    curves.minorticks_off()
    curves.legend(loc="lower left")
    for row, pair in enumerate(contacts.changes):
        bars = [(start, stop - start) for start, stop in contacts.spans(pair, end)]
        meetings.broken_barh(bars, (row - 0.35, 0.7), color=BLUE)
    meetings.set(title="Pairs within 1 m", yticks=range(len(contacts.changes)))
    meetings.set_yticklabels([f"{one[-1]} – {other[-1]}" for one, other in contacts.changes])
    meetings.invert_yaxis()
    meetings.tick_params(labelbottom=False)
    PICTURE.parent.mkdir(exist_ok=True)
    figure.savefig(PICTURE, dpi=120)
