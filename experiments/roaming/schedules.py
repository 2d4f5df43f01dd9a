"""Random schedules of contacts, joins, retirements and restarts, in the simulator.

Every verdict of `converged` on the way, and every robot's `complete`, is checked too.
"""

import math
import sys
from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from dpbm_ros.config.costs import robot_cost
from dpbm_ros.config.file import load_config
from dpbm_ros.core.contracts import Vector
from dpbm_ros.monitor.verdict import judge
from dpbm_ros.protocol.messages import Iterate, Verdict, VerdictStatus
from dpbm_ros.sim.simulation import Simulation
from experiments.roaming.quadratics import KINDS, Quadratic, optimum, problem_section

SCHEDULES = 200
RATE = 10  # Hz
TURNS = 12  # each with new contacts, and perhaps an event
TURN = 1.0, 7.0  # seconds, at least and at most
LAST_TURN = 300  # by which the fleet must have converged
LOOK = 0.5  # seconds between two checks of the claims
ACCURACY = 1e-2  # of each number, whose size is 1: the default tolerance of F allows about 1e-3


class Outcome(NamedTuple):
    """Of one schedule."""

    kind: str
    events: list[str]
    status: str
    reason: str
    error: float  # the largest of any final member, in any number
    false_claims: list[str]
    seconds: float  # simulated

    @property
    def is_right(self) -> bool:
        """Whether it ended at the optimum, and never claimed that wrongly."""
        is_converged = self.status == VerdictStatus.CONVERGED
        return is_converged and self.error < ACCURACY and not self.false_claims


