"""`dpbm monitor`."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from dpbm_ros.analysis.advice import with_advice
from dpbm_ros.analysis.answers import with_answer
from dpbm_ros.analysis.output import save_result
from dpbm_ros.analysis.runs import Run, claim_folder_for
from dpbm_ros.cli.ending import conclude
from dpbm_ros.cli.options import (
    accept_ros_args,
    add_fleet,
    add_local,
    add_out,
    add_parent,
    needing_ros,
)
from dpbm_ros.cli.signals import GoOn
from dpbm_ros.cli.terminal import exit_code, print_summary
from dpbm_ros.config.file import load_config
from dpbm_ros.problems.settings import FROM_PYTHON


def add_arguments(parser: ArgumentParser) -> None:
    add_fleet(parser)
    add_out(parser)
    parser.add_argument(
        "--watch", action="store_true", help="go on after the fleet has settled, until Ctrl-C"
    )
    add_local(parser)
    add_parent(parser)
    accept_ros_args(parser)


def main(arguments: Namespace) -> int:
    local: Path | None = arguments.local
    go_on = GoOn(arguments.parent)
    # It never evaluates a loss, and attached robots need not name theirs in the file.
    config = load_config(arguments.fleet, arguments.set, {"problem.loss": FROM_PYTHON})
    with needing_ros():
        from dpbm_ros.ros.local.plan import planned_contacts, planned_shards
        from dpbm_ros.ros.session import Session
        from dpbm_ros.ros.watching import logging_while, make_monitor, watch_fleet
    # A local fleet's data are at hand, so that its report can show the true gap.
    contacts = planned_contacts(local) if local else None
    run = Run(config, planned_shards(local, config.fleet.robots), contacts) if local else None
    monitor = make_monitor(config, contacts, endless=arguments.watch)
    with Session(arguments.ros_args) as session:
        folder = run.claim_folder(arguments.out) if run else claim_folder_for(config, arguments.out)
        bag = folder / "bag" if config.run.record else None
        result = watch_fleet(session, config, monitor, logging_while(go_on), bag)
    if run:
        return conclude(run, result)
    result = with_advice(with_answer(result, config), config)
    save_result(result, folder)
    print_summary(result, folder)
    return exit_code(result)
