"""The arguments that several commands share."""

import os
import sys
from argparse import SUPPRESS, ArgumentParser, Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from dpbm_ros.config.file import load_config
from dpbm_ros.config.joining import require_member
from dpbm_ros.config.settings import Config
from dpbm_ros.errors import InputError
from dpbm_ros.ros.local.middleware import FAST_DDS, chosen_middleware, installed_middleware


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


def add_local(parser: ArgumentParser) -> None:
    """--local, by which a plan tells its processes where their rows are. It is not for users."""
    parser.add_argument("--local", type=Path, help=SUPPRESS)


def add_parent(parser: ArgumentParser) -> None:
    """--parent, the process with which this one ends, however that ends. It is not for users."""
    parser.add_argument("--parent", type=int, help=SUPPRESS)


@contextmanager
def needing_ros(local: bool = False) -> Iterator[None]:
    """Around the imports that need rclpy. A `local` fleet uses Fast DDS, whatever is chosen."""
    middleware = chosen_middleware()
    if local and middleware != FAST_DDS and (installed := installed_middleware()):
        if FAST_DDS not in installed:
            raise InputError(f"this command needs {FAST_DDS}. The launch files can do without.")
        os.environ["RMW_IMPLEMENTATION"] = FAST_DDS  # rclpy loads it when it is imported
        print(f"note: this run uses {FAST_DDS} on loopback, not {middleware}.", file=sys.stderr)
    try:
        yield
    except ImportError as error:
        raise InputError(
            f"this command needs ROS 2 ({error}). Source a ROS 2 installation, or install "
            "dpbm_ros with the extra [ros]. dpbm simulate needs neither."
        ) from None


def config_from(arguments: Namespace) -> Config:
    """The fleet file with its overrides."""
    return load_config(arguments.fleet, arguments.set)


def known_robots(config: Config, names: list[str]) -> list[str]:
    """The names, each once, if all are of the fleet or can join it."""
    for name in names:
        require_member(config, name)
    return list(dict.fromkeys(names))
