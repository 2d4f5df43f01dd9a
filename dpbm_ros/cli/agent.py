"""`dpbm agent`."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from dpbm_ros.cli.options import (
    accept_ros_args,
    add_fleet,
    add_local,
    add_out,
    add_parent,
    config_from,
    known_robots,
    needing_ros,
)
from dpbm_ros.cli.signals import GoOn
from dpbm_ros.cli.terminal import print_notes
from dpbm_ros.config.costs import notes_of
from dpbm_ros.config.joining import own_samples
from dpbm_ros.config.settings import NetworkSettings


def add_arguments(parser: ArgumentParser) -> None:
    add_fleet(parser)
    parser.add_argument(
        "--robot",
        required=True,
        nargs="+",
        metavar="NAME",
        help="this robot's name: one in the fleet file, or any if the fleet is open; "
        "several robots can share the process",
    )
    add_out(parser)
    add_local(parser)
    add_parent(parser)
    accept_ros_args(parser)


def main(arguments: Namespace) -> int:
    local = arguments.local is not None
    go_on = GoOn(arguments.parent, lingers=True) if local else None
    config = config_from(arguments)
    names = known_robots(config, arguments.robot)
    with needing_ros():
        from dpbm_ros.ros.agents import make_robots, record_robots, serve_robots
        from dpbm_ros.ros.local.plan import planned_contacts, planned_shards
        from dpbm_ros.ros.session import Session
    shards = planned_shards(arguments.local, names) if local else own_samples(config, names)
    if not local:
        ignored = ["The network section applies only to a fleet on one machine."]
        print_notes(notes_of(shards) + ignored * (config.network != NetworkSettings()))
    robots = make_robots(config, names, shards, local)
    del shards  # each loss has its own copy
    go_on = go_on or GoOn(arguments.parent)
    with Session(arguments.ros_args) as session:
        if config.run.record and not local:
            from dpbm_ros.analysis.output import claim_folder

            # A robot overwrites nothing: after a restart, its bag goes on in a new file.
            folder = claim_folder(arguments.out, Path(config.source).stem, outputs=())
            record_robots(session, robots, folder / "bag")
        serve_robots(session, robots, go_on, planned_contacts(arguments.local) if local else None)
    return int(any(robot.failure for robot in robots))
