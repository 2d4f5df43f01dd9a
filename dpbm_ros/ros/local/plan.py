"""The processes of a fleet on one machine. `dpbm run` and the fleet launch file both start them."""

import os
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from dpbm_ros.config.costs import Shards
from dpbm_ros.config.file import to_yaml
from dpbm_ros.config.settings import Config
from dpbm_ros.errors import InputError
from dpbm_ros.problems.data import Shard
from dpbm_ros.ros.local.loopback import MOST_PROCESSES
from dpbm_ros.sim.contacts import Contacts, load_contacts

MOST_ALONE = 20  # robots, for each to get a process of its own unless run.processes says otherwise


def command(name: str, *arguments: str) -> tuple[str, ...]:
    """A dpbm command for a child of this process, which it will not outlive."""
    return (sys.executable, "-m", "dpbm_ros", name, f"--parent={os.getpid()}", *arguments)


class ProcessPlan(NamedTuple):
    """A process, and the robots that it serves."""

    robots: tuple[str, ...]
    command: tuple[str, ...]


class Plan:
    """Keeps the resolved fleet file, each robot's rows and the contacts in a temporary folder.

    So a shared data file is parsed once, and each process holds only its own rows.
    """

    def __init__(self, config: Config, shards: Shards, contacts: Contacts | None = None) -> None:
        groups = share_out(config)
        self._scratch = tempfile.TemporaryDirectory(prefix="dpbm-")
        self.folder = Path(self._scratch.name)
        fleet_file = self.folder / "fleet.yaml"
        fleet_file.write_text(to_yaml(config), encoding="utf-8")
        for robot, shard in shards.items():
            shard.save(self.folder / f"{robot}.npz")
        (contacts or load_contacts(config)).save(self.folder / "contacts.json")
        self._arguments = (str(fleet_file), "--local", str(self.folder))
        self.hosts = [
            ProcessPlan(group, command("agent", *self._arguments, "--robot", *group))
            for group in groups
        ]

    def monitor(self, out: Path) -> tuple[str, ...]:
        """The command of a monitor that has a process of its own."""
        return command("monitor", *self._arguments, "--out", str(out))

    def close(self) -> None:
        """Remove the folder."""
        self._scratch.cleanup()


def share_out(config: Config) -> list[tuple[str, ...]]:
    """The robots of each process. Idle DDS traffic grows with processes, so large fleets share."""
    robots, wanted = config.fleet.robots, config.run.processes
    if wanted is None:
        shared = min(max(os.cpu_count() or 1, 2), MOST_ALONE)
        wanted = len(robots) if len(robots) <= MOST_ALONE else shared
    if (count := min(wanted, len(robots))) > MOST_PROCESSES:
        raise InputError(
            f"{config.source}: run.processes is {wanted}, but one machine has DDS ports for "
            f"{MOST_PROCESSES}. Robots can share a process."
        )
    return [robots[len(robots) * k // count : len(robots) * (k + 1) // count] for k in range(count)]


def planned_shards(folder: Path, robots: Sequence[str]) -> Shards:
    """The rows that a plan keeps for these robots. A loss with its own data has none."""
    paths = {robot: folder / f"{robot}.npz" for robot in robots}
    return {robot: Shard.load(path) for robot, path in paths.items() if path.exists()}


def planned_contacts(folder: Path) -> Contacts:
    """When a plan's robots are in range of each other."""
    return Contacts.load(folder / "contacts.json")
