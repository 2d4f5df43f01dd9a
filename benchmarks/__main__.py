"""python -m benchmarks [NAME ...] prints a Markdown table, and exits with 1 on a missed target."""

import argparse
import importlib
import sys

from benchmarks.harness import Row, SkippedError

BENCHMARKS = {  # a module of this package, and what it measures
    "covertype": "a simulated run beside dense numpy",
    "raw_units": "updates on data as they were recorded",
    "metric": "the metric beside liblinear, Newton's method and scalar links",
    "subproblem": "the subproblem beside a matrix product, FISTA and CVXPY",
    "scaling": "ten times the rows, features or robots, and a fleet of 1000",
    "variables": "ten times the private variables, and a dense x beside the first release",
    "pose_graphs": "five robots on the public pose graphs, and beside GTSAM",
    "bags": "the analysis of a million messages beside bare iteration",
    "nodes": "an agent over ROS beside a bare rclpy node, and its memory over a long run",
    "rediscovery": "how long DDS takes to hear a peer that comes back into range",
}


def main() -> int:
    """Run the chosen benchmarks, and print each row as it comes."""
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks",
        epilog="\n".join(f"{name:12}{about}" for name, about in BENCHMARKS.items()),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("names", nargs="*", metavar="NAME", help="all of them by default")
    names = parser.parse_args().names or list(BENCHMARKS)
    if unknown := [name for name in names if name not in BENCHMARKS]:
        parser.error(f"{unknown[0]} is not one of {', '.join(BENCHMARKS)}")
    print("| Work | Compared with | Measured | Result | Target |\n|---|---|---|---|---|")
    missed = False
    for name in names:
        try:
            for row in importlib.import_module(f"benchmarks.{name}").measure():
                print(_line(row), flush=True)
                missed |= not row.met
        except SkippedError as reason:
            print(f"| {name} | | skipped: {reason} | | |")
    return int(missed)


def _line(row: Row) -> str:
    def amount(number: float) -> str:
        return f"{float(f'{number:.3g}'):g} {row.unit}".strip()

    bounds = (("≤", row.at_most), ("≥", row.at_least))
    target = ", ".join(f"{sign} {amount(bound)}" for sign, bound in bounds if bound is not None)
    verdict = "" if row.met else ", **missed**"
    return (
        f"| {row.work} | {row.beside} | {row.detail} | {amount(row.figure)} | {target}{verdict} |"
    )


if __name__ == "__main__":
    sys.exit(main())
