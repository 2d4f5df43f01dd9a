"""What robots and the monitor say to each other. `wire` turns these into stock ROS types."""

from collections.abc import Mapping
from enum import Enum, IntEnum
from typing import Any, NamedTuple

from dpbm_ros.core.contracts import Matrix, Vector
from dpbm_ros.protocol.names import About, Layout


class State(IntEnum):
    """What a robot is doing. The numbers are those on the wire, and their order means nothing."""

    WAITING = 0  # for its neighbours, before its first update
    RUNNING = 1
    SETTLED = 2  # its residual and its neighbours' are within the tolerance
    FINISHED = 3  # it has made max_updates
    PAUSED = 4
    FAILED = 5
    DIVERGED = 6

    @property
    def word(self) -> str:
        """The state as users read it."""
        return self.name.lower()

    @property
    def is_at_rest(self) -> bool:
        """Whether it has no update to make."""
        return self in _AT_REST

    @property
    def has_failed(self) -> bool:
        """Whether it has stopped for good."""
        return self in _FAILED

    @property
    def is_active(self) -> bool:
        """Whether it would update if there were a reason to: it is neither paused nor failed."""
        return self not in _INACTIVE


_AT_REST = frozenset({State.SETTLED, State.FINISHED})
_FAILED = frozenset({State.FAILED, State.DIVERGED})
_INACTIVE = _FAILED | {State.PAUSED}


class VerdictStatus(str, Enum):
    """How a run ended. Each equals its word, and prints and is stored as that."""

    CONVERGED = "converged"
    MAX_UPDATES = "max_updates"
    TIMEOUT = "timeout"
    INTERRUPTED = "interrupted"
    DIVERGED = "diverged"
    FAILED = "failed"

    def __str__(self) -> str:
        return self.value


class Origin(IntEnum):
    """Where this boot of a robot took its first iterate from."""

    FRESH = 0
    CHECKPOINT = 1
    NEIGHBOURS = 2


class LinkState(IntEnum):
    """A link is up only while both ends hear each other."""

    WAITING = 0
    UP = 1
    DOWN = 2


class LinkReport(NamedTuple):
    """The sender's view of one neighbour. A boot id of 0 means none."""

    robot: int  # the neighbour's index in the fleet
    state: int  # a LinkState
    drops: int  # how often the neighbour was dropped or restarted
    age: float  # seconds since it was last heard
    received: int  # its messages that arrived
    missed: int  # and those that did not
    heard_boot: int  # its newest iterate at hand, on which the residual rests
    heard_updates: int
    used_boot: int  # its iterate that the sender's last update used
    used_updates: int


class LinkStatus(NamedTuple):
    """A LinkReport as an Agent has it: without the neighbour's index, and with words."""

    state: LinkState
    drops: int
    age: float
    received: int
    missed: int
    heard_boot: int
    heard_updates: int
    used_boot: int
    used_updates: int
    trouble: str  # why the link is not up, if it is not


class Header(NamedTuple):
    """Who sends an iterate, and how it is doing."""

    fingerprint: int  # of the graph, problem and method in the fleet file
    schema: int  # of the data's columns, scaling and classes
    robots: int  # the size of the fleet
    robot: int  # the sender's index
    boot: int  # random, new at each start or reset
    seq: int  # counts this boot's messages from 1, repeats included
    clock: float  # seconds since this boot, on the sender's own clock
    updates: int
    oracle_calls: int
    state: int  # a State
    origin: int  # an Origin
    revision: int  # counts changes to the samples and step settings while running
    step_size: float  # γ of the last update
    residual: float  # relative optimality residual
    spread: float  # this and the next are as in core.method.Residual
    slack: float
    checksum: int = 0  # CRC-32 on the wire, taken with this field at 0, as it is everywhere else

    @property
    def has_failed(self) -> bool:
        """Whether the sender has stopped for good."""
        return self.state in _FAILED


class Iterate(NamedTuple):
    """A robot's message. From `x` to `extras`, it is the same for one (boot, updates)."""

    header: Header
    links: tuple[LinkReport, ...]  # one for each neighbour, by rising index
    x: Vector
    duals: Matrix  # a row for each link, or no rows if the method has no multipliers
    scales: Vector  # the Estimates of core.method, and then any candidate of core.feasibility
    extras: Mapping[str, Vector] = {}  # further sections, which may differ from message to message
    census: Vector | None = None  # see `protocol.census`
    about: About | None = None  # makes it a report of version 2: see `protocol.state`


class Probe(NamedTuple):
    """The monitor asks every robot for its cost at x."""

    fingerprint: int
    number: int
    x: Vector
    names: Layout | None = None  # if x is not dense: the variables that several robots hold


class Cost(NamedTuple):
    """A robot's answer to a probe."""

    number: int
    robot: int  # its index, or in version 2 its id
    value: float


class Metrics(NamedTuple):
    """One measurement of the fleet. Counts are means over robots; NaN stands for unknown."""

    time: float  # seconds since the monitor started
    updates: float
    oracle_calls: float
    bytes_sent: float
    objective: float  # F at the mean iterate
    consensus_error: float
    residual: float  # the largest of any robot


class Status(NamedTuple):
    """What a robot says in words, repeated so that any stretch of a bag describes the run."""

    robot: str
    problem: str  # why it failed, or empty
    refused: Mapping[str, int]  # messages refused, by cause
    settings: Mapping[str, Any]  # the resolved fleet file
    iterate_bytes: int = 0  # the most that its iterates will hold
    columns: Mapping[str, Any] = {}  # the names and units of x, as far as its data tell them
    is_convex: bool = True  # its loss


class Verdict(NamedTuple):
    """How a run ended, or would end if it stopped now."""

    status: str  # a VerdictStatus, or from a later version any word
    reason: str
    advice: str = ""
    updates: Mapping[str, int] = {}  # of each robot's iterate that the verdict is on


Message = Iterate | Probe | Cost | Metrics | Status | Verdict
