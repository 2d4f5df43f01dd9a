"""`dpbm run`."""

from argparse import ArgumentParser, Namespace

from dpbm_ros.analysis.runs import Run
from dpbm_ros.cli.ending import conclude
from dpbm_ros.cli.options import add_fleet, add_out, config_from, needing_ros
from dpbm_ros.cli.terminal import ProgressLine, print_notes


def add_arguments(parser: ArgumentParser) -> None:
    add_fleet(parser)
    add_out(parser)


def main(arguments: Namespace) -> int:
    config = config_from(arguments)
    with needing_ros(local=True):
        from dpbm_ros.ros.local.plan import share_out
        from dpbm_ros.ros.local.runner import run_locally
    share_out(config)
    run = Run(config)
    print_notes(run.notes)
    progress = ProgressLine()
    run.claim_folder(arguments.out)
    return conclude(run, run_locally(run, progress))
