"""Ctrl-C and SIGTERM as a request to stop, so that results are saved first."""

import math
import os
import signal
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from types import FrameType

LINGER = 1.5  # seconds
STUCK = 10.0  # seconds without an end, after which another Ctrl-C cuts through


class GoOn:
    """Says whether to go on. From its making, signals no longer end the process.

    The process also ends with its `parent`, if it is given that process id. It outlives Ctrl-C a
    little if it `lingers`, because the monitor, which gets Ctrl-C too, has a last question.
    """

    def __init__(self, parent: int | None = None, lingers: bool = False) -> None:
        self._parent = parent
        self._lingers, self._deadline = lingers, math.inf
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:  # nohup
                signal.signal(number, self._stop)

    def __call__(self) -> bool:
        is_orphan = self._parent is not None and self._parent != os.getppid()
        return time.monotonic() < self._deadline and not is_orphan

    def _stop(self, number: int, _frame: FrameType | None) -> None:
        if number == signal.SIGINT and time.monotonic() > self._deadline + STUCK:
            raise KeyboardInterrupt
        delay = LINGER if self._lingers and number == signal.SIGINT else 0.0
        self._deadline = min(self._deadline, time.monotonic() + delay)


@contextmanager
def skippable() -> Iterator[None]:
    """Work that Ctrl-C or SIGTERM cuts short, and after which the process goes on."""
    numbers = signal.SIGINT, signal.SIGTERM
    with suppress(KeyboardInterrupt):
        handlers = [signal.signal(number, signal.default_int_handler) for number in numbers]
        try:
            yield
        finally:
            for number, handler in zip(numbers, handlers, strict=True):
                signal.signal(number, handler)
