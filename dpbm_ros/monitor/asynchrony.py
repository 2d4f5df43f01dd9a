"""How far a run was from lock step: the gaps between updates, and the age of what they used.

As in the paper, k counts the updates of the whole fleet. B is the most that passed between two
updates of one robot. D is the largest k − s, where an update at k used a neighbour's x^s.
"""

import math
from collections.abc import Mapping

import numpy as np

from dpbm_ros.core.contracts import Matrix, Vector
from dpbm_ros.monitor.track import HEAD, LINK, TIME, link_reports
from dpbm_ros.protocol.messages import LinkState, State

KEPT_UPDATES = 512  # of each robot; a value older than these counts as only that old


class Pace:
    """One robot's recent updates, and sums over all of them."""

    def __init__(self, first: Vector) -> None:
        degree = link_reports(first[None]).shape[1]
        # A column for each update seen. `serial` numbers them across boots, unseen ones included.
        self.recent = np.array([[first[TIME]], [first[HEAD.boot]], [first[HEAD.updates]], [0.0]])
        self.k = np.zeros(1)
        self._clock = first[HEAD.clock]  # the robot's own, at its newest update
        self._idle = True  # whether it has done anything but run since then
        self.seconds = self.updates = 0.0  # while running without a break
        self.longest_gap = 0.0  # seconds
        self.tick_seconds = self.ticks = 0.0  # likewise, with the ticks that it spent waiting
        self.uses = np.zeros(degree)  # updates that used each link
        self.behind = np.zeros(degree)  # the sum of the neighbour's updates that they lacked
        self.most_behind = np.zeros(degree)

    def widen(self, degree: int) -> None:
        """Make room for links that are new."""
        if added := degree - len(self.uses):
            sums = self.uses, self.behind, self.most_behind
            self.uses, self.behind, self.most_behind = (np.pad(it, (0, added)) for it in sums)

    def period(self, lock_step: bool) -> float:
        """Seconds for an update. In lock step, without the wait for others."""
        seconds, count = (
            (self.tick_seconds, self.ticks) if lock_step else (self.seconds, self.updates)
        )
        return float(seconds / count) if count else math.nan

    def advance(self, block: Matrix) -> tuple[Matrix, Vector, np.ndarray]:
        """The rows that show a new update, how many each shows, and which follow without a break.

        The block's first row has been seen before.
        """
        restarted = np.diff(block[:, HEAD.boot]) != 0
        counts = block[:, HEAD.updates].copy()
        counts[0] = self.recent[2, -1]
        for life in np.split(counts, np.flatnonzero(restarted) + 1):
            np.maximum.accumulate(life, out=life)  # a repeat may carry the round before
        made = np.where(restarted, 0.0, np.diff(counts))
        rows = np.flatnonzero(restarted | (made > 0)) + 1
        made, new = made[rows - 1], block[rows]

        idle = block[:, HEAD.state] != State.RUNNING
        ticks = np.diff(block[:, HEAD.clock])[~(idle[1:] | idle[:-1] | restarted)]
        self.tick_seconds += ticks.sum()
        self.ticks += np.count_nonzero(ticks)
        idle[0] |= self._idle
        idles_before = np.append(0, np.cumsum(idle))
        breaks = np.diff(idles_before[np.concatenate([[0], rows, [len(block)]])]) > 0
        steady, self._idle = ~breaks[:-1] & (made > 0), bool(breaks[-1])

        clocks = np.append(self._clock, new[:, HEAD.clock])
        gaps, self._clock = np.diff(clocks)[steady], clocks[-1]
        self.seconds += gaps.sum()
        self.updates += made[steady].sum()
        self.longest_gap = (gaps / made[steady]).max(initial=self.longest_gap)

        serial = self.recent[3, -1] + np.cumsum(np.maximum(made, 1))
        columns = [new[:, TIME], new[:, HEAD.boot], new[:, HEAD.updates], serial]
        self.recent = np.hstack([self.recent[:, -KEPT_UPDATES:], columns])
        return new, made, steady


class Asynchrony:
    """The bounds B and D that a fleet's updates have met, in the order that they were heard."""

    def __init__(self) -> None:
        self.paces: dict[int, Pace] = {}
        self.lock_step = True  # every update so far used its neighbours' previous round
        self.gap = 0.0  # B
        self.delay = 0.0  # D
        self.delay_seconds = 0.0  # the longest that a value was still used after its successor
        self._k = 0.0

    def extend(self, blocks: Mapping[int, Matrix]) -> dict[int, Matrix]:
        """Take in each robot's block of one stretch of time. Returns the rows of its updates."""
        for robot in blocks.keys() - self.paces.keys():
            self.paces[robot] = Pace(blocks[robot][0])
        for robot, block in blocks.items():
            self.paces[robot].widen(link_reports(block).shape[1])
        news = {robot: self.paces[robot].advance(block) for robot, block in blocks.items()}
        times = np.concatenate([new[:, TIME] for new, _, _ in news.values()])
        order = np.argsort(times, kind="stable")
        counts = np.concatenate([made for _, made, _ in news.values()])[order]
        times, ks = times[order], self._k + np.append(0, np.cumsum(counts))
        self._k = ks[-1]
        for robot, (new, made, steady) in news.items():
            pace = self.paces[robot]
            k = ks[np.searchsorted(times, new[:, TIME])]
            gaps = np.diff(k, prepend=pace.k[-1])[steady] / made[steady]
            self.gap = (gaps - 1).max(initial=self.gap)
            pace.k = np.append(pace.k[-KEPT_UPDATES:], k)
        updates = {}
        for robot, (new, made, _) in news.items():
            pace, real = self.paces[robot], made > 0
            updates[robot] = new if real.all() else new[real]
            if real.any():
                self._measure_delays(pace, updates[robot], pace.k[-len(new) :][real])
        return updates

    def _measure_delays(self, pace: Pace, updates: Matrix, k: Vector) -> None:
        time = updates[:, TIME].copy()
        for link, reports in enumerate(link_reports(updates).swapaxes(0, 1)):
            sender = self.paces.get(int(reports[0, LINK.robot]))
            if sender is None:
                continue
            times, boots, counts, serials = sender.recent
            newest = np.maximum(np.searchsorted(times, time) - 1, 0)
            used = reports[:, LINK.used_updates]
            known = reports[:, LINK.used_boot] == boots[newest]
            known &= reports[:, LINK.state] == LinkState.UP
            self.lock_step &= bool((used == updates[:, HEAD.updates] - 1)[known].all())
            behind = np.maximum(counts[newest] - used, 0) * known
            pace.uses[link] += known.sum()
            pace.behind[link] += behind.sum()
            pace.most_behind[link] = behind.max(initial=pace.most_behind[link])
            if (late := np.flatnonzero(behind)).size:
                successor = serials[newest[late]] - behind[late] + 1
                delays = k[late] - np.interp(successor, serials, sender.k)
                seconds = time[late] - np.interp(successor, serials, times)
                self.delay = delays.max(initial=self.delay)
                self.delay_seconds = seconds.max(initial=self.delay_seconds)
