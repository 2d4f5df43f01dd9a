"""What is run: the regimes, the contenders, and the grid of steps that each is tuned on."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from dpbm_ros.core.bundle import MODELS

Settings = Mapping[str, Any]  # by dotted key, on top of config/covertype.yaml

BASELINES = ("prox_dgd", "pg_extra")
CONTENDERS = (*BASELINES, *MODELS)
DEFAULT = "polyak_cutting_plane, backtracking"
BATCH = 100
DELAY = (0.0, 0.2)  # seconds: up to one period


class Regime(NamedTuple):
    """How the robots are timed, and what they see of their data."""

    name: str
    mode: str
    batch: int | None = None
    delay: tuple[float, float] = (0.0, 0.0)

    @property
    def settings(self) -> Settings:
        return {
            "run.mode": self.mode,
            "algorithm.batch_size": self.batch,
            "network.delay": self.delay,
        }

    @property
    def is_random(self) -> bool:
        """Whether the seed changes a run."""
        return self.mode == "async" or self.batch is not None


SYNC = Regime("synchronous", "sync")
SYNC_BATCH = Regime("synchronous, batches", "sync", BATCH)
ASYNC = Regime("asynchronous", "async", delay=DELAY)
ASYNC_BATCH = Regime("asynchronous, batches", "async", BATCH, DELAY)
UNDELAYED = Regime("asynchronous, no added delay", "async")  # tunes the runs over ROS
COMPARED = (SYNC, SYNC_BATCH, ASYNC, ASYNC_BATCH)
SWEPT = (SYNC, ASYNC, ASYNC_BATCH)


@dataclass(frozen=True)
class Grids:
    """The values tried. Tuning sees the first seed only."""

    steps: tuple[float, ...] = (0.25, 0.5, 0.7, 1, 1.4, 2, 2.8, 4)
    relaxations: tuple[float, ...] = (0.125, 0.25, 0.5, 1)
    gammas: tuple[float, ...] = (0.5, 1, 2, 4, 8, 14, 20, 28, 40)
    cuts: tuple[int, ...] = (1, 2, 5, 10)
    seeds: int = 3

    def candidates(self, contender: str, regime: Regime) -> list[Settings]:
        """The settings among which a contender is tuned."""
        if contender in MODELS:
            return [bundle(contender, gamma) for gamma in self.gammas]
        if contender == "pg_extra" and regime.mode == "async":
            # A relaxed update moves by relaxation · α, so it is this product that takes the grid.
            return [
                {**baseline(contender, step / share), "algorithm.relaxation": share}
                for share in self.relaxations
                for step in self.steps
            ]
        return [baseline(contender, step) for step in self.steps]


def baseline(method: str, step: float) -> Settings:
    """Prox-DGD or PG-EXTRA."""
    return {"algorithm.method": method, "algorithm.alpha": step}


def bundle(model: str, gamma: float | str, cuts: int = 10) -> Settings:
    """DPBM with a fixed γ, or with backtracking."""
    return {"algorithm.model": model, "algorithm.step_size": gamma, "algorithm.cuts": cuts}


def with_cuts(cuts: int, gamma: float) -> Settings:
    """The Polyak cutting-plane model. With one cut it is the Polyak model, whose runs it shares."""
    return bundle("polyak", gamma) if cuts == 1 else bundle("polyak_cutting_plane", gamma, cuts)


def step_of(settings: Settings) -> str:
    """The tuned values, in words."""
    symbols = {"alpha": "α", "relaxation": "η", "step_size": "γ"}
    values = {symbol: settings.get(f"algorithm.{key}") for key, symbol in symbols.items()}
    return ", ".join(
        value if isinstance(value, str) else f"{symbol} = {value:g}"
        for symbol, value in values.items()
        if value is not None
    )
