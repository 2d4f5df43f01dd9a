"""One robot's part in all of its fleet's budgets."""

from collections.abc import Callable, Collection, Mapping
from typing import Any

import numpy as np
from scipy import sparse

from dpbm_ros.core.budget.account import Account
from dpbm_ros.core.budget.evidence import Evidence, Reach
from dpbm_ros.core.budget.limit import Limit
from dpbm_ros.core.budget.quote import Quote
from dpbm_ros.core.budget.term import PriceTerm
from dpbm_ros.core.contracts import Regularizer, Vector
from dpbm_ros.core.method import Neighbours
from dpbm_ros.core.metric.forms import Metric
from dpbm_ros.core.numerics import norm

QUOTE = "budget/{}"  # a section of a link's message
# Parts of a report. USERS marks the rows that the robot's A has entries in.
USED, PRICE, PENALTY, USERS = "used/{}", "price/{}", "penalty/{}", "users/{}"
TAKEN, EVIDENCE = "taken/{}/{}", "evidence"
DENSE_ENTRIES = 100_000  # up to which a dense A is faster than a sparse one
EVIDENCE_INTERVAL = 10  # updates, at least
EVIDENCE_WAIT = 4  # updates for each row, as a row costs two projections


class Market:
    """The accounts, in the order of their names. `change_fleet` comes before the first update."""

    def __init__(self, limits: Mapping[str, Limit]) -> None:
        self.accounts = {name: Account(limits[name]) for name in sorted(limits)}
        self._links: Collection[str] = ()
        self._fleet_size, self._age = 1, 0
        self._used_accounts: list[Account] = []
        self._use: Any = None  # of those accounts, one below the other
        self._evidence: dict[str, Vector] = {}
        self._hessian: Metric | None = None

    def change_fleet(self, links: Collection[str], size: int) -> None:
        """Each robot's own share is b / size. What a former link has taken is free again."""
        self._links, self._fleet_size = links, size

    def change_uses(self, uses: Mapping[str, sparse.csr_matrix], hessian: Metric) -> None:
        """Go on with these matrices, for a loss with this H."""
        for name, account in self.accounts.items():
            if name in uses:
                use = _fastest(account.limit.sign * uses[name])
                account.change_use(use, _compliance(use, hessian))
            else:
                account.change_use(None, None)
        self._used_accounts = [own for own in self.accounts.values() if own.use is not None]
        blocks = [sparse.csr_matrix(own.use) for own in self._used_accounts]
        self._use = _fastest(sparse.vstack(blocks, "csr")) if blocks else None
        self._evidence, self._hessian = {}, hessian

    def take_in(self, neighbours: Neighbours, hessian: Metric, pace: float) -> PriceTerm | None:
        """What the budgets add to this update's subproblem, if the robot uses any."""
        if hessian is not self._hessian:
            self._hessian = hessian
            for account in self._used_accounts:
                account.usual = _compliance(account.use, hessian)
        terms = [
            account.take_in(_quotes(name, neighbours), self._links, self._fleet_size, pace)
            for name, account in self.accounts.items()
        ]
        if self._use is None:
            return None
        _, *parts = zip(*(term for term in terms if term.use is not None), strict=True)
        return PriceTerm(self._use, *map(np.concatenate, parts))

    def arrive(self, x: Vector, neighbours: Neighbours, pace: float) -> None:
        """Take the prices and the flows at the end of that update."""
        if not self.accounts:
            return
        weights = {name: neighbour.weight for name, neighbour in neighbours.items()}
        for account in self.accounts.values():
            account.arrive(x, weights, pace)

    def force(self) -> Vector | float:
        """Aᵀλ."""
        return sum([own.price @ own.use for own in self._used_accounts], 0.0)

    def error(self, neighbours: Neighbours, value: float) -> float:
        """The largest relative error of a budget, beside an F of this size."""
        errors = [0.0]
        for name, account in self.accounts.items():
            quotes = _quotes(name, neighbours)
            is_heard = len(quotes) == len(neighbours)
            errors.append(account.error(quotes, self._fleet_size, value) if is_heard else 1.0)
        return max(errors)

    def sections(self, neighbour: str) -> dict[str, Vector]:
        """Of the message to this neighbour."""
        return {
            QUOTE.format(n): own.quote(neighbour).to_array() for n, own in self.accounts.items()
        }

    def examine(self, x: Vector, h: Regularizer, pull: Callable[[], tuple[Vector, float]]) -> None:
        """Renew the evidence now and then. `pull` gives the links' force, and its doubtful work."""
        accounts = self.accounts.values()
        self._age, rows = self._age + 1, sum(own.rows for own in accounts)
        if not accounts or self._age % max(EVIDENCE_INTERVAL, EVIDENCE_WAIT * rows):
            return
        price = np.concatenate([own.price for own in accounts])
        if not (length := norm(price)):
            self._evidence = {}
            return
        blocks = [(own.rows, len(x)) if own.use is None else own.use for own in accounts]
        use = sparse.vstack(list(map(sparse.csr_matrix, blocks)), "csr")
        reach = Reach(x, h, use, np.concatenate([own.limit.amounts(own.rows) for own in accounts]))
        force, doubt = pull()
        saving = (reach.saving(force + self.force()) + doubt) / length
        is_straining = any(own.is_straining for own in accounts)
        evidence = Evidence(saving, is_straining, price / length, use @ x, reach.freedom())
        self._evidence = {EVIDENCE: evidence.to_array()}

    def report(self) -> dict[str, Vector]:
        """For the monitor, and for `restore`."""
        report = dict(self._evidence)
        for name, account in self.accounts.items():
            report[USED.format(name)] = account.limit.sign * account.used
            report[PRICE.format(name)], report[PENALTY.format(name)] = (
                account.price,
                account.penalty,
            )
            if account.use is not None:
                report[USERS.format(name)] = np.sign(account.usual)
            report |= {TAKEN.format(name, link): flow for link, flow in account.taken.items()}
        return report

    def restore(self, report: Mapping[str, Vector]) -> None:
        """Go on from an earlier report, and forget all else."""
        for name, old in self.accounts.items():
            account = self.accounts[name] = Account(old.limit)
            start = TAKEN.format(name, "")
            taken = {k[len(start) :]: flow for k, flow in report.items() if k.startswith(start)}
            if (price := report.get(PRICE.format(name))) is not None:
                account.resume(price, report.get(PENALTY.format(name), np.zeros(0)), taken)
        self._age, self._evidence, self._used_accounts, self._use = 0, {}, [], None

    def join(self, neighbours: Neighbours) -> None:
        """Go on from the prices of a neighbour."""
        for name, account in self.accounts.items():
            if quotes := _quotes(name, neighbours):
                first = min(quotes.values(), key=lambda quote: quote.hops)
                account.resume(first.price, first.penalty, {n: q.flow for n, q in quotes.items()})


def _quotes(budget: str, neighbours: Neighbours) -> dict[str, Quote]:
    section = QUOTE.format(budget)
    return {n: q for n, own in neighbours.items() if (q := Quote.read(own.extras.get(section)))}


def _compliance(use: Any, hessian: Metric) -> Vector:
    """About the diagonal of A H⁻¹Aᵀ: how far the use gives way to a unit of price."""
    known = hessian.diagonal > 0
    usual = np.median(hessian.diagonal[known]) if known.any() else 1.0
    squares = use.power(2) if sparse.issparse(use) else np.square(use)
    return squares @ (1 / np.where(known, hessian.diagonal, usual))


def _fastest(matrix: sparse.csr_matrix) -> Any:
    return matrix.toarray() if matrix.shape[0] * matrix.shape[1] <= DENSE_ENTRIES else matrix
