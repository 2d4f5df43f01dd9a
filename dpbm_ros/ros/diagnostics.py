"""The health of a robot, its links and the fleet, for /diagnostics."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import NamedTuple

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.node import Node
from rclpy.publisher import Publisher
from rclpy.qos import QoSProfile

from dpbm_ros.agent.agent import Agent
from dpbm_ros.agent.census import FleetView
from dpbm_ros.monitor.verdict import Phase, Standing
from dpbm_ros.notices import listed
from dpbm_ros.protocol.messages import LinkState, State, VerdictStatus
from dpbm_ros.ros import qos, topics

OK, WARN, ERROR = DiagnosticStatus.OK, DiagnosticStatus.WARN, DiagnosticStatus.ERROR
STATE_LEVELS = {State.WAITING: WARN, State.PAUSED: WARN, State.FAILED: ERROR, State.DIVERGED: ERROR}
LINK_LEVELS = {LinkState.WAITING: WARN, LinkState.UP: OK, LinkState.DOWN: ERROR}
INTERVAL = 1.0  # seconds
RESTING_INTERVAL = 4.0  # the diagnostic aggregator calls a node stale after 5 s


class Diagnosis(NamedTuple):
    """One status, before it becomes a message."""

    suffix: str  # of the node's name
    level: bytes
    summary: str
    values: Mapping[str, object]


class Diagnostics:
    """Rates are measured between two reports. A `guest` is a robot on a user's node."""

    def __init__(
        self,
        node: Node,
        guest: str = "",
        advertise: Callable[[type, str, QoSProfile], Publisher] | None = None,
    ) -> None:
        self._node, self._guest = node, guest
        advertise = advertise or partial(topics.advertise, node)
        self._publisher = advertise(DiagnosticArray, "/diagnostics", qos.PLAIN)
        self._reported_at, self._elapsed = 0.0, 0.0
        self._counts: dict[str, int] = {}

    def report_robot(
        self, agent: Agent, fleet: FleetView, troubles: Sequence[str], now: float
    ) -> None:
        """Publish the robot and each of its links, if that is due."""
        if not self._is_due(now, resting=agent.state.is_at_rest):
            return
        health = agent.health()
        values = {
            "updates": health.progress.updates,
            "rate_hz": self._rate("", health.progress.updates),
            "step_size": health.progress.step_size,
            "residual": health.residual,
            "samples": health.samples,
            "complete": fleet.complete,
            **{f"refused: {cause}": count for cause, count in health.refused.items()},
        }
        if fleet.missing:
            troubles = [f"lacks {listed(fleet.missing)}", *troubles]
        summary = health.failure or "; ".join([health.state.word, *troubles])
        entries = [
            Diagnosis("", STATE_LEVELS.get(agent.state, WARN if troubles else OK), summary, values)
        ]
        for name, link in health.links.items():
            values = {
                "age_s": link.age,
                "loss": link.missed / max(link.received + link.missed, 1),
                "rate_hz": self._rate(name, link.received),
                "drops": link.drops,
            }
            summary = "up" if link.state == LinkState.UP else f"{name} {link.trouble}"
            entries.append(Diagnosis(f": link {name}", LINK_LEVELS[link.state], summary, values))
        self._publish(entries)

    def report_fleet(self, standing: Standing, now: float) -> None:
        """Publish the monitor's view, if that is due."""
        if self._is_due(now, resting=standing.phase != Phase.BUSY):
            level = (
                ERROR
                if standing.troubles or standing.verdict.status == VerdictStatus.FAILED
                else OK
            )
            state = "running" if standing.phase == Phase.BUSY else standing.verdict.status
            self._publish([Diagnosis("", level, standing.verdict.reason, {"state": state})])

    def _is_due(self, now: float, resting: bool) -> bool:
        if 0 <= now - self._reported_at < (RESTING_INTERVAL if resting else INTERVAL):
            return False
        self._elapsed, self._reported_at = now - self._reported_at, now
        return True

    def _rate(self, name: str, count: int) -> float:
        before, self._counts[name] = self._counts.get(name, 0), count
        return max(count - before, 0) / self._elapsed if self._elapsed > 0 else 0.0

    def _publish(self, entries: list[Diagnosis]) -> None:
        if self._publisher.get_subscription_count():
            message = DiagnosticArray(status=list(map(self._status, entries)))
            message.header.stamp = self._node.get_clock().now().to_msg()
            self._publisher.publish(message)

    def _status(self, entry: Diagnosis) -> DiagnosticStatus:
        node, (suffix, level, summary, values) = self._node, entry
        pairs = [
            KeyValue(key=key, value=f"{value:.4g}" if isinstance(value, float) else str(value))
            for key, value in values.items()
        ]
        suffix = f": {self._guest}{suffix}" if self._guest else suffix
        name = f"{node.get_namespace().rstrip('/')}/{node.get_name()}{suffix}".lstrip("/")
        return DiagnosticStatus(
            level=level,
            name=name,
            message=summary,
            hardware_id=self._guest or node.get_name(),
            values=pairs,
        )
