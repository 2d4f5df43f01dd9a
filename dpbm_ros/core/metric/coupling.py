"""All of a robot's links, each of which acts on the variables that both of its ends hold."""

from collections.abc import Collection, Iterator, Mapping

import numpy as np

from dpbm_ros.core.contracts import Rows, Vector
from dpbm_ros.core.method import LinkMessage, Neighbour, Neighbours, Shared
from dpbm_ros.core.metric.forms import Form, Metric
from dpbm_ros.core.metric.group import LinkGroup
from dpbm_ros.core.metric.links import MetricLink
from dpbm_ros.core.metric.local import FULL_DIMENSION, LocalCurvature
from dpbm_ros.core.metric.parts import felt_at
from dpbm_ros.core.metric.scope import Scope, Scopes
from dpbm_ros.core.metric.tuner import FIRST_FACTOR, LARGEST_FACTOR, LEAST_FACTOR
from dpbm_ros.core.variables import Variables

FACTOR = "penalty"  # a section of a link's message: its group's c
# Part of x may be far softer in the fleet than in one robot's curvature, as on a chain of robots.
LEAST_PART_FACTOR = 1e-6

Key = bytes | None


class Coupling:
    """With `form` None, the size of each group of links decides how its curvature is sent."""

    def __init__(self, form: Form | None, shared: Shared) -> None:
        self.groups: dict[Key, LinkGroup] = {}
        self._form, self._scopes = form, Scopes(shared)
        self._first_factor = shared.estimates.penalty_factor or FIRST_FACTOR
        self._variables = shared.variables
        self._felt: tuple[object, dict[Key, Metric]] = None, {}

    @property
    def duals(self) -> Mapping[str, Vector]:
        """u_ij by neighbour."""
        return self._scopes.duals

    def terms(self) -> Iterator[tuple[MetricLink, Rows | None]]:
        """Each link that acts, and its places in x."""
        return ((link, own.places) for own in self.groups.values() for link in own.links.values())

    def advance(
        self,
        curvature: LocalCurvature,
        x: Vector,
        value: float,
        variables: Variables | None,
        neighbours: Neighbours,
        pace: float,
    ) -> None:
        """Take in the neighbours' messages, at the start of an update. `value` is the size of F."""
        self._variables = variables
        members, places = self._partition(neighbours)
        felt, before = self._curvatures(curvature, places), self.groups
        self.groups = {}
        for key, own in members.items():
            least = LEAST_FACTOR if variables is None else LEAST_PART_FACTOR
            group = before.get(key) or LinkGroup(None, felt[key], self._factor_for(own), least)
            group.places, self.groups[key] = places[key], group
            group.advance(felt[key], own, x, self.duals, value, pace)

    def arrive(self, x: Vector, move: Vector, pace: float, kept: Collection[str]) -> None:
        """Take the duals at the end of that update, and tune. Idle `kept` links keep theirs."""
        duals, changes = {}, {}
        for group in self.groups.values():
            part = group.part_of(x)
            for name, link in group.links.items():
                duals[name] = link.dual(part)
                changes[name] = duals[name] - self.duals.get(name, 0.0)
        self._scopes.record(duals, kept)
        total = self.total(changes, len(x)) if len(self.groups) > 1 else None
        for group in self.groups.values():
            group.tune(changes, total, move, pace)

    def total(self, forces: Mapping[str, Vector], size: int) -> Vector:
        """The sum of a vector on each of some links, as a vector like x."""
        total = np.zeros(size)
        for name, force in forces.items():
            places = self._scopes.of(name, self._variables).places
            total[slice(None) if places is None else places] += force
        return total

    def message(self, name: str, x: Vector, extras: Mapping[str, Vector]) -> LinkMessage:
        """What a neighbour is told, where variables are named."""
        scope = self._scopes.of(name, self._variables)
        if (group := self.groups.get(scope.key)) and name in group.neighbours:
            extras = {**group.extras, FACTOR: np.array([group.factor]), **extras}
        part = x if scope.places is None else x[scope.places]
        return LinkMessage(scope.variables or {}, part, self.duals[name], extras)

    def pull(self, x: Vector) -> tuple[Vector, float]:
        """The links' force on x, and the most work that they do by the two ends' disagreement."""
        forces, work = {}, 0.0
        for group in self.groups.values():
            part = group.part_of(x)
            for name, other in group.neighbours.items():
                forces[name] = dual = self.duals[name]
                if other.dual is None:
                    return np.zeros(len(x)), 0.0
                work += np.abs(dual).dot(np.abs(part - other.x))
                work += np.abs(dual + other.dual).dot(np.abs(part))
        return self.total(forces, len(x)), work

    def is_current(self, neighbours: Neighbours) -> bool:
        """Whether each group has the curvature that just these neighbours have announced."""
        return all(
            neighbours.keys() >= group.neighbours.keys()
            and group.exchange.is_current({name: neighbours[name] for name in group.neighbours})
            for group in self.groups.values()
        )

    def places(self, name: str) -> Rows | None:
        """Of a link's variables in x."""
        return self._scopes.of(name, self._variables).places

    def is_in_step(self, name: str, neighbour: Neighbour) -> bool:
        """Whether both ends of a link last acted on the variables that they now share."""
        scope = self._scopes.of(name, self._variables, neighbour.common)
        group = self.groups.get(scope.key)
        return scope.variables == {} or (
            _is_on(scope, neighbour) and group is not None and name in group.neighbours
        )

    def _partition(
        self, neighbours: Neighbours
    ) -> tuple[Mapping[Key, Neighbours], dict[Key, Rows | None]]:
        """The neighbours by their variables. A message on other variables says nothing."""
        if self._variables is None:
            return {None: neighbours}, {None: None}
        members: dict[Key, dict[str, Neighbour]] = {}
        places = {}
        for name, other in neighbours.items():
            scope = self._scopes.of(name, self._variables, other.common)
            if scope.variables:
                places[scope.key] = scope.places
                members.setdefault(scope.key, {})[name] = _as_heard(scope, other)
        return members, places

    def _curvatures(
        self, curvature: LocalCurvature, places: Mapping[Key, Rows | None]
    ) -> dict[Key, Metric]:
        """What each group feels of the robot's own H."""
        own, basis = curvature.total, (curvature.total, list(places))
        if self._felt[0] != basis:
            size = len(own.diagonal)
            spans = {key: np.arange(size) if rows is None else rows for key, rows in places.items()}
            private = np.setdiff1d(np.arange(size), np.concatenate([[], *spans.values()]))
            felt = {}
            for key, rows in spans.items():
                form = self._form or ("full" if len(rows) <= FULL_DIMENSION else "diagonal")
                is_same = places[key] is None and own.form == form
                felt[key] = own if is_same else felt_at(own, rows, private, form, curvature.is_free)
            self._felt = basis, felt
        return self._felt[1]

    def _factor_for(self, neighbours: Neighbours) -> float:
        known = [other.estimates.penalty_factor for other in neighbours.values()]
        return self._first_factor if self._variables is None else max(known) or self._first_factor


def _is_on(scope: Scope, other: Neighbour) -> bool:
    is_whole = other.dual is not None and other.dual.size == other.x.size
    return is_whole and other.variables == scope.variables


def _as_heard(scope: Scope, other: Neighbour) -> Neighbour:
    """With its c for this link where a dense fleet has it."""
    extras = other.extras if _is_on(scope, other) else {}
    said = extras.get(FACTOR, np.zeros(0))
    factor = min(max(float(said[0]), LEAST_PART_FACTOR), LARGEST_FACTOR) if len(said) else 0.0
    estimates = other.estimates._replace(penalty_factor=factor)
    return other._replace(dual=other.dual if extras else None, estimates=estimates, extras=extras)
