"""python -m experiments.roaming STUDY prints a Markdown table."""

import argparse
import sys
from itertools import chain

from dpbm_ros.cli.main import use_one_thread

use_one_thread()  # before numpy loads

from dpbm_ros.errors import InputError  # noqa: E402
from experiments.roaming.joining import joining  # noqa: E402
from experiments.roaming.mrclam import mrclam  # noqa: E402
from experiments.roaming.relaying import relaying  # noqa: E402
from experiments.roaming.schedules import schedules  # noqa: E402

STUDIES = {"schedules": schedules, "joining": joining, "relaying": relaying, "mrclam": mrclam}


def main() -> None:
    parser = argparse.ArgumentParser("python -m experiments.roaming")
    studies = parser.add_subparsers(dest="study", required=True)
    for name, study in STUDIES.items():
        studies.add_parser(name, help=study.__doc__)
    rows = STUDIES[parser.parse_args().study]()
    head = next(rows)
    for row in chain([head, ["---"] * len(head)], rows):
        print("|", " | ".join(map(str, row)), "|", flush=True)


try:
    main()
except (InputError, OSError) as error:
    print(error, file=sys.stderr)
    sys.exit(2)
