"""A comparison's output folder: table.csv, curves.csv, figure.png and cases/."""

import logging
import re
from collections.abc import Sequence
from pathlib import Path

from dpbm_ros.analysis.compare.cases import Case
from dpbm_ros.analysis.compare.table import Outcomes, as_csv, measurements, summarize
from dpbm_ros.analysis.output import claim_folder
from dpbm_ros.config.file import to_yaml
from dpbm_ros.errors import InputError

_OUTPUTS = ("table.csv", "curves.csv", "figure.png", "cases")


def start_folder(out: Path | None, cases: Sequence[Case]) -> Path:
    """Take `out`, or a new folder, and write each case's resolved fleet file into it."""
    folder = claim_folder(out, f"{Path(cases[0].configs[0].source).stem}-compare", _OUTPUTS)
    for number, case in enumerate(cases, start=1):
        name = re.sub(r"[^\w.]+", "_", case.name, flags=re.ASCII).strip("_.")[:80]
        write(folder / "cases" / f"{number}-{name}.yaml", to_yaml(case.configs[0]))
    return folder


def save_comparison(outcomes: Outcomes, folder: Path, clock: str) -> None:
    """Write the numbers, and then the figure. `clock` names the unit of time."""
    write(folder / "table.csv", as_csv(summarize(outcomes)))
    write(folder / "curves.csv", as_csv(measurements(outcomes)))
    try:
        from dpbm_ros.analysis.compare.figure import draw_comparison
    except ImportError as error:
        logging.getLogger(__name__).warning(
            "No figure.png was written (%s). It needs: pip install matplotlib", error
        )
        return
    write(folder / "figure.png", draw_comparison(outcomes, clock))


def write(path: Path, content: str | bytes) -> None:
    """Write a file whole or not at all, and make its folder if need be."""
    partial = path.with_name(f".{path.name}.partial")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        partial.write_bytes(
            content.encode(errors="replace") if isinstance(content, str) else content
        )
        partial.replace(path)
    except OSError as error:
        raise InputError(f"{path}: cannot be written ({error.strerror}).") from None
