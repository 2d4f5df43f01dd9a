"""Finished runs are kept on disk, so that a study can resume."""

import hashlib
import json
import sys
from collections.abc import Sequence
from pathlib import Path

import yaml

from dpbm_ros.analysis.compare.folder import write
from dpbm_ros.analysis.compare.outcome import Outcome
from dpbm_ros.analysis.compare.runner import Runner
from dpbm_ros.analysis.runs import Run
from dpbm_ros.cli.compare import ros_engine
from dpbm_ros.config.file import load_config
from dpbm_ros.config.settings import Config
from dpbm_ros.errors import InputError
from dpbm_ros.protocol.messages import Metrics
from experiments.paper.design import Settings

FLEET = Path(__file__).resolve().parents[2] / "config" / "covertype.yaml"
MEASURED_EVERY = 5  # periods: an odd count, so that an oscillation of period 2 shows


class Store:
    """A run is known by its settings and by the content of the data, but not by the code."""

    def __init__(self, data: Path, folder: Path, overrides: Sequence[str] = ()) -> None:
        try:
            content = hashlib.sha256(data.read_bytes()).hexdigest()
        except OSError as error:
            raise InputError(f"{data}: cannot read the data: {error.strerror}.") from None
        self._folder, self._runner = folder / "runs", Runner()
        self._path = f"problem.data.path={json.dumps(str(data), ensure_ascii=False)}"
        self._common = [f"run.monitor_every={MEASURED_EVERY}", *overrides]
        self._basis = [content, yaml.safe_load(FLEET.read_bytes()), self._common]
        self._claim(folder, load_config(FLEET, [self._path, *self._common]))

    def outcome(self, settings: Settings, ros: bool = False) -> Outcome:
        """The run with these settings, made now unless it was made before."""
        words = sorted(f"{key}={json.dumps(value)}" for key, value in settings.items())
        key = hashlib.sha256(json.dumps([self._basis, words, ros]).encode()).hexdigest()
        path = self._folder / f"{key[:20]}.json"
        if outcome := _load(path):
            return outcome
        config = load_config(FLEET, [self._path, *self._common, *words])
        outcome = self._runner.run(config, ros_engine() if ros else Run.simulate)
        if outcome.status == "interrupted":
            raise KeyboardInterrupt
        if ros and outcome.status == "failed":  # the machine's doing, so worth another try
            raise InputError(f"A run over ROS failed: {outcome.reason} Try a lower --ros-rate.")
        write(path, json.dumps({"settings": words, "ros": ros, "outcome": outcome._asdict()}))
        brief = " ".join(word.partition(".")[2] for word in words)
        print(f"gap {outcome.gap:.1e}, worst {outcome.worst_gap:.1e}: {brief}", file=sys.stderr)
        return outcome

    def _claim(self, folder: Path, config: Config) -> None:
        """Resume this study, or begin it once its problem is solved. Overwrite no other."""
        marker, study = folder / "study.json", json.dumps(self._basis) + "\n"
        try:
            if marker.is_file() and marker.read_bytes() == study.encode():
                return
            is_taken = folder.exists() and any(folder.iterdir())
        except OSError as error:
            raise InputError(f"{folder}: cannot be used ({error.strerror}).") from None
        if is_taken:
            raise InputError(
                f"{folder} holds other files, or a study with other data or settings. "
                "Choose another folder with --out."
            )
        if not self._runner.prepare(config)[1]:
            raise InputError(f"{config.problem.data.path}: the central solve finds no optimum.")
        write(marker, study)


def _load(path: Path) -> Outcome | None:
    try:
        outcome = Outcome(**json.loads(path.read_bytes())["outcome"])
        return outcome._replace(metrics=[Metrics(*row) for row in outcome.metrics])
    except (OSError, ValueError, KeyError, TypeError):  # absent or damaged: it is run again
        return None
