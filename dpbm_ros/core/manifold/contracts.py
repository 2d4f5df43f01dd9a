"""What the method asks of a loss whose variables are not vectors."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Protocol, runtime_checkable

from scipy import sparse

from dpbm_ros.core.contracts import Loss, Rows, Vector
from dpbm_ros.core.variables import Variables


class Stiffness(NamedTuple):
    """One end's curvature on a link's variables, with its other variables eliminated."""

    inner: sparse.spmatrix  # against their moving apart; singular, as a rule
    outer: sparse.spmatrix  # against their moving together; definite, and right up to a factor


@runtime_checkable
class ManifoldLoss(Loss, Protocol):
    """Its variables have one size. A gradient or a step has `freedom` numbers for each.

    `Rows` count variables. `retract`, `difference` and `is_moved` take any selection of them.
    """

    variables: Variables
    freedom: int
    stages: int  # surrogates that come before those whose stationary points are f's

    @property
    def start(self) -> Vector:
        """The first x, and the first value of a variable that is added later."""

    def hessian(self, x: Vector) -> sparse.csc_matrix:
        """A positive semidefinite estimate of f's."""

    def surrogate(self, x: Vector, stage: int) -> "ManifoldLoss":
        """A smooth loss to minimize in place of f, for a few updates from x."""

    def retract(self, x: Vector, step: Vector) -> Vector:
        """x after a step."""

    def difference(self, x: Vector, origin: Vector) -> Vector:
        """The step from `origin` to x."""

    def drift(self, x: Vector, before: Vector) -> Vector:
        """The step, on a link's variables, by which the whole fleet has moved along a symmetry."""

    def resolution(self, x: Vector) -> float:
        """The length of a step that rounding hides."""

    def aligned(
        self, x: Vector, offers: Sequence[tuple[Rows, Vector]], defer: bool = False
    ) -> Vector:
        """x after any jump that brings it within steps of neighbours' values of some variables.

        With `defer`, those values are known to be better than its own.
        """

    def with_gauge(self, x: Vector) -> Vector:
        """x after an update, with whatever records the fleet's drift brought up to date."""

    def optimum(self, losses: Sequence[Any], guess: Vector | None) -> tuple[Vector, float] | None:
        """x* and F* of a fleet with these losses, on all their variables, as is the guess."""

    def is_moved(self, x: Vector, before: Vector) -> bool:
        """Whether a jump lies between the two."""

    def link_stiffness(self, x: Vector, shared: Mapping[str, Rows]) -> Mapping[str, Stiffness]:
        """For each link, on the variables that it shares."""
