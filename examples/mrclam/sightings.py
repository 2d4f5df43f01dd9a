"""Landmark sightings from a run of the UTIAS MRCLAM data set (Keith Y. K. Leung and colleagues).

python sightings.py DATA_FOLDER OUT_FOLDER   writes robot_N.csv and robot_N_path.csv for each robot
"""

import sys
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

Table = NDArray[np.float64]
ROBOTS = range(1, 6)
FIRST_LANDMARK = 6  # lower subject numbers are the robots


def read_sightings(folder: Path) -> dict[str, Table]:
    """For each robot, a row of time, landmark, x and y for each sighting, in the room's frame."""
    barcodes = np.loadtxt(folder / "Barcodes.dat", dtype=int)
    landmarks = {barcode: subject for subject, barcode in barcodes if subject >= FIRST_LANDMARK}
    return {f"robot_{number}": _sightings_of(folder, number, landmarks) for number in ROBOTS}


def read_survey(folder: Path) -> Table:
    """The surveyed x and y of each landmark."""
    return np.loadtxt(folder / "Landmark_Groundtruth.dat", usecols=(1, 2))


def write_tables(folder: Path, out: Path) -> None:
    """One CSV file of sightings for each robot."""
    out.mkdir(parents=True, exist_ok=True)
    for robot, rows in read_sightings(folder).items():
        np.savetxt(
            out / f"{robot}.csv", rows[:, 1:], "%.12g", ",", header="landmark,x,y", comments=""
        )


def write_paths(folder: Path, out: Path) -> None:
    """One CSV file for each robot, of its positions at Unix times."""
    out.mkdir(parents=True, exist_ok=True)
    for number in ROBOTS:
        path = np.loadtxt(folder / f"Robot{number}_Groundtruth.dat", usecols=(0, 1, 2))
        np.savetxt(
            out / f"robot_{number}_path.csv", path, "%.3f,%.6f,%.6f", header="time,x,y", comments=""
        )


def _sightings_of(folder: Path, number: int, landmarks: dict[int, int]) -> Table:
    when, x, y, heading = np.loadtxt(folder / f"Robot{number}_Groundtruth.dat", unpack=True)
    rows = np.loadtxt(folder / f"Robot{number}_Measurement.dat")
    usable = (
        np.isin(rows[:, 1], list(landmarks)) & (when[0] <= rows[:, 0]) & (rows[:, 0] <= when[-1])
    )
    time, barcode, distance, bearing = rows[usable].T
    direction = np.interp(time, when, np.unwrap(heading)) + bearing
    return np.column_stack(
        [
            time,
            [landmarks[int(code)] for code in barcode],
            np.interp(time, when, x) + distance * np.cos(direction),
            np.interp(time, when, y) + distance * np.sin(direction),
        ]
    )


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    write_tables(Path(sys.argv[1]), Path(sys.argv[2]))
    write_paths(Path(sys.argv[1]), Path(sys.argv[2]))
