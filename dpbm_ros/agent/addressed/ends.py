"""What a robot sends on each link, and what it reports to the monitor."""

from dpbm_ros.agent.exchange import Own
from dpbm_ros.agent.outbox import Outbox
from dpbm_ros.config.settings import RunSettings
from dpbm_ros.protocol.envelopes import LinkIterate
from dpbm_ros.protocol.link_codec import LinkCodec
from dpbm_ros.protocol.messages import Header, Iterate, LinkStatus


class LinkEnd:
    """It outlives the link, as the neighbour may still know its sequence numbers."""

    def __init__(self, codec: LinkCodec, interval: float) -> None:
        self.codec, self._interval = codec, interval
        self.since = 0.0  # when the link was last made
        self._outbox: Outbox[LinkIterate] | None = None
        self._said: object = None

    def is_news(self, header: Header, link: LinkStatus, acknowledges: bool) -> bool:
        """Whether the last message said something else, perhaps only of what it has heard."""
        return self._gist(header, link, acknowledges) != self._said

    def is_beat_due(self, header: Header, now: float) -> bool:
        """Whether the link has been quiet for an interval."""
        return not self._outbox or self._outbox.is_beat_due(header.state, now)

    def send(
        self, own: Own, link: LinkStatus, now: float, acknowledges: bool, repeats_round: bool
    ) -> list[LinkIterate]:
        """The robot's next message on this link, as `Outbox.send` gives it."""
        message = self.codec.encode(own.header, link, own.shared)
        self._said = self._gist(own.header, link, acknowledges)
        self._outbox = self._outbox or Outbox(message, self._interval)
        return self._outbox.send(message, now, repeats_round)

    def repeat(self, now: float) -> list[LinkIterate]:
        """The last message again, if it is overdue."""
        return self._outbox.repeat(now) if self._outbox else []

    def _gist(self, header: Header, link: LinkStatus, acknowledges: bool) -> object:
        heard = link.heard_boot, link.heard_updates if acknowledges else 0
        return header.state, header.updates, link.state, heard, self.codec.is_agreed


class Reports:
    """One each `run.monitor_every` periods if there is news. In a recorded run, each update."""

    def __init__(self, first: Iterate, run: RunSettings, interval: float) -> None:
        self.outbox = Outbox(first, interval)
        self._interval, self._is_recorded = interval, run.record
        # Half a period less, so that jitter does not add a whole one.
        self._gap = (run.monitor_every - 0.5) / run.rate_hz
        self._said: object = None

    def is_due(self, header: Header, gist: object, now: float) -> bool:
        """Whether to report now. The `gist` is all else that a verdict rests on."""
        quiet, is_news = now - self.outbox.sent_at, self.outbox.is_news(header)
        is_due = quiet >= self._interval or (is_news and (self._is_recorded or header.has_failed))
        if is_due or (quiet >= self._gap and (is_news or gist != self._said)):
            self._said = gist
            return True
        return False
