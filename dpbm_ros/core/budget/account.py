"""One robot's part in one budget: relaxed ADMM on the price, whose duals are flows of the budget.

    a ← a + ρ (λ_j − a),    y ← y − ρ (y + u_ji)                 before the step
    λ = max(0, (A x⁺ − b / N − Σ_j y_j + Σ_j K_j a_j) / Σ_j K_j)     with it; no max for an equality
    u_ij = y + K (λ − a)                                         after it, and sent with λ

So A x ≤ b / N + Σ_j u_ij always. At a fixed point all prices agree and u_ij = −u_ji, and the sum
of these over the fleet is the budget. A budget of `at_least` is negated first.
"""

from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

import numpy as np

from dpbm_ros.core.budget.limit import Limit
from dpbm_ros.core.budget.quote import Quote
from dpbm_ros.core.budget.term import PriceTerm
from dpbm_ros.core.budget.tuner import PriceTuner
from dpbm_ros.core.contracts import Vector
from dpbm_ros.core.metric.links import relaxation
from dpbm_ros.core.numerics import ROUNDING, TINY

# A robot tunes K no further than these multiples of its own A H⁻¹Aᵀ, though it follows neighbours
# that do. Above them all, a price's rounding would move the flows by more than the tolerance.
# Below, prices that no plan can meet would soon overflow.
LEAST_PENALTY, LARGEST_PENALTY = 1e-8, 1e6
RELAYED = 0.5  # of a neighbour's size of the use, so that a robot without any has one too
LEAST_SIZE = 1e-4  # of the use if all of x went into the row, so that b and the use may be 0
NOISE = 30 * ROUNDING
ALONE = ""  # the link to its own last price, with which a robot without neighbours has a K


class PriceLink(NamedTuple):
    """One end of a link."""

    anchor: Vector  # a
    multiplier: Vector  # y
    penalty: Vector  # K


