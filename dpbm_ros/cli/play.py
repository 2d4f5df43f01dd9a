"""`dpbm play`."""

import math
from argparse import ArgumentParser, Namespace
from dataclasses import replace
from pathlib import Path

from dpbm_ros.analysis.bags import recorded_settings
from dpbm_ros.cli.options import accept_ros_args, add_parent, needing_ros
from dpbm_ros.cli.signals import GoOn
from dpbm_ros.config.file import load_config
from dpbm_ros.errors import InputError


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("bag", metavar="BAG", type=Path, help="a bag's folder or file")
    parser.add_argument("--config", metavar="FLEET.yaml", help="if the bag lacks the settings")
    parser.add_argument("--speed", type=float, default=1.0, help="2 plays twice as fast")
    add_parent(parser)
    accept_ros_args(parser)


def main(arguments: Namespace) -> int:
    if not 0 < arguments.speed < math.inf:
        raise InputError(f"--speed must be above 0, not {arguments.speed:g}.")
    with needing_ros():
        from dpbm_ros.ros.player import play_bag
        from dpbm_ros.ros.session import Session
    config = load_config(arguments.config or recorded_settings(arguments.bag))
    config = replace(config, run=replace(config.run, record=False, timeout=None))
    go_on = GoOn(arguments.parent)
    with Session(arguments.ros_args) as session:
        result = play_bag(session, config, arguments.bag, arguments.speed, go_on)
    print(f"{result.status}: {result.reason}")
    return 0
