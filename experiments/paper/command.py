"""The command line of the study."""

import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Sequence
from pathlib import Path

from dpbm_ros.analysis.compare.folder import write
from dpbm_ros.cli.compare import ros_engine
from dpbm_ros.cli.options import add_overrides
from dpbm_ros.config.file import parse_setting
from dpbm_ros.errors import InputError
from experiments.paper.design import Grids
from experiments.paper.panels import draw_panels, draw_ros
from experiments.paper.store import Store
from experiments.paper.study import Entries, Study, run_over_ros, simulate
from experiments.paper.tables import as_markdown, grids_as_csv


def main(argv: Sequence[str], grids: Grids | None = None) -> int:
    """Run what is not yet done, draw it all, and return the exit code."""
    arguments = _parser().parse_args(argv)
    try:
        _reproduce(arguments, grids or Grids())
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("interrupted: the same command goes on from here", file=sys.stderr)
        return 130
    return 0


def _parser() -> ArgumentParser:
    parser = ArgumentParser(
        prog="python -m experiments.paper", description="Redraw the paper's nine panels."
    )
    parser.add_argument("--data", type=Path, required=True, metavar="FILE", help="Covertype")
    parser.add_argument(
        "--out", type=Path, required=True, metavar="DIR", help="a new folder, or one to resume"
    )
    parser.add_argument("--ros", action="store_true", help="also run panel (a) as ROS 2 processes")
    parser.add_argument(
        "--ros-rate", type=float, default=5.0, metavar="HZ", help="their rate (default: 5)"
    )
    add_overrides(parser)
    return parser


def _reproduce(arguments: Namespace, grids: Grids) -> None:
    out, rate = arguments.out, parse_setting("run.rate_hz", arguments.ros_rate)
    if arguments.ros:
        ros_engine()  # so that a missing ROS is said before the long simulations
    store = Store(arguments.data, out, arguments.set)
    study = simulate(store, grids)
    over_ros: Entries = {}
    write(out / "panels.png", draw_panels(study))
    if arguments.ros:
        _save_numbers(out, study, over_ros, rate)
        over_ros = run_over_ros(store, grids, rate)
        write(out / "ros.png", draw_ros(over_ros, rate))
    _save_numbers(out, study, over_ros, rate)
    print(as_markdown(study, over_ros, rate))
    print(f"results: {out}")


def _save_numbers(out: Path, study: Study, over_ros: Entries, rate: float) -> None:
    write(out / "summary.md", as_markdown(study, over_ros, rate))
    write(out / "grids.csv", grids_as_csv(study, over_ros))
