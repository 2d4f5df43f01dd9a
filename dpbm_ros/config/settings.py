"""What a fleet file says, with every default filled in."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Literal

from dpbm_ros.problems.settings import ProblemSettings

SHARED = "shared"  # the topology that links the robots that hold a variable in common
SILENCE = 10.0  # seconds: many heartbeats, and longer than Wi-Fi takes to change access points


@dataclass(frozen=True)
class FleetSettings:
    """Who takes part, and who talks to whom."""

    robots: tuple[str, ...]
    name: str = "dpbm"  # a leading slash makes the topics absolute
    topology: str | tuple[tuple[str, str], ...] = "ring"
    relay: bool = False  # whether robots carry messages for links whose ends are out of range
    open: bool = False  # whether robots that are not listed may join

    @property
    def chooses_links(self) -> bool:
        """Whether the graph follows from the members and their variables."""
        return self.open or self.topology == SHARED

    @property
    def bare_name(self) -> str:
        """The name without a leading slash, as files and bags know the fleet."""
        return self.name.lstrip("/")


@dataclass(frozen=True)
class AlgorithmSettings:
    """How a robot updates."""

    method: str = "dpbm"
    model: str = "polyak_cutting_plane"
    cuts: int = 10
    alpha: float | Literal["auto"] = 20.0  # dpbm_exact defaults to auto, and alone allows it
    step_size: float | Literal["backtracking"] = "backtracking"
    batch_size: int | None = None
    relaxation: float = 1.0  # of pg_extra, in (0, 1]; defaults to 0.5 in async mode
    # Defaults to auto where it applies: dpbm_exact, with alpha auto and backtracking.
    metric: Literal["auto", "full", "diagonal", "none"] = "none"


@dataclass(frozen=True)
class RunSettings:
    """When a robot updates, and when it stops."""

    mode: Literal["async", "sync"] = "async"
    rate_hz: float = 20.0
    max_updates: int | None = 10_000  # defaults to None with live data
    tolerance: float = 1e-6
    timeout: float | None = None
    record: bool = False
    seed: int = 0
    neighbour_timeout: float | None = SILENCE  # before a neighbour is dropped; None: never
    monitor_every: int = 10  # periods between two measurements of the objective
    checkpoint: str | None = None  # absolute path of a folder
    processes: int | None = None  # that a local fleet's agents share; None: one each, up to 20
    reference: bool = True  # whether the problem is also solved centrally, to compare with

    @property
    def silence(self) -> float:
        """Seconds after which a robot counts as silent, even if it is not dropped for that."""
        return self.neighbour_timeout or SILENCE


@dataclass(frozen=True)
class LinkFault:
    """One link's own faults. Its delay and loss replace those of the network."""

    between: tuple[str, str]
    one_way: bool = False  # only for messages from the first robot to the second
    delay: tuple[float, float] | None = None
    loss: float | None = None
    down: tuple[float, float] | None = None  # from, until (which may be inf), in seconds


@dataclass(frozen=True)
class Stop:
    """A robot is killed, and perhaps started again with no memory."""

    robot: str
    at: float
    restart: float | None = None


@dataclass(frozen=True)
class RadioSettings:
    """Two robots hear each other only while their paths are within range."""

    range: float  # metres
    paths: str  # absolute, with {robot} in it: a CSV file of time, x and y for each robot


@dataclass(frozen=True)
class NetworkSettings:
    """Faults injected into a simulated or local fleet."""

    delay: tuple[float, float] = (0.0, 0.0)  # seconds, uniform
    loss: float = 0.0  # in [0, 1)
    burst: float = 1.0  # mean length of a run of lost messages; 1: independent losses
    slow: Mapping[str, float] = field(default_factory=dict)  # robot: its period's factor
    links: tuple[LinkFault, ...] = ()
    stops: tuple[Stop, ...] = ()
    radio: RadioSettings | None = None


@dataclass(frozen=True)
class Config:
    """A whole fleet file."""

    fleet: FleetSettings
    problem: ProblemSettings
    algorithm: AlgorithmSettings = AlgorithmSettings()
    run: RunSettings = RunSettings()
    network: NetworkSettings = field(default_factory=NetworkSettings)
    source: str = field(default="fleet", compare=False)  # the file's name, for errors
    # Takes the place of `algorithm` if the loss names variables, where the file names no method.
    if_named: AlgorithmSettings | None = field(default=None, compare=False)
    newcomer: str = field(default="", compare=False)  # the last robot, if the file lacks it

    @property
    def roams(self) -> bool:
        """Whether robots are expected to be out of each other's range."""
        return self.fleet.relay or self.run.neighbour_timeout is None

    @property
    def as_listed(self) -> "Config":
        """The settings as the fleet file has them."""
        robots = tuple(name for name in self.fleet.robots if name != self.newcomer)
        return replace(self, fleet=replace(self.fleet, robots=robots), newcomer="")

    def joined_by(self, robot: str) -> "Config":
        """The fleet as this robot sees it, which comes last if it is not listed."""
        if robot in self.fleet.robots:
            return self
        fleet = replace(self.fleet, robots=(*self.fleet.robots, robot))
        return replace(self, fleet=fleet, newcomer=robot)
