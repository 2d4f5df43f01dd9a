"""How the two ends of a link come to hold each other's stiffness.

An end sends its own only when that has changed enough, and repeats it until the other end names
it. The other's outlives a change of the link's variables, on those that remain.
"""

import zlib
from collections.abc import Mapping

import numpy as np
from scipy import sparse

from dpbm_ros.core.contracts import Rows, Vector
from dpbm_ros.core.manifold.contracts import Stiffness
from dpbm_ros.core.manifold.matrices import embedded, from_numbers, to_numbers

IDS, PARTS = "stiffness/ids", ("stiffness/inner", "stiffness/outer")  # sections of a message
CHANGE = 0.01  # in any entry, relative to the diagonal, at which a stiffness is sent again
ROUND_TRIP = 2  # updates before the other end's answer can have come


class StiffnessExchange:
    """One end. An id is a checksum, so it outlives a restart. 0 stands for none.

    It is held as negative if the matrix is on variables that this end has yet to learn of.
    """

    def __init__(self, freedom: int) -> None:
        self.own: Stiffness | None = None
        self.theirs: Stiffness | None = None
        self._freedom, self._numbers = freedom, dict[str, Vector]()
        self._own_id = self._their_id = 0.0
        self._is_wanted, self._wait = True, 0

    def offer(self, stiffness: Stiffness) -> None:
        """Take this end's stiffness as it is now."""
        if self.own and not _differ(stiffness, self.own):
            return
        self.own, self._is_wanted, self._wait = stiffness, True, 0
        self._numbers = {
            p: to_numbers(m, self._freedom) for p, m in zip(PARTS, stiffness, strict=True)
        }
        self._own_id = 1.0 + zlib.crc32(np.concatenate([*self._numbers.values()]).tobytes())

    def receive(self, extras: Mapping[str, Vector], places: Rows, size: int) -> bool:
        """Take in a message, and say whether this end holds the stiffness behind it.

        Its variables' numbers have these places among the `size` of this end.
        """
        announced, held = _ids(extras)
        self._is_wanted = held != self._own_id
        if announced != self._their_id and all(part in extras for part in PARTS):
            count = len(places) // self._freedom
            parts = [from_numbers(extras[part], count, self._freedom) for part in PARTS]
            if all(part is not None for part in parts):
                self.theirs = Stiffness(*(embedded(part, places, size) for part in parts))
                self._their_id = announced if places.min(initial=0) >= 0 else -announced
        return announced == abs(self._their_id) != 0

    def sections(self, is_silent: bool) -> dict[str, Vector]:
        """Those of the next message, which may be the only one to reach an end that is silent."""
        ids = {IDS: np.array([self._own_id, self._their_id])}
        self._wait -= 1
        if not self._is_wanted or (self._wait > 0 and not is_silent):
            return ids
        self._wait = ROUND_TRIP
        return ids | self._numbers

    def is_complete(self, extras: Mapping[str, Vector]) -> bool:
        """Whether a message shows that each end holds the other's newest."""
        return _ids(extras) == (self._their_id, self._own_id) and self.theirs is not None

    def move(self, places: Rows, size: int) -> None:
        """Go on with other variables, where the old ones' numbers have these places."""
        if self.theirs:
            self.theirs = Stiffness(*(embedded(part, places, size) for part in self.theirs))
        self.own = None


def _ids(extras: Mapping[str, Vector]) -> tuple[float, float]:
    announced, held, *_ = *extras.get(IDS, np.empty(0)), 0.0, 0.0
    return announced, held


def _differ(a: Stiffness, b: Stiffness) -> bool:
    new, old = a.inner + a.outer, b.inner + b.outer
    scale = sparse.diags(((new.diagonal() + old.diagonal()) / 2) ** -0.5)
    return bool(abs(scale @ (new - old) @ scale).max() > CHANGE)
