"""What an Agent asks of a method, and what the methods of two robots tell each other.

A method's state is a function of the neighbours' records that `step` and `join` were given, and of
nothing else: `residual` changes no later iterate, and no method reads a clock. So a bag, which
names the messages that each update used, replays exactly.
"""

from collections.abc import Mapping
from typing import Literal, NamedTuple, Protocol, TypeAlias

import numpy as np

from dpbm_ros.core.contracts import Loss, Regularizer, Vector
from dpbm_ros.core.variables import Variables

LARGEST = 1e50  # an iterate beyond this has diverged; squares of it must not overflow


class Estimates(NamedTuple):
    """What the fleet has learnt of the problem's scale. None of them is negative."""

    curvature: float = 0.0  # of f along single steps; 0 until the robot has any estimates
    slow_curvature: float = 0.0  # of f along the drift of the latest steps, where the error lies
    penalty_factor: float = 0.0  # under alpha: auto, 1/α = curvature · penalty_factor / 2
    largest_norm: float = 0.0  # that x, or a step, has had
    rounds: float = 0.0  # exchanges with the neighbours so far; delays slow this clock


class LinkMessage(NamedTuple):
    """All that a robot with named variables tells one neighbour, besides its Estimates."""

    variables: Variables  # the neighbour's `common` at the last step, less any that are gone
    x: Vector
    dual: Vector  # of any size
    extras: Mapping[str, Vector] = {}


class Shared(NamedTuple):
    """What a robot publishes and saves. Its arrays are replaced, and never written to.

    All of it, `extras` too, changes only in `step`, `join` and `restore`, because a neighbour and
    a bag know a message by its boot id and update count.
    """

    x: Vector
    duals: Mapping[str, Vector] | None = None  # y_ij by neighbour, 0 if absent; None: it has none
    estimates: Estimates = Estimates()
    candidate: Vector = np.empty(0)  # the z of core.feasibility, if the fleet seeks one
    extras: Mapping[str, Vector] = {}  # further arrays, whose names and sizes may vary
    # With named variables: all that it holds, in the order of x, and one object until they change.
    # Then `links` alone reaches the neighbours, and the rest the monitor and the checkpoint.
    variables: Variables | None = None
    links: Mapping[str, LinkMessage] = {}  # a neighbour that is absent gets an empty one
    report: Mapping[str, Vector] = {}  # a few numbers for the monitor, such as a budget's use


class Neighbour(NamedTuple):
    """The newest that robot i has of robot j: its `Shared`, with the one dual that concerns i."""

    weight: float  # w_ij
    x: Vector
    dual: Vector | None  # y_ji
    estimates: Estimates
    candidate: Vector
    extras: Mapping[str, Vector]  # finite numbers, but of any names and sizes
    boot: int  # new each time that it starts
    updates: int
    # With named variables. Each is one object until it changes, and may be empty.
    variables: Variables | None = None  # of its x, dual and extras; it may lag behind `common`
    common: Variables | None = None  # that both robots hold now, as far as this one knows
    held: Variables | None = None  # all that it holds, if this robot's loss `adopts_variables`
    is_settled: bool = False  # so its message is not stale, however old


# By name, always in the fleet's order. Only links that are up appear, so it may be empty.
Neighbours: TypeAlias = Mapping[str, Neighbour]


class Residual(NamedTuple):
    """How well one robot meets the optimality conditions."""

    relative: float = 1.0  # is compared with run.tolerance; at most 1, which says "far away"
    spread: float = 0.0  # distance to the furthest neighbour, or that of core.feasibility
    slack: float = 0.0  # how far its constraints would let it move towards its neighbours


class Steps(NamedTuple):
    """The settings that may change while a robot runs."""

    alpha: float | Literal["auto"]
    step_size: float | Literal["backtracking"]


class Progress(NamedTuple):
    """What a method has done so far."""

    updates: int = 0  # the `number` of its last step
    oracle_calls: int = 0
    step_size: float = 0.0  # γ of its last step; 0 only before the first since it was made


class Method(Protocol):
    """One robot's part in a decentralized algorithm.

    `step` and `residual` may raise LossError or DivergenceError.
    """

    @property
    def shared(self) -> Shared:
        """What it tells its neighbours."""

    @property
    def progress(self) -> Progress:
        """Its counts."""

    @property
    def is_stochastic(self) -> bool:
        """Whether it works on batches, so that its residual is noise."""

    @property
    def most_extras(self) -> int:
        """The most numbers that `shared.extras` will hold, by which the transport is chosen."""

    def step(self, neighbours: Neighbours, number: int) -> None:
        """Make one update. Its `number` seeds its batch, and may skip some in lock step."""

    def residual(self, neighbours: Neighbours) -> Residual:
        """How well x meets the optimality conditions, given these neighbours."""

    def restore(self, shared: Shared, progress: Progress) -> None:
        """Go on from a state that it once shared, and forget all else."""

    def join(self, neighbours: Neighbours) -> None:
        """Go on from where these neighbours, one or more, are."""

    def change_cost(self, loss: Loss, h: Regularizer) -> None:
        """Go on with another f + h. Only named variables may differ, from the next step on."""

    def change_fleet(self, links: tuple[str, ...], size: int) -> None:
        """Go on with these neighbours, whether up or not, in a fleet of so many. A step follows."""

    def change_steps(self, steps: Steps) -> None:
        """Go on with another α and rule for γ."""
