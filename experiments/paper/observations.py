"""The paper's four observations, each put as a test on the final gaps."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from dpbm_ros.core.bundle import MODELS
from experiments.paper.design import BASELINES, SYNC
from experiments.paper.study import Entry, Study

COMPARABLE = 3.0  # two gaps within this factor are comparable; beyond it, one is much smaller
CLEARLY = 1.01  # two gaps within this factor are a tie


class Finding(NamedTuple):
    """One part of an observation, in one regime."""

    claim: str
    regime: str
    held: bool
    evidence: str


def findings(study: Study) -> list[Finding]:
    """Every part in every regime, part by part."""
    found = [*_history(study), *_richest_model(study), *_adaptive_step(study), *_cuts(study)]
    return sorted(found, key=lambda finding: finding.claim)


def _history(study: Study) -> Iterator[Finding]:
    for regime, entries in study.tuned.items():
        baseline = min(entries[name].gap for name in BASELINES)
        gains = {model: baseline / entries[model].gap for model in MODELS}
        polyak = gains.pop("polyak")
        claim = "1a. polyak is comparable to the better baseline"
        held = 1 / COMPARABLE <= polyak <= COMPARABLE
        yield Finding(claim, regime.name, held, _listed({"polyak": polyak}))
        claim = "1b. The other models are much faster than the better baseline"
        yield Finding(claim, regime.name, min(gains.values()) > COMPARABLE, _listed(gains))


def _richest_model(study: Study) -> Iterator[Finding]:
    for regime, entries in study.tuned.items():
        for part, model in zip("ab", ("polyak", "cutting_plane"), strict=True):
            gain = entries[model].gap / entries["polyak_cutting_plane"].gap
            claim = f"2{part}. polyak_cutting_plane beats {model}"
            yield Finding(claim, regime.name, gain > CLEARLY, _times(gain))


def _adaptive_step(study: Study) -> Iterator[Finding]:
    for regime, entries in study.adaptive.items():
        gains = {model: study.tuned[regime][model].gap / entries[model].gap for model in MODELS}
        claim = "3. Backtracking beats the tuned step"
        yield Finding(claim, regime.name, min(gains.values()) > CLEARLY, _listed(gains))


def _cuts(study: Study) -> Iterator[Finding]:
    for regime, sweeps in study.sweeps.items():
        limits = {cuts: _stable_up_to(sweep) for cuts, sweep in sweeps.items()}
        values = list(limits.values())
        held = values == sorted(values) and values[0] < values[-1]
        evidence = ", ".join(f"M = {cuts}: {limit:g}" for cuts, limit in limits.items())
        yield Finding("4a. More cuts allow a larger γ", regime.name, held, evidence)
        if regime == SYNC:
            claim = "4b. One cut is unstable by γ = 8, and ten allow γ = 20"
            evidence = f"M = 1: {limits[1]:g}, M = 10: {limits[10]:g}"
            yield Finding(claim, regime.name, limits[1] < 8 and limits[10] >= 20, evidence)


def _stable_up_to(sweep: Mapping[float, Entry]) -> float:
    """The largest γ up to which every run is stable, or 0."""
    limit = 0.0
    for gamma, entry in sorted(sweep.items()):
        if not entry.is_stable:
            break
        limit = gamma
    return limit


def _listed(gains: Mapping[str, float]) -> str:
    return ", ".join(f"{name} {_times(gain)}" for name, gain in gains.items())


def _times(gain: float) -> str:
    return f"{gain:.3g}×"
