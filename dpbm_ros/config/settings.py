"""What a fleet file says, with every default filled in."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from dpbm_ros.problems.settings import ProblemSettings


@dataclass(frozen=True)
class FleetSettings:
    """Who takes part, and who talks to whom."""

    robots: tuple[str, ...]
    name: str = "dpbm"  # a leading slash makes the topics absolute
    topology: str | tuple[tuple[str, str], ...] = "ring"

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
    neighbour_timeout: float = 10.0  # seconds of silence before a neighbour is dropped
    monitor_every: int = 10  # periods between two measurements of the objective
    checkpoint: str | None = None  # absolute path of a folder
    processes: int | None = None  # that a local fleet's agents share; None: one each, up to 20
    reference: bool = True  # whether the problem is also solved centrally, to compare with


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
class NetworkSettings:
    """Faults injected into a simulated or local fleet."""

    delay: tuple[float, float] = (0.0, 0.0)  # seconds, uniform
    loss: float = 0.0  # in [0, 1)
    burst: float = 1.0  # mean length of a run of lost messages; 1: independent losses
    slow: Mapping[str, float] = field(default_factory=dict)  # robot: its period's factor
    links: tuple[LinkFault, ...] = ()
    stops: tuple[Stop, ...] = ()


@dataclass(frozen=True)
class Config:
    """A whole fleet file."""

    fleet: FleetSettings
    problem: ProblemSettings
    algorithm: AlgorithmSettings = AlgorithmSettings()
    run: RunSettings = RunSettings()
    network: NetworkSettings = field(default_factory=NetworkSettings)
    source: str = field(default="fleet", compare=False)  # the file's name, for errors
