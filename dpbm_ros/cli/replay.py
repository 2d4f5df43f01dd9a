"""`dpbm replay`."""

import math
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

from dpbm_ros.analysis.output import FORMAT, claim_folder, write_json
from dpbm_ros.analysis.replay.check import TOLERANCE, Check, check
from dpbm_ros.analysis.replay.rerun import Comparison, CurvePoint, rerun
from dpbm_ros.analysis.replay.source import Replay
from dpbm_ros.cli.analyze import add_bags
from dpbm_ros.cli.options import add_fleet
from dpbm_ros.cli.terminal import print_notes
from dpbm_ros.notices import listed

SHOWN_GAPS = 10


def add_arguments(parser: ArgumentParser) -> None:
    add_bags(parser)
    add_fleet(parser)
    parser.add_argument(
        "--tolerance",
        type=_tolerance,
        default=TOLERANCE,
        help="by how much an iterate may differ, relative to max(1, |x|) (default: %(default)g)",
    )
    parser.add_argument("--out", type=Path, metavar="DIR", help="a folder for replay.json")


def main(arguments: Namespace) -> int:
    replay = Replay(arguments.bags, arguments.fleet, arguments.set)
    folder = arguments.out and claim_folder(arguments.out, "replay", ["replay.json"])
    print_notes(replay.notes)
    document: dict[str, Any]
    if replay.is_rerun:
        comparison = rerun(replay)
        code, document = _show_comparison(comparison, replay), asdict(comparison)
        for name in ("recorded", "rerun"):
            document[name] = [point._asdict() for point in document[name]]
    else:
        outcome = check(replay, arguments.tolerance)
        code, document = _show_check(outcome, replay), asdict(outcome)
    if folder:
        write_json(folder / "replay.json", {"format": FORMAT, **document})
    return code


def _show_check(outcome: Check, replay: Replay) -> int:
    count = f"{outcome.reproduced} updates"
    if mismatch := outcome.mismatch:
        print(f"differs: update {mismatch.update} of {mismatch.robot}, after {count} that agree.")
        print(f"  {mismatch.detail}")
        causes = listed(replay.differences) or "the data, the loss's code or the processor"
        print(f"  What may have changed since the recording: {causes}.")
        return 1
    figures = f"{count} agree with the bag, to {outcome.largest_error:.1e} at worst."
    if not outcome.gaps:
        print(f"reproduced: all {figures}")
        return 0
    print(f"incomplete: {figures} These robots cannot be followed further:")
    for gap in outcome.gaps[:SHOWN_GAPS]:
        print(f"  {gap}")
    if len(outcome.gaps) > SHOWN_GAPS:
        print(f"  and {len(outcome.gaps) - SHOWN_GAPS} more")
    return 2


def _show_comparison(comparison: Comparison, replay: Replay) -> int:
    print_notes(comparison.notes)
    changes = listed(replay.differences) or "this algorithm"
    print(f"rerun on the recorded timing and losses: {changes}.")
    if comparison.failure:
        print(f"diverged: {comparison.failure}")
        return 1
    curves, optimum = (comparison.recorded, comparison.rerun), comparison.optimum
    ends = [curve[-1] for curve in curves]
    rows = {"": ["recorded", "rerun"], "objective": [f"{end.objective:.10g}" for end in ends]}
    if optimum is not None:
        rows["gap to optimum"] = [f"{end.objective - optimum:.2e}" for end in ends]
    if not math.isnan(ends[0].consensus_error):  # poses have none here
        rows["consensus error"] = [f"{end.consensus_error:.2e}" for end in ends]
    rows["updates per robot"] = [f"{end.updates:.0f}" for end in ends]
    rows["oracle calls"] = [f"{end.oracle_calls:.0f}" for end in ends]
    if optimum is not None:
        # Twice the worse final gap, so that both get there well before their ends.
        level = 2 * max(abs(end.objective - optimum) for end in ends)
        rows[f"updates to gap {level:.1e}"] = [_reached(c, optimum, level) for c in curves]
    for name, (left, right) in rows.items():
        print(f"  {name:<24}{left:>16}{right:>16}")
    return 0


def _reached(curve: Sequence[CurvePoint], optimum: float, level: float) -> str:
    """The updates after which the gap stays within the level."""
    updates = "never"
    for point in reversed(curve):
        if not abs(point.objective - optimum) <= level:
            break
        updates = f"{point.updates:.0f}"
    return updates


def _tolerance(text: str) -> float:
    try:
        if 0 <= float(text) < math.inf:
            return float(text)
    except ValueError:
        pass
    raise ArgumentTypeError(f"must be a number of at least 0, not {text}")
