"""python -m experiments.variables STUDY prints a Markdown table."""

import argparse
import sys
from itertools import chain
from pathlib import Path

from dpbm_ros.cli.main import use_one_thread

use_one_thread()  # before numpy loads

from dpbm_ros.errors import InputError  # noqa: E402
from experiments.variables import pictures, studies  # noqa: E402


def main() -> None:
    parser = argparse.ArgumentParser("python -m experiments.variables")
    commands = parser.add_subparsers(required=True)

    def add(study: studies.Study) -> argparse.ArgumentParser:
        command = commands.add_parser(study.__name__, help=study.__doc__)
        command.set_defaults(study=study)
        return command

    command = add(studies.assignment)
    command.add_argument("--seeds", type=int, default=10)
    command.add_argument("--bad", action="store_true", help="delays to 10 periods, and 30%% loss")
    command.add_argument("--max-updates", type=int, default=10_000)
    add(studies.charging)
    command = add(studies.random)
    command.add_argument("--cases", type=int, default=200)
    command.add_argument("--log", type=Path, required=True, help="a line for each finished case")
    add(pictures.draw).add_argument("--out", type=Path, required=True, help="a folder")
    given = vars(parser.parse_args())
    rows = given.pop("study")(**given)
    head = next(rows)
    for row in chain([head, ["---"] * len(head)], rows):
        print("|", " | ".join(map(str, row)), "|", flush=True)


try:
    main()
except (InputError, OSError) as error:
    print(error, file=sys.stderr)
    sys.exit(2)
