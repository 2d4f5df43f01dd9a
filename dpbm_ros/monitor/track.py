"""One robot's part in a run's history, summed up from blocks of its messages.

A block has a row for each message: the time when it was heard, its header, its link reports.
"""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from dpbm_ros.core.contracts import Matrix, Vector
from dpbm_ros.protocol.messages import Header, LinkReport, LinkState, Origin, State

# The index of each column: HEAD.boot in a row, LINK.missed in a link report.
TIME = 0
HEAD: Any = Header._make(range(1, 1 + len(Header._fields)))
LINK: Any = LinkReport._make(range(len(LinkReport._fields)))
LINKS = 1 + len(HEAD)  # where the link reports begin

KEPT_SPANS = 64  # of each robot: as many as a row of the timeline can show
KEPT_STEPS = 200  # of each robot: enough for a curve
_ORIGINS = {
    Origin.FRESH: "from scratch",
    Origin.CHECKPOINT: "from its checkpoint",
    Origin.NEIGHBOURS: "from its neighbours",
}


class Span(NamedTuple):
    """A stretch of time that a robot spent in one state."""

    start: float
    end: float
    state: State


@dataclass
class Event:
    """Something that happened to a robot."""

    time: float
    robot: int
    kind: str  # restarted, paused, resumed, failed, diverged, dropped, taken back, joined, retired
    by: int | None = None  # the neighbour that dropped it or took it back
    detail: str = ""


def link_reports(block: Matrix) -> Matrix:
    """A view of the block's link reports, indexed by message, link and field."""
    return block[:, LINKS:].reshape(len(block), (block.shape[1] - LINKS) // len(LINK), len(LINK))


class Track:
    """A robot's states, step sizes and pace, and what it says of the links into it."""

    def __init__(self, first: Vector) -> None:
        self.robot = int(first[HEAD.robot])
        self.last = first.copy()
        reports = link_reports(first[None])[0]
        self.neighbours = reports[:, LINK.robot].astype(int)
        self.spans = deque([Span(first[TIME], first[TIME], _state(first))], KEPT_SPANS)
        self.steps = np.empty((0, 3))  # time, update number, γ: every stride-th update
        self._stride = 1
        self._restart: Event | None = None  # the latest
        self.seconds = 0.0  # from the first message to the last
        self.received = reports[:, LINK.received].copy()
        self.missed = reports[:, LINK.missed].copy()
        self.down = np.zeros(len(reports))  # seconds

    def align(self, block: Matrix) -> Matrix:
        """The block with a report for each link that the robot has ever had, in `neighbours`."""
        reports = link_reports(block)
        present = reports[0, :, LINK.robot].astype(int)
        if np.array_equal(present, self.neighbours):
            return block
        added = present[~np.isin(present, self.neighbours)]
        self.neighbours = np.append(self.neighbours, added)
        blank = np.zeros((len(self.neighbours), len(LINK)))
        blank[:, LINK.robot] = self.neighbours
        self.last = np.append(self.last, blank[len(blank) - len(added) :])
        counts = self.received, self.missed, self.down
        self.received, self.missed, self.down = (np.pad(it, (0, len(added))) for it in counts)
        aligned = np.tile(blank, (len(block), 1, 1))
        aligned[:, [self.neighbours.tolist().index(robot) for robot in present]] = reports
        return np.hstack([block[:, :LINKS], aligned.reshape(len(block), -1)])

    def extend(self, block: Matrix) -> list[Event]:
        """Take in a block whose first row is `last`, and return what happened in it."""
        restarted = np.diff(block[:, HEAD.boot]) != 0
        events = [*self._follow_states(block, restarted), *self._follow_links(block, restarted)]
        self.last = block[-1].copy()
        return events

    def sample_steps(self, updates: Matrix) -> None:
        """Keep an even sample of the step sizes of these updates and of all before them."""
        steps = np.vstack([self.steps, updates[:, [TIME, HEAD.updates, HEAD.step_size]]])
        while len(steps := steps[steps[:, 1] % self._stride == 0]) > KEPT_STEPS:
            self._stride *= 2
        self.steps = steps

    def _follow_states(self, block: Matrix, restarted: np.ndarray) -> Iterator[Event]:
        changed = np.diff(block[:, [HEAD.state, HEAD.origin]], axis=0).any(axis=1)
        for k in np.flatnonzero(restarted | changed):
            before, row = block[k], block[k + 1]
            time, state = float(row[TIME]), _state(row)
            if restarted[k]:
                self._restart = Event(time, self.robot, "restarted")
                yield self._restart
            if self._restart:  # only a boot's first update shows that it has joined the others
                self._restart.detail = _ORIGINS[Origin(int(row[HEAD.origin]))]
            if state == _state(before) and not restarted[k]:
                continue
            self.spans[-1] = self.spans[-1]._replace(end=before[TIME] if restarted[k] else time)
            self.spans.append(Span(time, time, state))
            if not state.is_active:
                yield Event(time, self.robot, state.word)
            elif _state(before) == State.PAUSED and not restarted[k]:
                yield Event(time, self.robot, "resumed")
        self.spans[-1] = self.spans[-1]._replace(end=block[-1, TIME])

    def _follow_links(self, block: Matrix, restarted: np.ndarray) -> Iterator[Event]:
        reports = link_reports(block)
        # The counts start again at each boot, and when a link is made anew.
        is_anew = restarted[:, None] | (np.diff(reports[:, :, LINK.received], axis=0) < 0)
        growth = reports[-1] - reports[0]
        if is_anew.any():
            growth += (reports[:-1] * is_anew[:, :, None]).sum(axis=0)
        self.received += growth[:, LINK.received]
        self.missed += growth[:, LINK.missed]
        down = reports[:, :, LINK.state] == LinkState.DOWN
        seconds = np.diff(block[:, TIME]) * ~restarted
        self.seconds += seconds.sum()
        if down.any():
            self.down += seconds @ down[:-1]
            is_heard = reports[1:, :, LINK.state] != LinkState.WAITING
            for k, link in np.argwhere((down[1:] != down[:-1]) & is_heard & ~restarted[:, None]):
                kind = "dropped" if down[k + 1, link] else "taken back"
                yield Event(float(block[k + 1, TIME]), int(self.neighbours[link]), kind, self.robot)


def _state(row: Vector) -> State:
    return State(int(row[HEAD.state]))
