"""The arguments that several commands share."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from dpbm_ros.fleet.file import load_config
from dpbm_ros.fleet.settings import Config


def add_fleet(parser: ArgumentParser) -> None:
    """FLEET.yaml and --set."""
    parser.add_argument("fleet", metavar="FLEET.yaml", help="the fleet file")
    add_overrides(parser)


def add_overrides(parser: ArgumentParser) -> None:
    """--set."""
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="section.key=value",
        help="change one setting of the fleet file; may be repeated",
    )


def add_out(parser: ArgumentParser) -> None:
    """--out."""
    parser.add_argument(
        "--out", type=Path, metavar="DIR", help="the output folder (default: a new one in results/)"
    )


def accept_ros_args(parser: ArgumentParser) -> None:
    """All from --ros-args on goes to rclpy."""
    parser.epilog = "ROS arguments may follow, as in: --ros-args -p rate_hz:=5"
    parser.set_defaults(ros_args=[])


def config_from(arguments: Namespace) -> Config:
    """The fleet file with its overrides."""
    return load_config(arguments.fleet, arguments.set)
