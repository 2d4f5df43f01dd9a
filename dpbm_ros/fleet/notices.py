"""What an Agent or the Monitor has to tell its user. Whoever drives it does the printing."""

import logging
from collections import deque
from collections.abc import Iterator, Sequence


class Notices:
    """A bounded queue of log lines."""

    def __init__(self) -> None:
        self._lines: deque[tuple[int, str]] = deque(maxlen=100)

    def info(self, text: str) -> None:
        self._lines.append((logging.INFO, text))

    def warn(self, text: str) -> None:
        self._lines.append((logging.WARNING, text))

    def error(self, text: str) -> None:
        self._lines.append((logging.ERROR, text))

    def drain(self) -> Iterator[tuple[int, str]]:
        """Each line not yet seen, with its level as `logging` numbers them."""
        while self._lines:
            yield self._lines.popleft()


def listed(names: Sequence[str], most: int = 5) -> str:
    """a, b and c."""
    if len(names) > most:
        names = [*names[: most - 1], f"{len(names) - most + 1} more"]
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))
