"""When a robot says in words how it is doing."""

import math
from collections.abc import Mapping
from typing import Any

from dpbm_ros.agent.agent import Agent
from dpbm_ros.protocol.messages import Status

INTERVAL = 5.0  # seconds, so that any stretch of a bag describes the run
RESTING_INTERVAL = 30.0  # a status is larger than a heartbeat, and a fleet at rest should be quiet


class StatusSchedule:
    """At the start, at once when the robot fails, and from time to time if `regular`."""

    def __init__(self, agent: Agent, settings: Mapping[str, Any], regular: bool = True) -> None:
        self._agent, self._settings, self._regular = agent, settings, regular
        self._failure, self._sent_at = "", -math.inf

    def due(self, now: float) -> Status | None:
        """The status to publish now, if any."""
        agent = self._agent
        interval = RESTING_INTERVAL if agent.state.is_at_rest else INTERVAL
        is_wanted = self._regular or self._sent_at == -math.inf
        if agent.failure == self._failure and not (is_wanted and now >= self._sent_at + interval):
            return None
        self._failure, self._sent_at = agent.failure, now
        refused = agent.health().refused
        columns = agent.cost.columns.to_document()
        is_convex = getattr(agent.cost.loss, "is_convex", True)
        about = self._settings, agent.most_bytes, columns, is_convex
        return Status(agent.name, agent.failure, refused, *about)
