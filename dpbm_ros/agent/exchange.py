"""What an Agent asks of the part that speaks to other robots, in either version of the messages."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

from dpbm_ros.agent.census import FleetView
from dpbm_ros.agent.inbox import Inbox
from dpbm_ros.core.contracts import Loss
from dpbm_ros.core.method import Shared
from dpbm_ros.protocol.codec import Received
from dpbm_ros.protocol.envelopes import Envelope, LinkIterate
from dpbm_ros.protocol.messages import Header, Iterate
from dpbm_ros.protocol.names import Terms

Outgoing = Sequence[Iterate | Envelope]  # an Iterate is for the robot's own topic


class Own(NamedTuple):
    """The robot as it stands."""

    header: Header  # with no sequence number
    shared: Shared
    terms: Terms | None  # of its last update
    loss: Loss


class Exchange(Protocol):
    """It fills the robot's inbox, and decides what to send and when."""

    inbox: Inbox
    interval: float  # seconds between two heartbeats
    number: int  # by which the monitor knows the robot

    @property
    def terms(self) -> Terms | None:
        """One object until the robot's links change. None if they never do."""

    @property
    def fault(self) -> str:
        """Why the robot cannot be a member of the fleet, if it cannot."""

    def receive(self, sender: str, message: Iterate | Envelope, now: float) -> None:
        """Take in a message, or raise RefusedError."""

    def decode(self, sender: str, message: Iterate | LinkIterate) -> Received:
        """A message that the robot is known to have used."""

    def refresh(self, shared: Shared, updates: int, now: float) -> None:
        """Bring the links up to date with the time, and with what has been received."""

    def awaited(self, now: float) -> list[str]:
        """The robots to wait for before the first update."""

    def speak(self, own: Own, now: float, repeats_round: bool) -> Outgoing:
        """What to send after a tick. In lock step, a neighbour may lack the round before."""

    def heartbeat(self, own: Own, now: float) -> Outgoing:
        """What to send between ticks."""

    def repeat(self, now: float) -> Outgoing:
        """What to send again while an update holds the robot up. For another thread."""

    def message(self, own: Own) -> Iterate:
        """What the robot's own topic would carry now."""

    def fleet(self, own: Own, now: float) -> FleetView:
        """What the robot knows of the whole fleet."""

    def retire(self, robot: str) -> bool:
        """Take a robot out for good, and say whether it was known. May raise InputError."""
