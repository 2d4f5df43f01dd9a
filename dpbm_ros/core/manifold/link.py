"""One end of a link, as in core.metric.links, with ⊕ and ⊖ the loss's retraction and difference:

    a ← x_j ⊕ (1 − ρ) (a ⊖ x_j),    y ← y − ρ (y + u_ji)       before the step
    u_ij = y + K (x⁺ ⊖ a)                                      after it, and sent with x⁺

K is the mean over the two ends of inner + c · outer. No c suits every graph: a stiff link resists
the bending of the whole map, and a soft one is slow to close a loop through several robots.
"""

import math

import numpy as np
from scipy import sparse

from dpbm_ros.core.contracts import Rows, Vector
from dpbm_ros.core.manifold.contracts import ManifoldLoss
from dpbm_ros.core.manifold.exchange import StiffnessExchange
from dpbm_ros.core.manifold.matrices import factor, spread
from dpbm_ros.core.method import LinkMessage, Neighbour
from dpbm_ros.core.variables import Variables

FACTOR = "stiffness/factor"  # the section of a message with the c that its end asks for
FACTORS = 1e-7, 1e4  # the range of c. Any softer, and rounding in `inner` would outweigh it
STIFFENING = 2.0  # of c, after each step that had to be shortened
SILENCE = 5  # updates without a new message, which delay and loss seldom cause
MOST_DRIFT = 2.0  # times what is known of it, as that news is late
FACTOR_CHANGE = 4.0  # at most, in one balancing
GROWTH = 2.0  # of a link's unrest from one balancing to the next, which shows that it is too soft
RELIEF = 1.25  # of the least c that this has set, at each balancing


