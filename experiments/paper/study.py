"""Tune every contender in every regime, and sweep γ for each count of cuts."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from dpbm_ros.analysis.compare.outcome import Outcome
from dpbm_ros.core.bundle import MODELS
from experiments.paper import design
from experiments.paper.design import Grids, Regime, Settings
from experiments.paper.store import Store


class Entry(NamedTuple):
    """One curve: a choice of settings, and a run for each seed."""

    settings: Settings
    runs: Sequence[Outcome]
    grid: Sequence["Entry"] = ()  # what it was chosen from

    @property
    def gap(self) -> float:
        """The median of F(x̄) − F*."""
        return _median([run.gap for run in self.runs])

    @property
    def worst_gap(self) -> float:
        """The median of max_i F(x_i) − F*."""
        return _median([run.worst_gap for run in self.runs])

    @property
    def is_stable(self) -> bool:
        """Whether even the worst robot ends below the gap at the start."""
        return bool(self.worst_gap < self.runs[0].curve("gap")[0])


Entries = Mapping[str, Entry]  # by contender


class Study(NamedTuple):
    """All that the nine panels show."""

    tuned: Mapping[Regime, Entries]
    adaptive: Mapping[Regime, Entries]
    sweeps: Mapping[Regime, Mapping[int, Mapping[float, Entry]]]  # by count of cuts, and by γ


def simulate(store: Store, grids: Grids) -> Study:
    """Every simulated run."""
    tuned = {
        regime: {
            name: _repeat(store, grids, regime, _tune(store, grids, regime, name))
            for name in design.CONTENDERS
        }
        for regime in design.COMPARED
    }
    adaptive = {
        regime: {
            model: _repeat(store, grids, regime, Entry(design.bundle(model, "backtracking"), ()))
            for model in MODELS
        }
        for regime in design.COMPARED
        if not regime.batch
    }
    sweeps = {
        regime: {
            cuts: {g: _try(store, regime, design.with_cuts(cuts, g)) for g in grids.gammas}
            for cuts in grids.cuts
        }
        for regime in design.SWEPT
    }
    return Study(tuned, adaptive, sweeps)


def run_over_ros(store: Store, grids: Grids, rate: float) -> Entries:
    """The asynchronous comparison between real processes, with steps tuned in the simulator."""
    regime = design.UNDELAYED
    chosen = {name: _tune(store, grids, regime, name) for name in design.CONTENDERS}
    chosen[design.DEFAULT] = Entry(design.bundle("polyak_cutting_plane", "backtracking"), ())
    common = {**regime.settings, "run.rate_hz": rate}
    return {
        name: entry._replace(runs=[store.outcome({**common, **entry.settings}, ros=True)])
        for name, entry in chosen.items()
    }


def _tune(store: Store, grids: Grids, regime: Regime, contender: str) -> Entry:
    """The best by the worst robot, since x̄ can average an oscillation away."""
    grid = [_try(store, regime, settings) for settings in grids.candidates(contender, regime)]
    return min(grid, key=lambda entry: entry.worst_gap)._replace(grid=grid)


def _try(store: Store, regime: Regime, settings: Settings, seeds: int = 1) -> Entry:
    common = {**regime.settings, **settings}
    return Entry(settings, [store.outcome({**common, "run.seed": seed}) for seed in range(seeds)])


def _repeat(store: Store, grids: Grids, regime: Regime, entry: Entry) -> Entry:
    seeds = grids.seeds if regime.is_random else 1
    return _try(store, regime, entry.settings, seeds)._replace(grid=entry.grid)


def _median(gaps: Sequence[float]) -> float:
    """A run that has no gap has failed, and ranks last."""
    return float(np.median([math.inf if math.isnan(gap) else gap for gap in gaps]))
