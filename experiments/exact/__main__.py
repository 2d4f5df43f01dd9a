"""Measure the exact variant: python -m experiments.exact STUDY prints a Markdown table."""

import argparse
import sys
from itertools import chain
from pathlib import Path

from dpbm_ros.cli.main import use_one_thread

use_one_thread()  # before numpy loads

from dpbm_ros.errors import InputError  # noqa: E402
from experiments.exact import public, sweeps, synthetic  # noqa: E402

ON_DATA = {"accuracy": public.accuracy, "covertype": public.covertype, "baseline": public.baseline}
SWEEPS = {"random": (sweeps.tidy, 200), "raw": (sweeps.raw, 1000)}


def main() -> None:
    parser = argparse.ArgumentParser("python -m experiments.exact")
    studies = parser.add_subparsers(dest="study", required=True)
    for name, study in ON_DATA.items():
        command = studies.add_parser(name, help=study.__doc__)
        command.add_argument("--data", type=Path, required=True, help="the public data sets")
    studies.add_parser("scale", help=synthetic.scale.__doc__)
    for name, (study, count) in SWEEPS.items():
        command = studies.add_parser(name, help=study.__doc__)
        command.add_argument("--cases", type=int, default=count)
        command.add_argument("--log", type=Path, required=True, help="a line for each case")
    given = parser.parse_args()
    if given.study in ON_DATA:
        rows = ON_DATA[given.study](given.data.resolve())
    elif given.study == "scale":
        rows = synthetic.scale()
    else:
        rows = SWEEPS[given.study][0](given.cases, given.log)
    head = next(rows)
    for row in chain([head, ["---"] * len(head)], rows):
        print("|", " | ".join(map(str, row)), "|", flush=True)


try:
    main()
except (InputError, OSError) as error:
    print(error, file=sys.stderr)
    sys.exit(2)
