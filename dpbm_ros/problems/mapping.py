"""`landmarks`: a map of named points, from sightings in a frame that all robots share."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import filterfalse

import numpy as np

from dpbm_ros.core.contracts import Loss, Matrix, Vector
from dpbm_ros.errors import InputError
from dpbm_ros.notices import listed
from dpbm_ros.problems.columns import Columns
from dpbm_ros.problems.data import Kind, Shard, load_shards
from dpbm_ros.problems.declarations import NAME_RULE, is_name
from dpbm_ros.problems.landmarks import Landmarks, NamedLandmarks
from dpbm_ros.problems.picture import Layer, Picture, Role
from dpbm_ros.problems.problem import Answer, BuiltIn, Obstacle, Shards, root_mean_square
from dpbm_ros.problems.settings import ProblemSettings, RegularizerSettings
from dpbm_ros.problems.survey import survey

MAX_LANDMARKS = 1_000_000
# The loss pulls no harder beyond δ, so a landmark travels a few δ in an update at best. From this
# many δ away, the journey alone takes thousands of updates.
FAR = 1000.0


class LandmarkMap(BuiltIn):
    """With a list, x holds each landmark's two coordinates, and a shard's labels are its place.

    Without one, each landmark that is sighted is a variable, and the labels are their names.
    """

    options = ("landmarks", "delta", "hold")
    live_topic = "sightings"
    components = ("x", "y")

    def __init__(self, settings: ProblemSettings) -> None:
        super().__init__(settings)
        given, hold = settings.options.get("landmarks"), settings.options.get("hold", "seen")
        self._is_listed, self._holds_all = given is not None, hold == "all"
        if hold not in ("seen", "all"):
            raise InputError(f"problem.options.hold must be seen or all, not {hold!r}")
        if not self._is_listed:
            _require_no_order(settings)
        elif "hold" in settings.options:
            raise InputError(
                "problem.options.hold goes with no problem.options.landmarks: every robot holds "
                "all that are listed"
            )
        if type(given) is int and 0 < given <= MAX_LANDMARKS:
            given = range(given)
        self.names = list(map(str, given)) if isinstance(given, list | tuple | range) else []
        if self._is_listed and not 0 < len(set(self.names)) == len(self.names):
            raise InputError(
                f"problem.options.landmarks must be a count up to {MAX_LANDMARKS} or a list of "
                f"different names, not {given!r}"
            )

    @classmethod
    def names_variables(cls, settings: ProblemSettings) -> bool:
        return settings.options.get("landmarks") is None

    @property
    def labels(self) -> Kind:
        return "names"

    def load(self, robots: Sequence[str], seed: int, only: Sequence[str] | None) -> Shards:
        data = self.settings.data
        data = replace(data, label=0) if data.label == -1 else data  # the name comes first
        shards = load_shards(data, robots, self.labels, seed, only)
        for robot, shard in shards.items():
            try:
                labels = self._labels_of(shard.labels.tolist())
            except InputError as error:
                raise InputError(f"{str(data.path).replace('{robot}', robot)}: {error}") from None
            shards[robot] = replace(shard, labels=labels)
        return shards

    def simulated(self, robots: Sequence[str], seed: int) -> Shards:
        return survey(robots, len(self.names), seed)[0]

    def live_rows(self, rows: Matrix) -> tuple[Matrix, Vector]:
        positions, names = super().live_rows(rows)
        return positions, np.array(list(map(self._place_of, names.tolist())), float)

    def live_sighting(self, name: str, x: float, y: float) -> tuple[Matrix, Vector]:
        position = np.array([[x, y]])
        if scaling := self.scaling(Columns(), 2):
            position = (position - scaling.offset) / scaling.divisor
        return position, self._labels_of([name])

    def loss(self, shard: Shard) -> Loss:
        if not isinstance(shard.features, np.ndarray) or shard.features.shape[1] != 2:
            raise InputError(
                "problem.data must have three columns for the landmarks loss: the landmark (the "
                "label), x and y. Leave others out with problem.data.ignore"
            )
        if not self._is_listed:
            names = shard.labels.tolist()
            return NamedLandmarks(names, shard.features, self.delta, self._holds_all)
        return Landmarks(shard.labels.astype(np.int64), shard.features, len(self.names), self.delta)

    def answer(self, x: Vector, columns: Columns) -> Answer:
        scaling = columns if self.settings.data.scenario else self.scaling(columns, 2)
        if not scaling or x.size != 2 * len(self.names):
            return {}
        return dict(zip(self.names, scaling.unscaled(x.reshape(-1, 2)).tolist(), strict=True))

    def first_x(self, dimension: int, columns: Columns) -> Vector:
        places = self._given_start(dimension, ": x and y of each landmark in turn").reshape(-1, 2)
        if columns.offset is not None and columns.divisor is not None:
            places = (places - columns.offset) / columns.divisor
        return places.ravel()

    def fit(self, x: Vector, shards: Shards) -> dict[str, float]:
        return _fit([x.reshape(-1, 2)[own.labels.astype(int)] for own in shards.values()], shards)

    def named_answer(self, values: Mapping[str, Vector], columns: Columns) -> Answer:
        scaling = self.scaling(columns, 2)
        return {name: scaling.unscaled(x).tolist() for name, x in values.items()} if scaling else {}

    def named_fit(self, values: Mapping[str, Vector], shards: Shards) -> dict[str, float]:
        sighted = [own.labels.tolist() for own in shards.values()]
        if not all(values.keys() >= set(names) for names in sighted):
            return {}
        return _fit([np.reshape([values[n] for n in names], (-1, 2)) for names in sighted], shards)

    def picture(self, answer: Answer, shards: Shards, seed: int) -> Picture | None:
        unseen = set(self._unseen(shards) if shards and not self.settings.data.live else ())
        if not (names := [name for name in answer if name not in unseen]):
            return None
        layers = [
            Layer(Role.SAMPLES, f"seen by {robot}", _sightings(own))
            for robot, own in shards.items()
        ]
        if self.settings.data.scenario:
            truth = survey(["any"], len(self.names), seed)[1]
            layers.append(Layer(Role.TRUTH, "true position", truth))
        layers.append(Layer(Role.ESTIMATE, "estimate", np.array([answer[n] for n in names]), names))
        return Picture("Landmark map", "Where the fleet puts each landmark.", "landmark", layers)

    def notes(self, shards: Shards) -> list[str]:
        if not (unseen := self._unseen(shards)):
            return []
        return [f"No robot has seen the landmark(s) {listed(unseen)}, so no data place them."]

    def bad_units(self, shards: Shards) -> Obstacle | None:
        if not self._is_listed:  # each starts among its sightings
            return None
        start = np.zeros((len(self.names), 2))
        if self.settings.start:
            columns = Columns.of(next(iter(shards.values())))
            start = self.first_x(start.size, columns).reshape(-1, 2)
        ways = [own.features - start[own.labels.astype(int)] for own in shards.values()]
        distances = np.linalg.norm(np.vstack(ways), axis=1)
        if not distances.size or (distance := np.median(distances)) <= FAR * self.delta:
            return None
        x, y = np.median(np.vstack([_sightings(own) for own in shards.values()]), axis=0)
        return Obstacle(
            f"The landmarks lie about {distance:,.0f} m from where the robots start, and an "
            "update moves them only a few times problem.options.delta.",
            f"move the origin with problem.data.scale: {{offset: [{x:.0f}, {y:.0f}], "
            "divisor: [1, 1]}",
        )

    @cached_property
    def _places(self) -> tuple[dict[str, int], dict[str, int]]:
        """By exact name, and by name in any case unless two differ only in that."""
        exact = {name: place for place, name in enumerate(self.names)}
        folded = {name.casefold(): place for name, place in exact.items()}
        return exact, folded if len(folded) == len(exact) else {}

    def _labels_of(self, names: Sequence[str]) -> np.ndarray:
        if self._is_listed:
            return np.array(list(map(self._place_of, names)), float)
        for name in filterfalse(is_name, dict.fromkeys(names)):
            raise InputError(f"a landmark's name must be {NAME_RULE}, not {name[:40]!r}")
        return np.array(names, str)

    def _place_of(self, name: str) -> int:
        exact, folded = self._places
        if (place := exact.get(name, folded.get(name.casefold()))) is None:
            raise InputError(f"landmark {name[:40]!r} is not in problem.options.landmarks")
        return place

    def _unseen(self, shards: Shards) -> list[str]:
        if not self._is_listed:
            return []
        seen = np.concatenate([own.labels for own in shards.values()]).astype(int)
        return [self.names[k] for k in np.setdiff1d(np.arange(len(self.names)), seen)]


def _require_no_order(settings: ProblemSettings) -> None:
    """These settings count landmarks, or give numbers by their place in x."""
    regularizers = {settings.regularizer, *settings.regularizers.values()}
    for key, is_given in {
        "data.scenario": settings.data.scenario,
        "start": settings.start,
        "regularizer": regularizers != {RegularizerSettings()},
    }.items():
        if is_given:
            raise InputError(f"problem.{key} needs a count or a list in problem.options.landmarks")


def _fit(estimates: Sequence[Matrix], shards: Shards) -> dict[str, float]:
    """From each robot's estimate of the landmark in each of its sightings."""
    errors = [
        Columns.of(own).unscaled(x) - _sightings(own)
        for x, own in zip(estimates, shards.values(), strict=True)
    ]
    distances = np.linalg.norm(np.vstack(errors), axis=1)
    return {"rms_metres": root_mean_square(distances), "median_metres": np.median(distances)}


def _sightings(shard: Shard) -> Matrix:
    return Columns.of(shard).unscaled(shard.features)
