"""What an Agent or the Monitor has to tell its user. Whoever drives it does the printing."""

import logging
from collections import deque
from collections.abc import Iterable, Iterator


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


def listed(names: Iterable[str], last: str = "and", most: int = 5) -> str:
    """The names as `a, b and c`. Beyond `most` of them, the rest are counted."""
    words = list(names)
    if len(words) > most:
        words[most - 1 :] = [f"{len(words) - most + 1} more"]
    return f" {last} ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def printable(text: str, longest: int | None = None) -> str:
    """The text on one line, with no control characters, and its middle left out if too long."""
    if longest and len(text) > longest:
        text = f"{text[: longest // 2]}…{text[1 - longest // 2 :]}"
    return "".join(letter if letter.isprintable() else " " for letter in text)
