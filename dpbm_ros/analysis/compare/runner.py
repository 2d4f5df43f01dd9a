"""Runs many configurations, and reads and solves each problem once for all of its runs."""

import copy
from collections.abc import Callable, Iterator, Sequence

from dpbm_ros.analysis.compare.cases import Case
from dpbm_ros.analysis.compare.outcome import Outcome
from dpbm_ros.analysis.gaps import Optimum, optimum_of
from dpbm_ros.analysis.runs import Run, Watcher
from dpbm_ros.config.settings import Config
from dpbm_ros.errors import InputError
from dpbm_ros.monitor.result import Result

Engine = Callable[[Run, Watcher | None], Result]  # Run.simulate, or its twin over ROS


class Runner:
    """It keeps every optimum, but only the latest problem's data, so that memory stays bounded."""

    def __init__(self) -> None:
        self.notes: dict[str, None] = {}  # on how the data were read, each once
        self._latest: Run | None = None
        self._optima: dict[str, Optimum | None] = {}

    def prepare(self, config: Config) -> tuple[Run, Optimum | None]:
        """The run of this configuration, and its central solution."""
        latest, problem = self._latest, _problem(config)
        if not latest or _problem(latest.config) != problem:
            shards = latest.shards if latest and _data(latest.config) == _data(config) else None
            latest = self._latest = None  # frees the old data before the new are read
            latest = self._latest = Run(config, shards)
            self.notes.update(dict.fromkeys(latest.notes))
        if problem not in self._optima:
            self._optima[problem] = optimum_of(latest.costs) if config.run.reference else None
        run = copy.copy(latest)
        run.config = config
        return run, self._optima[problem]

    def validate(self, cases: Sequence[Case]) -> None:
        """Read and solve every problem, so that no run can meet bad input."""
        for case, config in reversed(_schedule(cases)):  # leaves the first problem loaded
            try:
                self.prepare(config)
            except InputError as error:
                raise InputError(f"case {case.name}: {error}") from None

    def run(self, config: Config, engine: Engine, watcher: Watcher | None = None) -> Outcome:
        """One run."""
        run, optimum = self.prepare(config)
        return Outcome.of(engine(run, watcher), config, run.costs, optimum)

    def run_all(
        self, cases: Sequence[Case], engine: Engine, watcher: Watcher | None = None
    ) -> Iterator[tuple[Case, Outcome]]:
        """Each run as it ends, until one is interrupted."""
        for case, config in _schedule(cases):
            outcome = self.run(config, engine, watcher)
            if outcome.status == "interrupted":
                return
            yield case, outcome


def _schedule(cases: Sequence[Case]) -> list[tuple[Case, Config]]:
    """Problem by problem, and within a problem seed by seed."""
    groups: dict[str, list[tuple[Case, Config]]] = {}
    for configs in zip(*(case.configs for case in cases), strict=True):
        for case, config in zip(cases, configs, strict=True):
            groups.setdefault(_problem(config), []).append((case, config))
    return [run for group in groups.values() for run in group]


def _data(config: Config) -> str:
    """All that decides the robots' samples."""
    problem, data = config.problem, config.problem.data
    seed = config.run.seed if data.scenario or data.split == "shuffle" else None
    return repr((config.fleet.robots, problem.loss, problem.options, data, seed))


def _problem(config: Config) -> str:
    """All that decides the robots' costs."""
    return _data(config) + repr((config.problem, config.run.reference))
