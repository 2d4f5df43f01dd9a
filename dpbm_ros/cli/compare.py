"""`dpbm compare`."""

import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Sequence
from pathlib import Path

from dpbm_ros.analysis.compare.cases import Case, parse_grid, parse_named, plan_cases
from dpbm_ros.analysis.compare.defaults import every_method
from dpbm_ros.analysis.compare.folder import save_comparison, start_folder
from dpbm_ros.analysis.compare.outcome import Outcome
from dpbm_ros.analysis.compare.runner import Engine, Runner
from dpbm_ros.analysis.compare.table import Outcomes, as_text, summarize
from dpbm_ros.analysis.runs import Run
from dpbm_ros.cli.options import add_fleet, add_out, config_from, needing_ros
from dpbm_ros.cli.terminal import ProgressLine, print_notes
from dpbm_ros.notices import printable

INTERRUPTED = 130


def add_arguments(parser: ArgumentParser) -> None:
    parser.epilog = "With neither --vary nor --case, it compares all methods."
    add_fleet(parser)
    parser.add_argument(
        "--vary",
        action="append",
        default=[],
        metavar="section.key=A,B",
        help="try each of these values; several make a grid",
    )
    parser.add_argument(
        "--case",
        action="append",
        nargs="+",
        default=[],
        metavar=("NAME", "section.key=value"),
        help="a case with a name and settings of its own; may be repeated",
    )
    parser.add_argument(
        "--seeds", type=int, default=1, metavar="N", help="run each case with N seeds from run.seed"
    )
    parser.add_argument("--ros", action="store_true", help="run ROS 2 nodes, not the simulator")
    add_out(parser)


def main(arguments: Namespace) -> int:
    runner = Runner()
    cases = _cases(arguments, runner)
    engine = ros_engine(cases) if arguments.ros else Run.simulate
    runner.validate(cases)
    print_notes(list(runner.notes))
    progress = ProgressLine()
    folder = start_folder(arguments.out, cases)
    outcomes: dict[str, list[Outcome]] = {case.name: [] for case in cases}
    done, total = 0, len(cases) * arguments.seeds
    try:
        for done, (case, outcome) in enumerate(runner.run_all(cases, engine, progress), start=1):
            outcomes[case.name].append(outcome)
            line = f"[{done}/{total}] {case.name}, seed {outcome.seed}: {outcome.status}"
            print(printable(line), file=sys.stderr)
    finally:
        if done:
            save_comparison(outcomes, folder, "seconds" if arguments.ros else "simulated seconds")
            _print_table(outcomes, folder)
    if done < total:
        print(f"interrupted after {done} of {total} runs", file=sys.stderr)
        return INTERRUPTED
    return int(not any(run.is_sound for runs in outcomes.values() for run in runs))


def ros_engine(cases: Sequence[Case] = ()) -> Engine:
    """What runs a fleet as ROS 2 nodes, if ROS is installed and these cases fit one machine."""
    with needing_ros(local=True):
        from dpbm_ros.ros.local.plan import share_out
        from dpbm_ros.ros.local.runner import run_locally
    for case in cases:
        share_out(case.configs[0])
    return run_locally


def _cases(arguments: Namespace, runner: Runner) -> Sequence[Case]:
    config = config_from(arguments)
    named, grid = parse_named(arguments.case), parse_grid(arguments.vary)
    if not (named or grid):
        named = every_method(*runner.prepare(config))
    return plan_cases(arguments.fleet, arguments.set, named, grid, arguments.seeds)


def _print_table(outcomes: Outcomes, folder: Path) -> None:
    rows = summarize(outcomes)
    print(as_text(rows))
    for row in rows:
        if row["reason"]:
            print(printable(f"{row['case']}: {row['reason']}"))
    print(f"results: {folder}")
