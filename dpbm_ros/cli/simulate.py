"""`dpbm simulate`."""

from argparse import ArgumentParser, Namespace

from dpbm_ros.analysis.runs import Run
from dpbm_ros.cli.ending import conclude
from dpbm_ros.cli.options import add_fleet, add_out, config_from
from dpbm_ros.cli.terminal import ProgressLine, print_notes


def add_arguments(parser: ArgumentParser) -> None:
    add_fleet(parser)
    add_out(parser)


def main(arguments: Namespace) -> int:
    run = Run(config_from(arguments))
    print_notes(run.notes)
    progress = ProgressLine()
    run.claim_folder(arguments.out)
    return conclude(run, run.simulate(progress))