class Schedule:
    """2 to 8 robots, and what befalls them. Half of the fleets that keep links roam to the end."""

    def __init__(self, seed: int) -> None:
        self._random = random = np.random.default_rng(seed)
        self.kind = KINDS[seed % len(KINDS)]
        self.losses = {f"r{i}": Quadratic(self.kind, f"r{i}", random) for i in range(8)}
        self.config = config = load_config(self._fleet(seed))
        self.members = list(config.fleet.robots)
        costs = [robot_cost(config, index, {}) for index in range(len(self.members))]
        self.simulation = Simulation(config, costs, not_before=math.inf)
        self.events: list[str] = []
        self._retired: list[str] = []
        self._saved: dict[int, Iterate] = {}  # at the start of the last turn
        self._false_claims: dict[str, float] = {}
        self._now = 0.0

    def run(self) -> Outcome:
        """The eventful turns, and then as many as the fleet needs."""
        config, random = self.config, self._random
        for _ in range(TURNS):
            self._meet(whole=random.random() < 0.2)
            random.choice(np.array([self._join, self._retire, self._stop, self._restart]))()
            self._saved |= {i: agent.saved() for i, agent in self.simulation.agents.items()}
            self._pass_turn()
        while self._stopped():
            self._restart()
        for name in self._retired:  # again, as the robot that was told may have lost it
            self._tell_of_retirement(name)
        keeps_roaming = config.run.neighbour_timeout is None and random.random() < 0.5
        for _ in range(LAST_TURN):
            self._meet(whole=not keeps_roaming)
            self._pass_turn()
            if self._is_converged() and self._is_complete():
                break
        verdict = self._verdict()
        claims = [f"{claim} at {time:.1f} s" for claim, time in self._false_claims.items()]
        error = self._error(self.members, {n: self._agent(n).x for n in self.members})
        return Outcome(self.kind, self.events, *verdict[:2], error, claims, self._now)

    def _fleet(self, seed: int) -> dict[str, Any]:
        random = self._random
        keeps, is_open, relays = (random.random(3) < [0.75, 0.7, 0.6]).tolist()
        fleet = {"robots": list(self.losses)[: random.integers(2, 6)], "relay": relays}
        shapes = ["ring", "path", "star"] if self.kind == "dense" else ["shared", "complete"]
        if is_open:
            fleet["open"] = True
        else:
            fleet |= {"topology": str(random.choice(shapes)), "relay": relays or not keeps}
        metric = "none" if self.kind == "dense" and seed % 2 else "auto"
        mode = "sync" if not fleet["relay"] and seed % 5 == 0 else "async"
        return {
            "fleet": fleet,
            "problem": problem_section(self.kind, self.losses),
            "algorithm": {"method": "dpbm_exact", "metric": metric},
            "run": {
                "rate_hz": RATE,
                "seed": seed,
                "mode": mode,
                "max_updates": None,
                "neighbour_timeout": None if keeps else 5.0,
            },
            "network": {
                "delay": [0.0, float(random.choice([0.01, 0.1, 0.4]))],
                "loss": float(random.choice([0.0, 0.1, 0.3])),
            },
        }

    def _meet(self, whole: bool) -> None:
        """The robots fall into groups, within which all are in range."""
        names, channels = self.simulation.names, self.simulation.channels
        groups = self._random.integers(1 if whole else self._random.integers(2, 4), size=len(names))
        for i, j in combinations(range(len(names)), 2):
            outages = [] if groups[i] == groups[j] else [(0.0, math.inf)]
            channels[i][names[j]].outages = channels[j][names[i]].outages = outages

    def _join(self) -> None:
        simulation = self.simulation
        if self.config.fleet.open and len(simulation.names) < len(self.losses):
            name = list(self.losses)[len(simulation.names)]
            config = self.config.joined_by(name)
            simulation.join(name, robot_cost(config, len(config.fleet.robots) - 1, {}))
            self.members.append(name)
            self._meet(whole=False)
            self._note(f"{name} joins")

    def _retire(self) -> None:
        name = str(self._random.choice(self.members))
        if len(self.members) > 2 and set(self.members) - {name, *self._stopped()}:
            self.members.remove(name)
            self._retired.append(name)
            if is_dead := self._random.random() < 0.7:
                self.simulation.kill(self.simulation.names.index(name))
            self._tell_of_retirement(name)
            self._note(f"{name} is retired{' and dead' * is_dead}")

    def _tell_of_retirement(self, name: str) -> None:
        running = [own for own in self.members if own not in self._stopped()]
        self._agent(str(self._random.choice(running))).retire(name)

    def _stop(self) -> None:
        name = str(self._random.choice(self.members))
        self.simulation.kill(self.simulation.names.index(name))
        self._note(f"{name} stops")

    def _restart(self) -> None:
        name = str(self._random.choice(self._stopped() or self.members))
        index = self.simulation.names.index(name)
        saved = self._saved.get(index) if self._random.random() < 0.5 else None
        saved = saved if saved and saved.header.updates else None
        self.simulation.start(index, saved)
        self._note(f"{name} restarts{' from a checkpoint' * bool(saved)}")

    def _pass_turn(self) -> None:
        end = self._now + self._random.uniform(*TURN)
        while self._now < end:
            self._now += LOOK
            self.simulation.advance(self._now)
            self._check_claims()

    def _check_claims(self) -> None:
        """Each is held against the optimum of the members that its maker knows of."""
        simulation, roster = self.simulation, self.simulation.monitor.roster
        if self._verdict().status == VerdictStatus.CONVERGED:
            points = {roster.names[i]: roster.latest[i].x for i in roster.expected}
            if self._error(list(points), points) > ACCURACY:
                self._false_claims.setdefault("converged", self._now)
        for index, agent in simulation.agents.items():
            view = agent.fleet(simulation.clock(index))
            known = [agent.name, *view.ages]
            if view.complete and self._error(known, {agent.name: agent.x}) > ACCURACY:
                self._false_claims.setdefault(f"{agent.name} complete", self._now)

    def _is_converged(self) -> bool:
        roster = self.simulation.monitor.roster
        judged = {roster.names[i] for i in roster.expected}
        return self._verdict().status == VerdictStatus.CONVERGED and judged == set(self.members)

    def _verdict(self) -> Verdict:
        return judge(self.config, self.simulation.monitor.roster, self.simulation.now).verdict

    def _is_complete(self) -> bool:
        simulation = self.simulation
        indices = map(simulation.names.index, self.members)
        return all(simulation.agents[i].fleet(simulation.clock(i)).complete for i in indices)

    def _error(self, members: list[str], points: dict[str, Vector]) -> float:
        best = optimum({name: self.losses[name] for name in members})
        return max(float(np.abs(x - best[name]).max()) for name, x in points.items())

    def _agent(self, name: str) -> Any:
        return self.simulation.agents[self.simulation.names.index(name)]

    def _stopped(self) -> list[str]:
        running = {agent.name for agent in self.simulation.agents.values()}
        return [name for name in self.members if name not in running]

    def _note(self, event: str) -> None:
        self.events.append(f"{self._now:g} s: {event}")


def schedules() -> Iterator[Sequence[object]]:
    """Random schedules of contacts, joins, retirements and restarts."""
    yield "Problem", "Schedules", "At the optimum", "With a false claim", "Largest error"
    for first, kind in enumerate(KINDS):
        outcomes = []
        for seed in range(first, SCHEDULES, len(KINDS)):
            outcomes.append(outcome := Schedule(seed).run())
            if not outcome.is_right:
                print(f"schedule {seed}: {outcome}", file=sys.stderr, flush=True)
        right = sum(it.status == VerdictStatus.CONVERGED and it.error < ACCURACY for it in outcomes)
        false, error = (
            sum(bool(it.false_claims) for it in outcomes),
            max(it.error for it in outcomes),
        )
        yield kind, len(outcomes), right, false, f"{error:.0e}"
