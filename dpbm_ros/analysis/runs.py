"""A run of a whole fleet on one machine, from its data to its output folder."""

import math
import time
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path

from dpbm_ros.analysis.advice import with_advice
from dpbm_ros.analysis.answers import with_answer
from dpbm_ros.analysis.gaps import LEAST_SECONDS, with_gaps
from dpbm_ros.analysis.output import claim_folder, save_result
from dpbm_ros.config.costs import Shards, fleet_notes, load_costs, load_samples, suited_to
from dpbm_ros.config.settings import Config
from dpbm_ros.errors import InputError
from dpbm_ros.monitor.monitor import Monitor
from dpbm_ros.monitor.result import Result
from dpbm_ros.problems.catalog import problem_of
from dpbm_ros.sim.contacts import Contacts, load_contacts
from dpbm_ros.sim.simulation import Simulation

Watcher = Callable[[Monitor, float], bool]  # is shown the run, and says whether to go on


def claim_folder_for(config: Config, out: Path | None) -> Path:
    """Take `out`, or a new folder named after the fleet file."""
    return claim_folder(out, Path(config.source).stem)


class Run:
    """Reads and checks everything first, so that bad input leaves nothing behind."""

    def __init__(
        self, config: Config, shards: Shards | None = None, contacts: Contacts | None = None
    ) -> None:
        self._started = time.monotonic()
        self.shards = load_samples(config) if shards is None else shards
        self.costs = load_costs(config, self.shards, on_one_machine=True)
        self.config = suited_to(config, self.costs)
        self.contacts = contacts or load_contacts(config)
        self.notes = [*fleet_notes(config, self.shards), *self.contacts.notes]
        self.folder: Path | None = None

    def claim_folder(self, out: Path | None) -> Path:
        """Take `out`, or a new folder, for the results."""
        self.folder = claim_folder_for(self.config, out)
        return self.folder

    def simulate(self, watcher: Watcher | None = None) -> Result:
        """Run the fleet in the simulator."""
        config, run = self.config, self.config.run
        batch = config.algorithm.batch_size or math.inf
        may_converge = run.tolerance and all(cost.loss.size <= batch for cost in self.costs)
        if not (watcher or may_converge or run.max_updates or run.timeout):
            raise InputError(
                f"{config.source}: this run would never end. Set run.max_updates or run.timeout."
            )
        if config.problem.data.live and not any(len(own.labels) for own in self.shards.values()):
            raise InputError(
                f"{config.source}: live samples arrive only over ROS. To simulate this fleet, "
                "give it samples in problem.data.path."
            )
        with ExitStack() as stack:
            tap = None
            if run.record and self.folder:
                from dpbm_ros.analysis.bags import BagWriter

                bag = BagWriter(self.folder / "bag", config.fleet.name, config.fleet.robots)
                tap = stack.enter_context(bag).write
            simulation, until = Simulation(config, self.costs, tap, contacts=self.contacts), 0.0
            while not simulation.monitor.verdict:
                until += 1 / run.rate_hz if watcher else math.inf
                simulation.advance(until)
                if watcher and not watcher(simulation.monitor, simulation.now):
                    simulation.interrupt()
        return simulation.monitor.result()

    def with_gaps(self, result: Result) -> Result:
        """The result with its true gaps, if all data are at hand and the user is not in a hurry.

        The central solve gets as long as the run has taken.
        """
        config = self.config
        if result.status == "interrupted" or config.problem.data.live or not config.run.reference:
            return result
        if result.x.size and problem_of(config.problem).no_minimum(self.shards, result.x):
            return result
        seconds = max(time.monotonic() - self._started, LEAST_SECONDS)
        return with_gaps(result, config, self.costs, seconds)

    def explain(self, result: Result) -> Result:
        """The result with its answer by name, and with advice that rests on the data."""
        return with_advice(with_answer(result, self.config, self.shards), self.config, self.shards)

    def save(self, result: Result) -> None:
        """Write the result, if a folder was claimed."""
        if self.folder:
            save_result(result, self.folder, self.notes, self.contacts)
