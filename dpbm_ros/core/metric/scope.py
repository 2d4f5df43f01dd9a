"""What each of a robot's links acts on, and the dual that it last sent."""

from collections.abc import Collection, Mapping
from typing import NamedTuple

import numpy as np

from dpbm_ros.core.contracts import Rows, Vector
from dpbm_ros.core.method import Shared
from dpbm_ros.core.variables import Variables, carried_over, common, places


class Scope(NamedTuple):
    """The variables that both ends of a link hold."""

    variables: Variables | None = None  # None for a dense x
    places: Rows | None = None  # None for all of x, in order
    key: bytes | None = None  # equal for links with the same variables
    sources: tuple[Variables, Variables] = ({}, {})  # the robot's own, and the link's `common`


DENSE_SCOPE = Scope()


class Scopes:
    """When a link's variables change, its dual stays on those that remain."""

    def __init__(self, shared: Shared) -> None:
        self.duals: dict[str, Vector] = dict(shared.duals or {})
        self._scopes: dict[str, Scope] = {}
        if shared.variables is not None:
            links = {n: own for n, own in shared.links.items() if own.dual.size == own.x.size}
            self.duals = {name: link.dual for name, link in links.items()}
            for name, link in links.items():
                self._scopes[name] = Scope(link.variables, sources=({}, link.variables))

    def of(self, name: str, own: Variables | None, theirs: Variables | None = None) -> Scope:
        """The scope of a link, from its `common` or else from the last that was known."""
        if own is None:
            return DENSE_SCOPE
        old = self._scopes.get(name, DENSE_SCOPE)
        theirs = old.sources[1] if theirs is None else theirs
        if old.sources[0] is own and old.sources[1] is theirs:
            return old
        variables = common(own, theirs)
        rows = places(own, variables)
        is_whole = rows.size and np.array_equal(rows, np.arange(sum(own.values())))
        key = repr(variables).encode()
        if key != old.key:
            dual, zero = self.duals.get(name, np.zeros(0)), np.zeros(rows.size)
            self.duals[name] = carried_over(dual, old.variables or {}, variables, zero)
        kept = old.variables if key == old.key else variables
        self._scopes[name] = Scope(kept, None if is_whole else rows, key, (own, theirs))
        return self._scopes[name]

    def record(self, duals: Mapping[str, Vector], kept: Collection[str]) -> None:
        """Take these new duals, and of the other links keep only those that are named."""
        self.duals = {n: dual for n, dual in self.duals.items() if n in kept} | dict(duals)
        if self._scopes.keys() - kept:
            self._scopes = {name: own for name, own in self._scopes.items() if name in kept}
