"""What bags hold of one run: all messages with one fingerprint."""

import json
from collections.abc import Iterable
from functools import lru_cache

import numpy as np

from dpbm_ros.analysis.bags.blocks import COLUMN, Block
from dpbm_ros.analysis.bags.messages import as_recorded
from dpbm_ros.analysis.bags.monitor_log import MonitorLog
from dpbm_ros.config.file import load_config
from dpbm_ros.config.graph import Graph
from dpbm_ros.config.settings import Config
from dpbm_ros.errors import InputError
from dpbm_ros.protocol.fingerprint import fingerprints
from dpbm_ros.protocol.messages import Iterate, Status
from dpbm_ros.protocol.names import robot_id

BACKLOG = 1.0  # seconds in which a recorder catches up with a robot that it has just found
LATE = 0.05  # seconds


class RecordedRun:
    """Who took part, their statuses, and how far each one's iterates have been read."""

    def __init__(self, fingerprint: int) -> None:
        self.fingerprint = fingerprint
        self.config: Config | None = None  # only ever data: nothing that it names is opened
        self.statuses: dict[str, Status] = {}
        self.monitor = MonitorLog()
        self.senders: dict[int, str] = {}  # by index, or in version 2 by id
        self.is_named = False  # whether it is of version 2
        self.count = 0  # of iterates
        self.end = 0.0  # the time of the last
        self.duplicates: set[str] = set()  # names that two robots used at once
        self.replaced_at: dict[int, float] = {}  # by boot: when its robot's next was first heard
        self._size = 0
        self._last_seq: dict[int, float] = {}  # by boot
        self._latest: dict[int, tuple[int, float]] = {}  # by robot: its boot, and when it spoke

    @property
    def names(self) -> tuple[str, ...]:
        """Of the whole fleet. Without a status, a robot that was not heard has only a number.

        In version 2, the robots that join come after these.
        """
        if self.is_named:
            return self.config.fleet.robots if self.config else tuple(sorted(self.senders.values()))
        if self.config and len(self.config.fleet.robots) == self._size:
            return self.config.fleet.robots
        return tuple(self.senders.get(i, f"robot #{i}") for i in range(self._size))

    def accept(self, blocks: Iterable[tuple[str, Block]]) -> list[Block]:
        """Of one window's blocks and their senders, each new message once, and in order."""
        accepted = []
        for name, block in sorted(blocks, key=lambda named: named[1].times[0]):
            header = block.first.header
            if (robot := self._sender(name, block.first)) is None:
                continue
            block = _in_order(block, self._last_seq.get(header.boot, 0))
            boot, heard_at = self._latest.get(robot, (header.boot, -np.inf))
            is_alone = (block.times >= heard_at) | (boot == header.boot)
            if (~is_alone).sum() > 2:
                self.duplicates.add(name)
            if is_alone.any():
                block = block.take(is_alone)
                if header.boot not in self._last_seq:
                    block = _without_backlog(block, heard_at)
                accepted.append(block)
                self._last_seq[header.boot] = block.heads[-1, COLUMN.seq]
                self._latest[robot] = header.boot, block.times[-1]
                self.replaced_at[boot] = block.times[0]
                self.replaced_at[header.boot] = np.inf
                self.count += len(block.times)
                self.end = max(self.end, block.times[-1])
        return accepted

    def _sender(self, name: str, iterate: Iterate) -> int | None:
        """Its key in `senders`, unless this message on its topic is at odds with earlier ones."""
        header, about = iterate.header, iterate.about
        if not self.senders:
            self.is_named, self._size = bool(about), header.robots
        if self.is_named != bool(about) or (
            about.robot != name if about else header.robots != self._size
        ):
            return None
        robot = robot_id(name) if about else header.robot
        return robot if self.senders.setdefault(robot, name) == name else None


def described(status: Status) -> tuple[frozenset[int], Config] | None:
    """The fingerprints that a status allows, and its settings, if this version can read them."""
    return _described(json.dumps(status.settings))


@lru_cache(maxsize=256)
def _described(settings: str) -> tuple[frozenset[int], Config] | None:
    try:
        config = load_config(as_recorded(json.loads(settings)))
    except InputError:
        return None
    return fingerprints(config, Graph.of(config)), config


def _in_order(block: Block, after: float) -> Block:
    """By sequence number, each at the first time that it or a later one was heard."""
    numbers = block.heads[:, COLUMN.seq]
    if numbers[0] > after and (np.diff(numbers) > 0).all():
        return block
    unique, rows = np.unique(numbers, return_index=True)
    block = block.take(rows[unique > after])
    return block._replace(times=np.minimum.accumulate(block.times[::-1])[::-1])


def _without_backlog(block: Block, earliest: float) -> Block:
    """A recorder gets a robot's earlier messages all at once: the robot's clock spaces them out."""
    times, clocks = block.times, block.heads[:, COLUMN.clock]
    is_early = times < times[0] + BACKLOG
    sent = np.maximum(clocks + (times - clocks)[is_early].min(), earliest)
    times = np.where(is_early & (sent < times - LATE), sent, times)
    return block._replace(times=np.minimum.accumulate(times[::-1])[::-1])
