"""`dpbm simulate`."""

from argparse import ArgumentParser, Namespace

from dpbm_ros.analysis.runs import Run
from dpbm_ros.cli.options import add_fleet, add_out, config_from
from dpbm_ros.cli.terminal import Progress, exit_code, print_notes, print_summary


def add_arguments(parser: ArgumentParser) -> None:
    add_fleet(parser)
    add_out(parser)


def main(arguments: Namespace) -> int:
    run = Run(config_from(arguments))
    print_notes(run.notes)
    progress = Progress()
    folder = run.claim_folder(arguments.out)
    result = run.finish(run.simulate(progress))
    print_summary(result, folder)
    return exit_code(result)
