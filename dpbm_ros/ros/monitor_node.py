"""The monitor's node: it converts, calls the Monitor and publishes."""

import math
import time
from collections.abc import Iterable

from rclpy.context import Context
from std_msgs.msg import Float64
from visualization_msgs.msg import MarkerArray

from dpbm_ros.config.settings import Config
from dpbm_ros.core.contracts import Vector
from dpbm_ros.core.variables import Variables
from dpbm_ros.monitor.monitor import Monitor
from dpbm_ros.monitor.result import announced_columns
from dpbm_ros.problems.catalog import problem_of
from dpbm_ros.problems.picture import Picture
from dpbm_ros.protocol.messages import Cost, Iterate, Message, Metrics, Probe, Status, Verdict
from dpbm_ros.ros import qos
from dpbm_ros.ros.conversion import ros_type, to_ros
from dpbm_ros.ros.diagnostics import Diagnostics
from dpbm_ros.ros.markers import draw_fleet
from dpbm_ros.ros.parameters import declare_frame
from dpbm_ros.ros.session import FleetNode
from dpbm_ros.ros.topics import Mailbox, advertise, robots_with, topic_of

LISTENING_PERIOD = 0.025  # seconds
DRAWING_PERIOD = 0.5
SEARCH_PERIOD = 0.5  # between two looks for robots that have joined an open fleet
PROBE_BYTES = 2**18  # a guess, which only bounds how many probes are kept for a recorder


class MonitorNode(FleetNode):
    """All of its times are on the steady clock."""

    def __init__(self, config: Config, monitor: Monitor, context: Context) -> None:
        super().__init__("monitor", config, context)
        self.monitor = monitor
        self.speed = 1.0  # of the fleet's time, which is another when a bag is played
        self._start, self._listened_at = time.monotonic(), 0.0
        recorded = config.run.record
        self._problem, self._seed = problem_of(config.problem), config.run.seed
        self._frame = declare_frame(self)
        profiles = {
            Probe: qos.for_sending(PROBE_BYTES, recorded),
            Metrics: qos.for_sending(0, recorded),
            Verdict: qos.LATCHED,
        }
        self._outputs = {
            kind: advertise(self, ros_type(kind), topic_of(kind), profile)
            for kind, profile in profiles.items()
        }
        self._curves = {
            name: advertise(self, Float64, name, profiles[Metrics])
            for name in ("objective", "consensus_error")
        }
        self._markers = advertise(self, MarkerArray, "markers", qos.PLAIN)
        self._diagnostics = Diagnostics(self)
        self._mailboxes: dict[tuple[str, type], Mailbox] = {}
        self._large: set[str] = set()
        self._subscribe(config.fleet.robots)
        if config.fleet.open:
            self.every(SEARCH_PERIOD, lambda: self._subscribe(robots_with(Status, self)))
        self.every(LISTENING_PERIOD, self._listen)
        self.every(monitor.period, self._tick)
        self.every(DRAWING_PERIOD, self._draw)

    @property
    def now(self) -> float:
        """Seconds since the node started."""
        return (time.monotonic() - self._start) * self.speed

    def stop(self, status: str = "interrupted", cause: str = "") -> None:
        """End the run from outside."""
        self._listen()
        self._publish(self.monitor.stop(self.now, status, cause))

    def conclude(self) -> None:
        """Give the verdict on a run that has ended, without waiting for more answers."""
        self._publish(self.monitor.conclude())

    def _subscribe(self, robots: Iterable[str]) -> None:
        inputs = {Status: qos.LATCHED, Iterate: qos.for_receiving(0), Cost: qos.for_receiving(0)}
        for name in robots:
            for kind, profile in inputs.items() if (name, Status) not in self._mailboxes else ():
                mailbox = Mailbox(self, kind, name, profile, self.monitor.refusals.add)
                self._mailboxes[name, kind] = mailbox

    def _listen(self) -> None:
        arrivals = [
            (arrival, sender, message)
            for (sender, _), mailbox in self._mailboxes.items()
            for message, arrival in mailbox.messages()
        ]
        earliest, now, wall = self._listened_at, self.now, time.time_ns()
        self._listened_at = now
        for arrival, sender, message in sorted(arrivals, key=lambda entry: entry[0]):
            heard = min(max(now - (wall - arrival) / 1e9, earliest), now)
            self._publish(self.monitor.receive(sender, message, heard))
            if isinstance(message, Status):
                self._suit_size(sender, message.iterate_bytes)

    def _suit_size(self, robot: str, size: int) -> None:
        """The monitor has no data, and learns from a robot how large its iterates are."""
        if size > qos.LARGE and robot not in self._large:
            self._large.add(robot)
            profile = qos.for_receiving(0, size)
            self.destroy_subscription(self._mailboxes[robot, Iterate].subscription)
            self._mailboxes[robot, Iterate] = Mailbox(
                self, Iterate, robot, profile, self.monitor.refusals.add
            )

    def _tick(self) -> None:
        self._listen()
        self._publish(self.monitor.tick(self.now))
        self._diagnostics.report_fleet(self.monitor.standing, self.now)

    def _draw(self) -> None:
        if self._markers.get_subscription_count():
            roster = self.monitor.roster
            members = roster.members(self.now)
            columns = announced_columns(roster.statuses)

            def picture_of(x: Vector, variables: Variables | None) -> Picture | None:
                answer = self._problem.answer_of(x, variables, columns)
                return self._problem.picture(answer, {}, self._seed)

            own = {
                i: picture_of(it.x, it.about.variables if it.about else None)
                for i, it in members.items()
            }
            whole = picture_of(*roster.mean(members)) if members else None
            self._markers.publish(draw_fleet(roster.graph, members, whole, own, self._frame))

    def _publish(self, messages: list[Message]) -> None:
        for message in messages:
            self._outputs[type(message)].publish(to_ros(message))
            if isinstance(message, Metrics):
                for name, publisher in self._curves.items():
                    if not math.isnan(value := getattr(message, name)):
                        publisher.publish(Float64(data=value))
