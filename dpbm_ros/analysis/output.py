"""The output folder: result.json, answer.csv, metrics.csv, fleet.yaml and report.html."""

import csv
import io
import json
import logging
import math
import os
import re
import time
from collections.abc import Mapping, Sequence
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np

from dpbm_ros.analysis.answers import answer_rows
from dpbm_ros.analysis.findings import findings_document
from dpbm_ros.analysis.tables import as_csv
from dpbm_ros.config.file import load_config, to_yaml
from dpbm_ros.errors import InputError
from dpbm_ros.monitor.result import Result, RobotResult
from dpbm_ros.protocol.messages import Metrics
from dpbm_ros.sim.contacts import Contacts

FORMAT = 1
_OUTPUTS = ("result.json", "answer.csv", "metrics.csv", "fleet.yaml", "report.html", "bag")


def claim_folder(out: Path | None, name: str, outputs: Sequence[str] = _OUTPUTS) -> Path:
    """Make the folder for a run's results: `out`, or a new results/<name>-<timestamp>."""
    try:
        folder = _new_folder(name) if out is None else out
        folder.mkdir(parents=True, exist_ok=True)
        held = [output for output in outputs if os.path.lexists(folder / output)]
    except OSError as error:
        cause = "it is a file" if isinstance(error, FileExistsError) else error.strerror
        raise InputError(
            f"{out or 'results'}: cannot make this folder ({cause}). Choose another with --out."
        ) from None
    if held:
        raise InputError(
            f"{folder} already holds {', '.join(held)}, which would be overwritten. "
            "Choose another folder with --out."
        )
    if not os.access(folder, os.W_OK | os.X_OK):
        raise InputError(f"{folder}: this folder is not writable. Choose another with --out.")
    return folder


def save_result(
    result: Result, folder: Path, notes: Sequence[str] = (), contacts: Contacts | None = None
) -> None:
    """Write a run's files, the figures first. `notes` are caveats about where it came from."""
    notes = [*notes, *result.notes]
    write_json(folder / "result.json", _document(result, notes))
    if result.answer:
        write_text(folder / "answer.csv", as_csv(row._asdict() for row in answer_rows(result)))
    for name, text in result.outputs.files.items():
        write_text(folder / name, text)
    write_text(folder / "metrics.csv", _metrics_table(result))
    if result.settings:
        write_text(folder / "fleet.yaml", to_yaml(load_config(result.settings)))
    try:
        from dpbm_ros.analysis.report.page import render_report
    except ImportError as error:
        logging.getLogger(__name__).warning(
            "No report.html was written (%s). It needs: pip install matplotlib jinja2", error
        )
        return
    write_text(folder / "report.html", render_report(result, notes, contacts))


def write_json(path: Path, document: Mapping[str, Any]) -> None:
    """Write strict JSON, with null for numbers that are not finite."""
    write_text(path, json.dumps(_plain(document), indent=1, allow_nan=False) + "\n")


def _new_folder(name: str) -> Path:
    safe_name = re.sub(r"[^\w-]+", "_", name).strip("_-")[:80] or "run"
    stem = f"{safe_name}-{time.strftime('%Y%m%d-%H%M%S')}"
    Path("results").mkdir(exist_ok=True)
    attempts = count(2)
    folder = Path("results", stem)
    while True:
        try:
            folder.mkdir()
        except FileExistsError:
            folder = Path("results", f"{stem}-{next(attempts)}")
        else:
            return folder


def _document(result: Result, notes: Sequence[str]) -> dict[str, Any]:
    reference = result.reference
    return {
        "format": FORMAT,
        "status": result.status,
        "reason": result.reason,
        "advice": result.advice,
        "objective": result.objective,
        "consensus_error": result.consensus_error,
        "optimal_objective": reference.objective if reference else None,
        "gap": result.gap,
        "worst_gap": reference.worst_gaps[-1][1] if reference and reference.worst_gaps else None,
        "notes": notes,
        "findings": findings_document(result.history),
        "answer": result.answer,
        "fit": result.fit,
        **({"budgets": result.budgets} if result.budgets else {}),
        **result.outputs.document,
        "x": result.x,
        **({"variables": result.variables} if result.variables else {}),
        "robots": {name: _robot_document(robot) for name, robot in result.robots.items()},
    }


def _robot_document(robot: RobotResult) -> dict[str, Any]:
    left_out = ("report",) if robot.variables else ("report", "variables")
    return {key: value for key, value in robot._asdict().items() if key not in left_out}


def _metrics_table(result: Result) -> str:
    optimum = result.reference.objective if result.reference else math.nan
    text = io.StringIO()
    table = csv.writer(text, lineterminator="\n")
    table.writerow([*Metrics._fields, "gap"])
    for row in result.metrics:
        cells = map(float, [*row, row.objective - optimum])
        table.writerow([cell if math.isfinite(cell) else "" for cell in cells])
    return text.getvalue()


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def write_text(path: Path, text: str) -> None:
    """Write UTF-8, or say why it cannot be."""
    try:
        path.write_text(text, encoding="utf-8", errors="replace")
    except OSError as error:
        raise InputError(f"{path}: cannot be written ({error.strerror}).") from None
