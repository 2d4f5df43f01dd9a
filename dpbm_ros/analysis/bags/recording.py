"""The bags of a fleet, read as one stream of checked iterates in bounded memory."""

from collections import Counter, defaultdict, deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from dpbm_ros.analysis.bags import cdr
from dpbm_ros.analysis.bags.blocks import FOREIGN, Block, decode_blocks
from dpbm_ros.analysis.bags.clocks import merged
from dpbm_ros.analysis.bags.recorded_run import RecordedRun, described
from dpbm_ros.analysis.bags.windows import Address, TimeWindow, windows
from dpbm_ros.errors import InputError
from dpbm_ros.monitor.monitor import LAST_ANSWER_TIME
from dpbm_ros.notices import listed, printable
from dpbm_ros.protocol import wire
from dpbm_ros.protocol.envelopes import Envelope, unpack_envelope
from dpbm_ros.protocol.messages import Metrics, Probe, Status, Verdict
from dpbm_ros.rosbag.reader import Bag

LOOKAHEAD = LAST_ANSWER_TIME + 1  # seconds: a verdict may come so long after its iterates
HELD_WINDOWS = 4

Stretch = tuple[RecordedRun, list[Block]]


class Recording:
    """Yields each run's blocks a window at a time, once the monitor's later messages are read."""

    def __init__(self, paths: Sequence[str | Path], fleet: str | None = None) -> None:
        self.bags = [Bag(path) for path in dict.fromkeys(paths)]
        self.name = listed([str(bag.path) for bag in self.bags])
        self.runs: dict[int, RecordedRun] = {}  # by fingerprint
        self._fleet, self._is_chosen = fleet and fleet.strip("/"), bool(fleet)
        self._refused: Counter[str] = Counter()
        self._watched: RecordedRun | None = None  # by the monitor
        self._epoch = 0
        # Is told of each envelope in an inbox, before the blocks of its time are yielded.
        self.on_envelope: Callable[[Envelope], None] | None = None

    def __iter__(self) -> Iterator[Stretch]:
        self.runs, self._refused, self._watched = {}, Counter(), None
        held: deque[tuple[int, list[Stretch]]] = deque()
        for number, window in enumerate(windows(merged(self.bags), bool(self.on_envelope))):
            self._epoch = self._epoch if number else window.start
            held.append((window.end, self._read_iterates(window)))
            self._read_others(window)
            window.iterates.clear()
            while held and (len(held) > HELD_WINDOWS or window.end - held[0][0] > LOOKAHEAD * 1e9):
                yield from held.popleft()[1]
        for _, stretches in held:
            yield from stretches

    def largest_run(self) -> RecordedRun:
        """Of those read so far. Raises InputError if there is none."""
        run = max(self.runs.values(), key=lambda run: run.count, default=None)
        if run and run.count:
            return run
        topic = f"/{self._fleet or '<fleet>'}/<robot>/iterate"
        lines = [f"There is no run in {self.name}: no iterate was found on any {topic}."]
        raise InputError("\n".join([*lines, *self._refusals(), *map(Bag.contents, self.bags)]))

    def notes(self, run: RecordedRun) -> list[str]:
        """What the user should know of how this run was read."""
        notes = [note for bag in self.bags for note in bag.notes] + self._refusals()
        if others := [other for other in self.runs.values() if other is not run and other.count]:
            names = sorted({name for other in others for name in other.senders.values()})
            notes.append(
                f"{sum(other.count for other in others)} iterates of {listed(names)} are from "
                "another problem or graph, and were left out."
            )
        if run.duplicates:
            notes.append(f"Two robots ran at once as {listed(sorted(run.duplicates))}.")
        return notes

    def _refusals(self) -> list[str]:
        causes = {cause: count for cause, count in self._refused.items() if cause != FOREIGN}
        return [f"Iterates left out as {cause}: {count}." for cause, count in causes.items()]

    def _read_iterates(self, window: TimeWindow) -> list[Stretch]:
        found = defaultdict(list)
        for address, messages in window.iterates.items():
            if self._is_wanted(address):
                for block in decode_blocks(messages, self._epoch, self._refused):
                    self._choose_fleet(address.fleet)
                    run = self._run(block.first.header.fingerprint)
                    found[run].append((printable(address.robot), block))
        return [(run, news) for run, named in found.items() if (news := run.accept(named))]

    def _read_others(self, window: TimeWindow) -> None:
        statuses = {}
        for time, address, data in window.others:
            if address.kind is Status:
                statuses[address, len(data)] = data  # repeats differ little, and are slow to read
            elif self._is_wanted(address):
                with suppress(wire.RefusedError):
                    if address.kind is not Envelope:
                        self._hear_monitor(address, data, (time - self._epoch) / 1e9)
                    elif self.on_envelope:
                        envelope = unpack_envelope(cdr.decode_array(data))
                        self.on_envelope(envelope._replace(to=address.robot))
        for (address, _), data in statuses.items():
            with suppress(wire.RefusedError):
                status = wire.from_text(Status, cdr.decode_text(data))
                if self._is_wanted(address) and (description := described(status)):
                    status = status._replace(problem=printable(status.problem))
                    for run in map(self._run, description[0]):
                        run.config, run.statuses[address.robot] = description[1], status

    def _hear_monitor(self, address: Address, data: bytes, now: float) -> None:
        message: Probe | Metrics | Verdict
        if address.kind is Probe:
            message = wire.unpack_probe(cdr.decode_array(data))
            self._watched = self._run(message.fingerprint)
        elif address.kind is Metrics:
            message = wire.unpack_metrics(cdr.decode_array(data))
        else:
            *words, updates = wire.from_text(Verdict, cdr.decode_text(data))
            message = Verdict._make([*(printable(str(word)) for word in words), updates])
        if run := self._watched or max(self.runs.values(), key=lambda r: r.count, default=None):
            run.monitor.add(message, now)

    def _is_wanted(self, address: Address) -> bool:
        return not self._is_chosen or address.fleet == self._fleet

    def _choose_fleet(self, fleet: str) -> None:
        self._fleet = self._fleet or fleet
        if fleet != self._fleet:
            raise InputError(
                f"There are several fleets in {self.name}, such as {printable(self._fleet)} and "
                f"{printable(fleet)}. Choose one with --fleet."
            )

    def _run(self, fingerprint: int) -> RecordedRun:
        if fingerprint not in self.runs:
            self.runs[fingerprint] = RecordedRun(fingerprint)
        return self.runs[fingerprint]
