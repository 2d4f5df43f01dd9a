"""The monitor's work, done again on a recorded run."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import groupby
from pathlib import Path

import numpy as np

from dpbm_ros.analysis.advice import with_advice
from dpbm_ros.analysis.answers import with_answer
from dpbm_ros.analysis.bags.blocks import COLUMN, Block
from dpbm_ros.analysis.bags.ending import caveats, unrecorded, verdict_on
from dpbm_ros.analysis.bags.recorded_run import RecordedRun
from dpbm_ros.analysis.bags.recording import LOOKAHEAD, Recording
from dpbm_ros.config.file import to_document
from dpbm_ros.config.graph import Graph
from dpbm_ros.config.settings import RunSettings
from dpbm_ros.core.contracts import Matrix
from dpbm_ros.monitor.budgets import totals
from dpbm_ros.monitor.history import History
from dpbm_ros.monitor.measurements import Measurement
from dpbm_ros.monitor.result import Result
from dpbm_ros.monitor.roster import Roster
from dpbm_ros.protocol.messages import Metrics
from dpbm_ros.protocol.wire import RefusedError

# Without a monitor's curves, the fleet is measured whenever its age has grown by this much.
LEAST_STEP, GROWTH = 1 / 32, 1 / 32


def analyze(paths: Sequence[str | Path], fleet: str | None = None) -> tuple[Result, list[str]]:
    """The result of the run in these bags, and the caveats that go with it."""
    recording, rebuilt = Recording(paths, fleet), {}
    for run, blocks in recording:
        if run not in rebuilt:
            rebuilt[run] = Rebuild(run, float(min(block.times[0] for block in blocks)))
        rebuilt[run].extend(blocks)
    run = recording.largest_run()
    result = rebuilt[run].result()
    if run.config:
        result = with_advice(with_answer(result, run.config), run.config)
    return result, recording.notes(run) + caveats(run, result)


class Rebuild:
    """Follows the iterates of a run up to its verdict."""

    def __init__(self, run: RecordedRun, start: float) -> None:
        settings = run.config.run if run.config else RunSettings()
        roams = settings.neighbour_timeout is None
        self._run, self._start, self._origin = run, start, run.monitor.origin(start)
        self._roster = Roster(Graph(run.names, []), settings.silence, roams=roams)
        self._history = History(run.names)
        self._metrics: list[Metrics] = []
        self._due = start

    def extend(self, blocks: Sequence[Block]) -> None:
        """Take in the next stretch of time."""
        blocks = [block.indexed(self._roster.indexed(block.first)) for block in blocks]
        blocks = [part for part in map(self._until_verdict, blocks) if len(part.times)]
        fresh = [self._without_repeats(block) for block in blocks]
        self._record_history([block for block in fresh if len(block.times)])
        since = -math.inf
        if blocks and not self._run.monitor.latest:
            for now in self._times_to_measure(max(block.times[-1] for block in blocks)):
                self._hear(blocks, fresh, since, now)
                since = now
                if measurement := self._measure(now):
                    self._metrics.append(measurement.metrics)
        self._hear(blocks, fresh, since, math.inf)

    def result(self) -> Result:
        """The run as it was when it ended, or when the bags did."""
        run, roster, monitor = self._run, self._roster, self._run.monitor
        roster.statuses = run.statuses
        if not run.is_named:  # a status may have come late
            roster.rename(
                Graph.of(run.config)
                if run.config and run.config.fleet.robots == run.names
                else Graph(run.names, [])
            )
        self._history.follow_membership(
            roster.names, [replace(it, time=it.time - self._origin) for it in roster.changes]
        )
        verdict, now = verdict_on(run, roster)
        x, metrics = (
            monitor.probe.x if monitor.probe and not monitor.probe.names else np.empty(0),
            self._metrics,
        )
        apart = monitor.latest.consensus_error if monitor.latest else None
        robots, lacking = roster.results(), unrecorded(run, roster)
        if last := self._measure(now):
            if not lacking:
                x, apart = last.x, last.metrics.consensus_error
            elif not x.size or last.probe.names:  # a part says nothing of the fleet's consensus
                x = last.x
            metrics = [*metrics, last.metrics._replace(time=run.end - self._origin)]
        objective = monitor.latest.objective if monitor.latest else math.nan
        return Result(
            *verdict[:3],
            objective=objective if math.isfinite(objective) else None,
            consensus_error=apart,
            x=x,
            robots=robots,
            metrics=monitor.metrics.items() or metrics,
            snapshots=[],
            history=self._history,
            statuses=dict(run.statuses),
            settings=to_document(run.config) if run.config else {},
            variables=last.variables if last else None,
            graph=roster.final_graph(),
            budgets=totals(run.config, robots.values()) if run.config and not lacking else {},
        )

    def _record_history(self, blocks: Sequence[Block]) -> None:
        """The history takes one table of each robot at a time, all on the same links."""
        by_robot = defaultdict(list)
        for block in blocks:
            by_robot[block.first.header.robot].append(block)
        turns: dict[int, dict[int, Matrix]] = defaultdict(dict)
        for robot, own in by_robot.items():
            runs = groupby(own, lambda block: [link.robot for link in block.first.links])
            for turn, (_, alike) in enumerate(runs):
                turns[turn][robot] = np.vstack([block.table(self._origin) for block in alike])
        for tables in turns.values():
            self._history.extend(tables)

    def _until_verdict(self, block: Block) -> Block:
        """Without the messages that came after those that the verdict is on."""
        run, header, times = self._run, block.first.header, block.times
        if not (verdict := run.monitor.verdict):
            return block
        updates, done = block.heads[:, COLUMN.updates], self._updates_before(block)
        last, ended = verdict.updates.get(self._roster.names[header.robot]), run.monitor.verdict_at
        is_judged = (done >= 0 or times[0] <= ended) and ended < run.replaced_at[header.boot]
        if not (is_judged and isinstance(last, int)):
            return block.take(times <= ended)
        # A recorder may hear the verdict first, and the iterate that it names later.
        reached = np.maximum.accumulate(np.append(done, updates[:-1]))
        is_awaited = (reached < last) & (times < ended + LOOKAHEAD)
        return block.take((updates <= last) & ((times <= ended) | is_awaited))

    def _without_repeats(self, block: Block) -> Block:
        """Without the earlier rounds that were sent again for a neighbour."""
        updates, done = block.heads[:, COLUMN.updates], self._updates_before(block)
        return block.take(updates >= np.maximum.accumulate(np.maximum(updates, done)))

    def _updates_before(self, block: Block) -> int:
        """How many the block's boot is known to have made, or -1."""
        header = block.first.header
        before = self._roster.latest.get(header.robot)
        return before.header.updates if before and before.header.boot == header.boot else -1

    def _times_to_measure(self, until: float) -> Iterator[float]:
        while self._due < until:
            yield self._due
            self._due += max(LEAST_STEP, GROWTH * (self._due - self._start))

    def _hear(self, blocks: list[Block], fresh: list[Block], since: float, now: float) -> None:
        """Tell the roster the bytes of this interval, its newest iterates and its last messages."""
        for block, unrepeated in zip(blocks, fresh, strict=True):
            if block.first.about and since < block.times[0] <= now:
                self._roster.follow_membership(block.first, block.times[0])
            sizes = block.payloads[slice(*np.searchsorted(block.times, [since, now], side="right"))]
            if sizes.size:
                if not block.first.about:
                    self._roster.count(block.first.header, int(sizes.sum()), sizes.size)
                for part in [block] if unrepeated is block else [unrepeated, block]:
                    if (row := int(np.searchsorted(part.times, now, side="right")) - 1) >= 0:
                        with suppress(RefusedError):  # it has been heard already
                            self._roster.add(
                                self._roster.indexed(part.iterate(row)),
                                part.times[row],
                                counted=True,
                            )

    def _measure(self, now: float) -> Measurement | None:
        members = self._roster.members(now)
        return Measurement(self._roster, members, 0, now - self._origin) if members else None
