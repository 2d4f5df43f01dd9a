"""The `dpbm` command. Exit codes: 0 done, 1 the run failed or diverged, 2 bad input."""

import argparse
import importlib
import os
import signal
import sys
from collections.abc import Sequence
from contextlib import suppress

from dpbm_ros.errors import InputError

# Each is a module of this package with `add_arguments(parser)` and `main(arguments)`.
COMMANDS = {
    "demo": "map landmarks or a pose graph with simulated robots, as ROS 2 nodes",
    "run": "run a whole fleet and its monitor as ROS 2 nodes on this machine",
    "simulate": "run a whole fleet without ROS, in simulated time",
    "agent": "run one robot's node",
    "monitor": "run the monitor's node",
    "check": "check a fleet file, its data and its loss, and say what would run",
    "compare": "compare methods or settings on one problem",
    "analyze": "make the result and the report from a bag",
    "replay": "recompute a recorded run, or rerun its timing with other settings",
    "play": "play a bag into a live monitor, for RViz and PlotJuggler",
}
THREAD_VARIABLES = ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS")


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command, and return its exit code."""
    use_one_thread()
    words = list(sys.argv[1:] if argv is None else argv)
    split = words.index("--ros-args") if "--ros-args" in words else len(words)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        parser = _parser(words[0] if words else "")
        arguments = parser.parse_args(words[:split])
        if words[split:] and "ros_args" not in arguments:
            parser.error(f"{arguments.command} takes no --ros-args")
        arguments.ros_args = words[split:]
        return int(arguments.main(arguments))
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("interrupted", file=sys.stderr)
        return 130
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except (OSError, MemoryError) as error:  # such as a full disk
        with suppress(OSError):
            print(f"error: {str(error) or 'out of memory'}", file=sys.stderr)
        return 1


def use_one_thread() -> None:
    """Unless the user says otherwise: on small arrays, more threads only burn a robot's cores."""
    if not any(name in os.environ for name in THREAD_VARIABLES):
        os.environ.update(dict.fromkeys(THREAD_VARIABLES, "1"))


def _parser(chosen: str) -> argparse.ArgumentParser:
    """Only the chosen command is imported, so that none needs the libraries of another."""
    parser = argparse.ArgumentParser(
        prog="dpbm", description="A fleet of robots solves one convex problem together."
    )
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, summary in COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=summary)
        if name == chosen:
            module = importlib.import_module(f"dpbm_ros.cli.{name}")
            module.add_arguments(command)
            command.set_defaults(main=module.main)
    return parser