class ManifoldLink:
    """It adds yᵀ(z ⊖ a) + ‖z ⊖ a‖²_K / 2 to the robot's subproblem."""

    def __init__(self, loss: ManifoldLoss) -> None:
        self.variables: Variables = {}
        self.exchange = StiffnessExchange(loss.freedom)
        self.matrix = sparse.csr_matrix((0, 0))  # K
        self.rows = self.places = self.steps = np.empty(0, np.int64)  # in the robot's x and step
        self._loss, self._width = loss, loss.dimension // len(loss.variables)
        self._anchor = self._multiplier = np.empty(0)
        self._asked = self.factor = 1.0  # c: as this end would have it, and as it is
        self._least, self._unrest = 0.0, math.inf  # a floor of c, and the unrest at its last check
        self.excess = 0.0  # that floor, over the c that would balance the link
        self._sources: tuple[object, object, float] = None, None, 0.0
        self._window: tuple[Vector, Vector] | None = None  # a and y at the last balancing
        self._version, self._repeats = (0, 0), 0  # of the last message, and how often it came again
        self._heard = np.empty(0, bool)  # whether the other end has yet spoken of each variable

    def cover(self, variables: Variables, rows: Rows, x: Vector) -> None:
        """Act on these variables, which have these rows in the robot's x."""
        freedom = self._loss.freedom
        self.rows, self.places, self.steps = rows, spread(rows, self._width), spread(rows, freedom)
        if variables != self.variables:
            moved = _rows_in(variables, self.variables)
            old, new = np.flatnonzero(moved >= 0), moved[moved >= 0]
            anchor, multiplier = x[self.places], np.zeros(self.steps.size)
            anchor[spread(new, self._width)] = self._anchor[spread(old, self._width)]
            multiplier[spread(new, freedom)] = self._multiplier[spread(old, freedom)]
            heard = np.zeros(len(rows), bool)
            heard[new] = self._heard[old]
            self._anchor, self._multiplier, self._heard = anchor, multiplier, heard
            self.exchange.move(spread(moved, freedom), self.steps.size)
            self._window, self._unrest = None, math.inf
        self.variables = variables

    def told(self, neighbour: Neighbour) -> tuple[Rows, Vector, Vector]:
        """Which of the link's variables a message is on, and its x and dual on those."""
        theirs, freedom = neighbour.variables or {}, self._loss.freedom
        dual = np.empty(0) if neighbour.dual is None else neighbour.dual
        if (neighbour.x.size, dual.size) != (len(theirs) * self._width, len(theirs) * freedom):
            theirs = {}
        elif theirs == self.variables:
            return np.arange(len(theirs)), neighbour.x, dual
        rows = _rows_in(self.variables, theirs)
        known = np.flatnonzero(rows >= 0)
        return rows[known], neighbour.x[spread(known, self._width)], dual[spread(known, freedom)]

    def is_current(self, neighbour: Neighbour, told: Rows) -> bool:
        """Whether a message on the `told` rows shows both ends up to date with each other."""
        is_whole = neighbour.common == self.variables and len(told) == len(self.rows)
        return is_whole and self.exchange.is_complete(neighbour.extras)

    def advance(self, neighbour: Neighbour, x: Vector, share: float) -> None:
        """Take in a message, with ρ = `share`. A variable's first is taken whole.

        y waits for the other end's stiffness: a force that was made under a far larger K than this
        end knows of would throw it far off.
        """
        loss, (rows, theirs, dual) = self._loss, self.told(neighbour)
        version = neighbour.boot, neighbour.updates
        self._repeats, self._version = (self._repeats + 1) * (version == self._version), version
        places, steps = spread(rows, self._width), spread(rows, loss.freedom)
        kept = np.repeat((1 - share) * self._heard[rows], loss.freedom)
        self._heard[rows] = True
        anchor = np.where(np.repeat(self._heard, self._width), self._anchor, x[self.places])
        anchor[places] = loss.retract(theirs, kept * loss.difference(anchor[places], theirs))
        multiplier = self._multiplier.copy()
        if self.exchange.receive(neighbour.extras, self._steps_of(neighbour), multiplier.size):
            multiplier[steps] = kept * multiplier[steps] - (1 - kept) * dual
        self._anchor, self._multiplier = anchor, multiplier
        asked = next(iter(neighbour.extras.get(FACTOR, ())), self._asked)
        self.factor = math.sqrt(self._asked * np.clip(asked, *FACTORS))

    def balance(self) -> None:
        """Ask for the c at which y and a would have moved equally far since the last call.

        This is ADMM's residual balancing, in terms that delay does not bias. A drift of all
        variables together is left out of a's move. It gains nothing, and as it speeds up on softer
        links, it would drive c to 0.
        """
        if self._window:
            moved = self._loss.difference(self._anchor, self._window[0])
            drift = self._loss.drift(self._anchor, self._window[0])
            if (size := drift @ (pull := self.matrix @ drift)) > 0:
                moved = moved - np.clip(moved @ pull / size, 0, MOST_DRIFT) * drift
            change = self._multiplier - self._window[1]
            primal, dual = change @ factor(self.matrix).solve(change), moved @ (self.matrix @ moved)
            if primal > 0 and dual > 0:
                self._ask(math.sqrt(primal / dual), math.sqrt(primal * dual))
        self._window = (self._anchor, self._multiplier) if self.exchange.own else None

    def _ask(self, ratio: float, unrest: float) -> None:
        """Ask for `ratio` times the c, but keep above one at which the link's unrest has grown.

        f is not convex, so on links that are too soft the poses swing ever more widely.
        """
        self._least /= RELIEF
        if unrest > GROWTH * self._unrest:
            self._least = min(max(FACTOR_CHANGE * self.factor, self._least), 1.0)
        self._unrest, self.excess = unrest, self._least / (self.factor * ratio)
        balanced = self.factor * np.clip(ratio, 1 / FACTOR_CHANGE, FACTOR_CHANGE)
        self._asked = float(np.clip(max(balanced, self._least), *FACTORS))

    def stiffen(self) -> None:
        """Ask for a larger c. Far from a solution, forces can buckle what soft links hold."""
        self._asked, self._window = min(self._asked * STIFFENING, FACTORS[1]), None

    def reshape(self) -> bool:
        """Bring K up to date, and say whether it has changed."""
        own = self.exchange.own
        assert own
        theirs = self.exchange.theirs or own
        if (
            own is self._sources[0]
            and theirs is self._sources[1]
            and self.factor == self._sources[2]
        ):
            return False
        self._sources = own, theirs, self.factor
        total = own.inner + theirs.inner + self.factor * (own.outer + theirs.outer)
        self.matrix = (total / 2).tocsr()
        return True

    def force(self, x: Vector) -> tuple[Vector, float]:
        """u_ij at the robot's x, and ‖x ⊖ a‖²_K."""
        stretch = self._loss.difference(x[self.places], self._anchor)
        pull = self.matrix @ stretch
        return self._multiplier + pull, float(stretch @ pull)

    def message(self, x: Vector, dual: Vector, extras: dict[str, Vector]) -> LinkMessage:
        """What the other end is told."""
        sections = self.exchange.sections(is_silent=self._repeats >= SILENCE)
        extras = {**extras, **sections, FACTOR: np.array([self._asked])}
        return LinkMessage(self.variables, x[self.places], dual, extras)

    def _steps_of(self, neighbour: Neighbour) -> Rows:
        """The places in a step on this link of a message's variables, or negative numbers."""
        theirs = neighbour.variables or {}
        if theirs == self.variables:
            return np.arange(self.steps.size)
        return spread(_rows_in(self.variables, theirs), self._loss.freedom)


def _rows_in(variables: Variables, names: Variables) -> Rows:
    """The row of each name among the variables, or −1."""
    rows = dict(zip(variables, range(len(variables)), strict=True))
    return np.array([rows.get(name, -1) for name in names], np.int64)
