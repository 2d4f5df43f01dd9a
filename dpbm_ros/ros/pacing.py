"""When a robot updates, and the heartbeats that go on while an update is slow."""

import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from rclpy.exceptions import InvalidHandle
from rclpy.timer import Timer

from dpbm_ros.notices import Notices
from dpbm_ros.ros.host import Host

CLOCK_PATIENCE = 3.0  # seconds: a simulator that is merely slow moves /clock within this
CLOCK_REMINDER = 30.0  # between warnings, so that a paused simulator does not fill the log


class UpdateTimer:
    """Follows the steady clock, or /clock for as long as use_sim_time is set.

    The node's own clock would be the system's, and a step back would hold updates up for as long.
    """

    def __init__(self, host: Host, tick: Callable[[], None], notices: Notices) -> None:
        self._host, self._tick, self._notices = host, tick, notices
        self._timer: Timer | None = None
        self._period, self._is_simulated = 0.0, False
        self._clock_seen, self._warn_at = -1, 0.0

    def start(self, period: float) -> None:
        """Tick once in so many seconds from now on."""
        if self._timer:
            self._host.remove(self._timer)
        self._period, self._is_simulated = period, self._uses_sim_time()
        self._timer = self._host.every(period, self._tick, self._is_simulated)

    def check(self) -> None:
        """Follow a change of use_sim_time, and say if /clock stands still."""
        if self._uses_sim_time() != self._is_simulated:
            self.start(self._period)
        seen, now = self._host.node.get_clock().now().nanoseconds, time.monotonic()
        if seen != self._clock_seen:
            self._clock_seen, self._warn_at = seen, now + CLOCK_PATIENCE
        elif self._is_simulated and now > self._warn_at:
            self._warn_at = now + CLOCK_REMINDER
            self._notices.warn("no updates: use_sim_time is set, but /clock does not advance")

    def _uses_sim_time(self) -> bool:
        return self._host.node.get_parameter_or("use_sim_time").value is True


@contextmanager
def keeping_alive(beats: Sequence[Callable[[], None]], heartbeat_interval: float) -> Iterator[None]:
    """Send heartbeats from a thread, so that a slow update is not taken for a death."""
    done = threading.Event()

    def beat_on() -> None:
        while not done.wait(heartbeat_interval / 2):
            try:
                for beat in beats:
                    beat()
            except (InvalidHandle, RuntimeError):  # a user's node has ended without closing
                return

    thread = threading.Thread(target=beat_on, daemon=True)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()
