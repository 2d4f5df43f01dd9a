"""The nodes of one launch file, which end together and leave the rest of the launch running.

A launch ends by itself once nothing runs. So one that holds only our nodes ends with them, and one
that also holds a robot's drivers goes on.
"""

from collections.abc import Sequence
from typing import Any

from launch.action import Action
from launch.actions import EmitEvent, OpaqueFunction, RegisterEventHandler
from launch.event import Event
from launch.event_handler import EventHandler
from launch.event_handlers import OnShutdown
from launch.events.process import ShutdownProcess
from launch.launch_context import LaunchContext
from launch.logging import get_logger
from launch_ros.actions import Node

SAVING_TIME = "30"  # seconds that a node gets to end, after SIGINT and again after SIGTERM
RESPAWN_DELAY = 2.0  # seconds, so that a node that cannot start does not take a whole core


class Failed(Event):
    """The launch is over, and our nodes had failed."""

    name = "dpbm_ros.Failed"


class NodeGroup:
    """The first node to end, unless it respawns, ends the others."""

    def __init__(self) -> None:
        self.logger = get_logger("dpbm_ros")
        self._nodes: list[Node] = []
        self._is_ending = self._has_failed = False

    def add(self, label: str, words: Sequence[str], respawn: bool = False, **options: Any) -> None:
        """A node with this command line, and these options of launch_ros's Node."""

        def on_exit(event: Any, context: LaunchContext) -> list[Action]:
            if respawn or self._is_ending or context.is_shutdown:
                return []
            self._is_ending = True
            if event.returncode:
                self.fail(f"{label} ended with exit code {event.returncode}")
            return [EmitEvent(event=ShutdownProcess(process_matcher=self._nodes.__contains__))]

        node = Node(
            executable=words[0],
            arguments=list(words[1:]),
            exec_name=label,
            output="screen",
            on_exit=on_exit,
            respawn=respawn,
            respawn_delay=RESPAWN_DELAY,
            sigterm_timeout=SAVING_TIME,
            sigkill_timeout=SAVING_TIME,
            **options,
        )
        self._nodes.append(node)

    def fail(self, cause: str) -> None:
        """Log the cause. If the launch then runs out of work, its exit code is 1."""
        self._has_failed = True
        self.logger.error(cause)

    def actions(self) -> list[Action]:
        """What to launch."""
        handlers = [
            OnShutdown(on_shutdown=self._on_shutdown),
            EventHandler(
                matcher=lambda event: isinstance(event, Failed),
                entities=OpaqueFunction(function=_set_exit_code),
            ),
        ]
        nodes = [] if self._has_failed else self._nodes
        return [*map(RegisterEventHandler, handlers), *nodes]

    def _on_shutdown(self, event: Any, _: LaunchContext) -> list[Action]:
        # An event of its own, because raising here would skip the others' shutdown handlers.
        return [EmitEvent(event=Failed())] if self._has_failed and event.reason == "idle" else []


def _set_exit_code(_: LaunchContext) -> None:
    """An exception is the only way that launch offers."""
    raise RuntimeError("dpbm_ros failed, for the reason above")
