"""`dpbm analyze`."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from dpbm_ros.analysis.bags.rebuild import analyze
from dpbm_ros.analysis.output import claim_folder, save_result
from dpbm_ros.cli.options import add_out
from dpbm_ros.cli.terminal import exit_code, print_notes, print_summary


def add_arguments(parser: ArgumentParser) -> None:
    add_bags(parser)
    parser.add_argument("--fleet", metavar="NAME", help="the fleet, if the bags hold several")
    add_out(parser)


def add_bags(parser: ArgumentParser) -> None:
    """BAG [BAG ...]."""
    parser.add_argument(
        "bags",
        nargs="+",
        type=Path,
        metavar="BAG",
        help="a bag's folder or file, or a run's output folder; several are merged",
    )


def main(arguments: Namespace) -> int:
    result, notes = analyze(arguments.bags, arguments.fleet)
    folder = claim_folder(arguments.out, "analysis")
    save_result(result, folder, notes=notes)
    print_notes(notes)
    print_summary(result, folder)
    return exit_code(result)
