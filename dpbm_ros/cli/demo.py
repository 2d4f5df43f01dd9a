"""`dpbm demo`."""

from argparse import ArgumentParser

from dpbm_ros.cli.options import add_out, add_overrides
from dpbm_ros.cli.run import main
from dpbm_ros.config.demo import DEMO

__all__ = ["add_arguments", "main"]


def add_arguments(parser: ArgumentParser) -> None:
    add_overrides(parser)
    add_out(parser)
    parser.set_defaults(fleet=str(DEMO))
