"""`dpbm demo`."""

from argparse import ArgumentParser, Namespace

from dpbm_ros.cli import run
from dpbm_ros.cli.options import add_out, add_overrides
from dpbm_ros.config.demo import DEMOS


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "scenario", nargs="?", choices=DEMOS, default="landmarks", help="default: landmarks"
    )
    add_overrides(parser)
    add_out(parser)


def main(arguments: Namespace) -> int:
    arguments.fleet = str(DEMOS[arguments.scenario])
    return run.main(arguments)
