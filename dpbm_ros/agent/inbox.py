"""A robot's links: which messages may be used, and which neighbours are alive."""

from collections.abc import Iterable, Mapping

from dpbm_ros.agent.link import Link
from dpbm_ros.config.settings import RunSettings
from dpbm_ros.notices import Notices
from dpbm_ros.protocol.codec import Received
from dpbm_ros.protocol.messages import Header, LinkState, LinkStatus, State

Messages = Mapping[str, Received]  # by the sender's name, in the fleet's order
Version = tuple[int, int]  # the boot id and update count of an iterate; zeros for none

LONGEST_STEP = 0.25  # of the timeout, that one look at the clock can add to a neighbour's silence


class Inbox:
    """Keeps each neighbour's newest messages. `boot` is this robot's own boot id."""

    def __init__(self, boot: int, run: RunSettings, notices: Notices) -> None:
        self._links: dict[str, Link] = {}
        self._boot, self._run, self._timeout, self._notices = boot, run, run.silence, notices
        self._now = 0.0  # seconds spent listening: a slow update here is no silence there
        self._clock = 0.0
        self.is_reply_due = False  # whether a link has been seen to fade since the robot spoke

    def __contains__(self, name: str) -> bool:
        return name in self._links

    def add(self, name: str, wait: float, is_late: bool = False) -> None:
        """Make a link, and `wait` for it if that is longer than the timeout. See Link."""
        expires = self._now + max(wait, self._timeout)
        self._links[name] = Link(self._boot, self._run, self._now, expires, is_late)

    def keep_only(self, names: Iterable[str]) -> None:
        """Give up the other links, and put these in this order."""
        self._links = {name: self._links[name] for name in names}

    def is_new(self, sender: str, header: Header) -> bool:
        """Whether a message is later than any that has come on its link."""
        return self._links[sender].is_new(header)

    def is_acknowledged(self, updates: int) -> bool:
        """Whether each neighbour says that it has this robot's iterate after so many updates."""
        heard = {(it.link.heard_boot, it.link.heard_updates) for it in self.newest().values()}
        return heard <= {(self._boot, updates)}

    def receive(self, sender: str, message: Received, clock: float) -> None:
        """Take in a neighbour's message, or raise RefusedError if it is no news."""
        link = self._links[sender]
        before = link.state
        self._follow(clock)
        link.receive(message, self._now)
        self.is_reply_due |= message.link.state != LinkState.UP or link.is_late(message.link.age)
        self._announce(sender, before)

    def expire(self, clock: float) -> None:
        """Drop the neighbours that have been silent for too long."""
        self._follow(clock)
        for name, link in self._links.items():
            before = link.state
            link.expire(self._now)
            self.is_reply_due |= link.is_fading(self._now)
            self._announce(name, before)

    def awaited(self) -> list[str]:
        """The neighbours that are neither up nor dropped yet."""
        return [name for name, link in self._links.items() if link.state == LinkState.WAITING]

    def dropped(self) -> list[str]:
        """The neighbours whose links are down."""
        return [name for name, link in self._links.items() if link.state == LinkState.DOWN]

    def listeners(self) -> list[str]:
        """The neighbours whose links are up."""
        return [name for name, link in self._links.items() if link.state == LinkState.UP]

    def newest(self) -> Messages:
        """The newest message on each link that is up."""
        return {name: link.newest for name, link in self._links.items() if link.newest}

    def of_round(self, number: int) -> Messages | None:
        """The messages of one round, or None while one is missing."""
        newest = self.newest()
        found = {name: it for name in newest if (it := self._links[name].of_round(number))}
        return found if len(found) == len(newest) else None

    def lacks_round(self, number: int) -> bool:
        """Whether a neighbour is still at this round, perhaps for want of this robot's iterate."""
        headers = [message.header for message in self.newest().values()]
        return any(it.updates == number and it.state != State.PAUSED for it in headers)

    def mark_assessed(self, messages: Messages) -> list[Version]:
        """Note that the residual rests on these messages, and return their versions."""
        for name, link in self._links.items():
            link.assessed = _version(messages.get(name))
        return [link.assessed for link in self._links.values()]

    def mark_used(self, messages: Messages) -> None:
        """Note that the last update used these messages."""
        for name, link in self._links.items():
            link.used = _version(messages.get(name))

    def mark_replied(self) -> None:
        """Note that the robot has spoken."""
        self.is_reply_due = False

    def statuses(self) -> dict[str, LinkStatus]:
        """This robot's view of each link."""
        return {name: link.status(self._now) for name, link in self._links.items()}

    def _follow(self, clock: float) -> None:
        self._now += min(max(clock - self._clock, 0.0), LONGEST_STEP * self._timeout)
        self._clock = clock

    def _announce(self, name: str, before: LinkState) -> None:
        link = self._links[name]
        if link.state == before:
            return
        if link.state == LinkState.DOWN:
            self._notices.warn(f"dropped {name}, which {link.trouble}")
        elif before == LinkState.DOWN:
            self._notices.info(f"took {name} back")


def _version(message: Received | None) -> Version:
    return (message.header.boot, message.header.updates) if message else (0, 0)