class Account:
    """A silent neighbour may still be using what it last took, so that flow stays as it was."""

    def __init__(self, limit: Limit) -> None:
        self.limit, self.hops = limit, 0.0
        self.price = self.penalty = self.size = self.used = self.usual = np.zeros(0)
        self.flows: dict[str, Vector] = {}  # u_ij
        self.taken: dict[str, Vector] = {}  # the newest u_ji
        self.use: Any = None  # A, negated for `at_least`
        self._links: dict[str, PriceLink] = {}
        self._tuner = PriceTuner()

    @property
    def rows(self) -> int:
        """How many rows the budget has, or 0 until a neighbour has told."""
        return len(self.price)

    @property
    def is_straining(self) -> bool:
        """Whether prices have long been rising with no effect on the use."""
        return bool((self.penalty < LEAST_PENALTY**0.5 * self.usual).any())

    def change_use(self, use: Any, usual: Vector | None) -> None:
        """Go on with this A and the diagonal of A H⁻¹Aᵀ, or with None for both."""
        self.use = use
        self.resize(self.limit.rows or self.rows if usual is None else len(usual))
        self.usual = np.zeros(self.rows) if usual is None else usual
        self.penalty = np.where(self.penalty > 0, self.penalty, self.usual)

    def resume(self, price: Vector, penalty: Vector, taken: Mapping[str, Vector]) -> None:
        """Go on from these prices, and from these flows that the neighbours have taken."""
        self.taken = dict(taken)
        self.flows = {name: -flow for name, flow in taken.items()}
        self.resize(len(price))
        self.price, self.penalty = price, np.abs(_fitted(penalty, len(price)))

    def resize(self, rows: int) -> None:
        """Rows come and go at the end."""
        if rows != self.rows:
            own = self.price, self.penalty, self.size, self.used, self.usual
            self.price, self.penalty, self.size, self.used, self.usual = (
                _fitted(vector, rows) for vector in own
            )
            self._links, self._tuner = {}, PriceTuner()
        self.flows = {name: _fitted(flow, rows) for name, flow in self.flows.items()}
        self.taken = {name: _fitted(flow, rows) for name, flow in self.taken.items()}

    def take_in(
        self, quotes: Mapping[str, Quote], links: Collection[str], fleet_size: int, pace: float
    ) -> PriceTerm:
        """The term of the subproblem, from the quotes of those of its links that are up."""
        self._learn_rows(quotes.values(), fleet_size)
        self._quotes = quotes = {n: q for n, q in quotes.items() if len(q.price) == self.rows}
        self.taken = {name: flow for name, flow in self.taken.items() if name in links}
        self.taken |= {name: quote.flow for name, quote in quotes.items()}
        self._links = {n: self._advanced(self._links.get(n), q, pace) for n, q in quotes.items()}
        if not quotes:
            self._links[ALONE] = PriceLink(self.price, np.zeros(self.rows), self.penalty)
        self._share = self.limit.sign * self.limit.amounts(self.rows) / fleet_size
        held = [flow for name, flow in self.taken.items() if name not in quotes]
        pulls = [link.penalty * link.anchor - link.multiplier for link in self._links.values()]
        self._offset = sum(held, sum(pulls, -self._share))
        total = sum(link.penalty for link in self._links.values())
        self._total = np.where(total, total, np.inf)
        least = np.full(self.rows, self.limit.least_price)
        return PriceTerm(self.use, self._offset, self._total, least, self.price > least)

    def arrive(self, x: Vector, weights: Mapping[str, float], pace: float) -> None:
        """Take the price and the flows at the x that the subproblem gave."""
        self.used = np.zeros(self.rows) if self.use is None else self.use @ x
        price = np.maximum((self.used + self._offset) / self._total, self.limit.least_price)
        flows = {n: y + k * (price - a) for n, (a, y, k) in self._links.items()}
        changes = {name: flow - self.flows.get(name, flow) for name, flow in flows.items()}
        self.size = self._size(x)
        penalties = {name: link.penalty for name, link in self._links.items()}
        sizes = self.size + self.penalty * np.abs(price)
        change = self._tuner.change(changes, price - self.price, penalties, sizes, pace)
        self.price, self.penalty = price, self._tuned(change, weights)
        self.flows = {name: -flow for name, flow in self.taken.items()} | flows

    def quote(self, name: str) -> Quote:
        """What this neighbour is told. The exact size would give the plan away."""
        flow = self.flows[name] if name in self.flows else np.zeros(self.rows)
        fraction, exponent = np.frexp(self.size)
        size = np.ldexp(np.sign(fraction), exponent - 1)
        return Quote(self.hops, self.price, flow, self.penalty, size)

    def error(self, quotes: Mapping[str, Quote], fleet_size: int, value: float) -> float:
        """The larger of the budget's relative miss and what the prices leave open of F, `value`.

        Flows are averaged over their two ends, so that the robots' misses add up to the fleet's.
        """
        if any(len(quote.price) != self.rows for quote in quotes.values()) or not self.rows:
            return 1.0
        flows = [-flow for name, flow in self.taken.items() if name not in quotes]
        flows += [(self.quote(name).flow - quote.flow) / 2 for name, quote in quotes.items()]
        over = self.used - self._share - sum(flows)
        noise = NOISE * sum(map(np.abs, flows), self.size + self.penalty * np.abs(self.price))
        miss = (np.where(self.price > self.limit.least_price, np.abs(over), over) - noise).clip(0)
        gap, span = np.abs(self.price).dot(miss), np.abs(self.used) + np.abs(self._share)
        for quote in quotes.values():
            apart = np.abs(quote.price - self.price) - noise / (self.penalty + TINY)
            gap += apart.clip(0).dot(span)
        worst = fleet_size * float((miss / (self.size + TINY)).max())
        return min(max(worst, gap / (value + TINY)), 1.0)

    def _learn_rows(self, quotes: Collection[Quote], fleet_size: int) -> None:
        """Without an A or a list of limits, it takes the count of the nearest robot with one."""
        if self.use is not None or self.limit.rows:
            self.hops = 0.0
        elif near := [quote for quote in quotes if quote.price.size and quote.hops < fleet_size]:
            nearest = min(near, key=lambda quote: quote.hops)
            self.hops = nearest.hops + 1
            self.resize(len(nearest.price))
        else:
            self.hops = fleet_size

    def _advanced(self, link: PriceLink | None, quote: Quote, pace: float) -> PriceLink:
        both = self.penalty * quote.penalty
        penalty = np.where(both, np.sqrt(both), self.penalty + quote.penalty)
        if link is None:
            return PriceLink(quote.price, -quote.flow, penalty)
        share = relaxation(pace)
        anchor = link.anchor + share * (quote.price - link.anchor)
        return PriceLink(anchor, link.multiplier - share * (link.multiplier + quote.flow), penalty)

    def _size(self, x: Vector) -> Vector:
        sizes = [np.abs(self.limit.amounts(self.rows))]
        sizes += [RELAYED * quote.size for quote in self._quotes.values()]
        if self.use is not None:
            magnitudes = np.abs(x)
            sizes.append(abs(self.use) @ (magnitudes + LEAST_SIZE * magnitudes.max()))
        return np.max(sizes, axis=0)

    def _tuned(self, change: Vector | float, weights: Mapping[str, float]) -> Vector:
        """The neighbourhood's geometric mean of K. Only those that use a row change it."""
        known = np.array([self.penalty, *(quote.penalty for quote in self._quotes.values())])
        shares = [weights[name] for name in self._quotes]
        shares = np.array([max(1 - sum(shares), ROUNDING), *shares])[:, None] * (known > 0)
        mean = (shares * np.log(known + TINY)).sum(axis=0) / (shares.sum(axis=0) + TINY)
        pooled = np.exp(mean) * known.any(axis=0)
        least = np.minimum(pooled, LEAST_PENALTY * self.usual)
        most = np.maximum(pooled, LARGEST_PENALTY * self.usual)
        return np.where(self.usual, (pooled * np.exp(change)).clip(least, most), pooled)


def _fitted(vector: Vector, rows: int) -> Vector:
    return np.concatenate([vector[:rows], np.zeros(max(rows - len(vector), 0))])
