"""What settings must meet together."""

import math
from collections.abc import Collection, Iterable, Iterator

import numpy as np

from dpbm_ros.config.file.errors import Key, SettingError, shown, suggestion
from dpbm_ros.config.file.limits import MAX_EDGES, MAX_MEMBERS
from dpbm_ros.config.graph import Graph, components
from dpbm_ros.config.methods import lack_of_metric
from dpbm_ros.config.settings import AlgorithmSettings, Config, NetworkSettings
from dpbm_ros.core.method import LARGEST
from dpbm_ros.errors import InputError
from dpbm_ros.notices import listed
from dpbm_ros.problems.catalog import LOSSES
from dpbm_ros.problems.declarations import NAME_RULE, is_name
from dpbm_ros.problems.settings import DataSettings, RegularizerSettings, Scaling
from dpbm_ros.rosbag import Field

_TOPOLOGY = ("fleet", "topology")


def check(config: Config) -> None:
    """Raise SettingError unless the settings fit together."""
    _check_robots(config)
    _check_roaming(config)
    _check_links(config, _checked_graph(config))
    _check_stops(config.network)
    _check_interval(config.network.delay, ("network", "delay"))
    _check_data(config.problem.data)
    _check_regularizer(config.problem.regularizer, ("problem", "regularizer"))
    for robot, regularizer in config.problem.regularizers.items():
        _check_regularizer(regularizer, ("problem", "regularizers", robot))
    if config.problem.start == ():
        raise SettingError(("problem", "start"), "is an empty list. Use null for the default.")
    if max(map(abs, config.problem.start or [0])) >= LARGEST:
        raise SettingError(("problem", "start"), f"must hold numbers below {LARGEST:g} in size.")
    _check_algorithm(config.algorithm)
    _check_budgets(config)


def obstacle_to_metric(algorithm: AlgorithmSettings) -> str | None:
    """Why the other settings leave no room for a metric, if they do not."""
    if algorithm.method != "dpbm_exact":
        return f"only dpbm_exact has a metric, and the method is {algorithm.method}"
    if algorithm.alpha != "auto":
        return "a metric sets the penalty itself, so it needs alpha: auto"
    if algorithm.step_size != "backtracking":
        return "a metric sets the step itself, so it needs step_size: backtracking"
    return None


def _check_algorithm(algorithm: AlgorithmSettings) -> None:
    if algorithm.alpha == "auto" and algorithm.method != "dpbm_exact":
        raise SettingError(
            ("algorithm", "alpha"),
            f"can be auto only with dpbm_exact. Give {algorithm.method} a number.",
        )
    if algorithm.metric != "none" and (obstacle := obstacle_to_metric(algorithm)):
        raise SettingError(("algorithm", "metric"), f"cannot be {algorithm.metric}: {obstacle}.")


def _check_budgets(config: Config) -> None:
    for name, budget in config.problem.budgets.items():
        key = ("problem", "budgets", name)
        if not is_name(name):
            raise SettingError(key[:2], f"has the name {shown(name)}, but needs {NAME_RULE}.")
        given = {sense: amount for sense, amount in vars(budget).items() if amount is not None}
        if len(given) != 1:
            raise SettingError(key, "needs just one of at_most, at_least and exactly.")
        if () in given.values():
            raise SettingError((*key, *given), "is an empty list.")
        if config.problem.loss in LOSSES:
            raise SettingError(key, "needs a loss of your own, whose `uses` says what it takes.")
        if need := lack_of_metric(config.algorithm):
            raise SettingError(key[:2], f"need {need}.")


def _check_robots(config: Config) -> None:
    robots: set[str] = set()
    for i, name in enumerate(config.fleet.robots):
        if name in robots:
            raise SettingError(("fleet", "robots", i), f"repeats the name {name}.")
        robots.add(name)
    for key, name in _mentions(config):
        if name not in robots:
            advice = suggestion(name, config.fleet.robots) or (
                f" Its robots are {listed(config.fleet.robots)}."
            )
            raise SettingError(key, f"names {shown(name)}, which is not in the fleet.{advice}")


def _check_roaming(config: Config) -> None:
    fleet = config.fleet
    if fleet.open and len(fleet.robots) > MAX_MEMBERS:
        raise SettingError(
            ("fleet", "open"), f"allows {MAX_MEMBERS} robots, and {len(fleet.robots)} are listed."
        )
    if fleet.open and not isinstance(fleet.topology, str):
        raise SettingError(_TOPOLOGY, "cannot list edges: in an open fleet, robots choose links.")
    if fleet.relay and config.run.mode == "sync":
        raise SettingError(
            ("fleet", "relay"), "needs run.mode: async, as only the newest message is carried."
        )
    if config.algorithm.method == "pg_extra" and (config.roams or fleet.chooses_links):
        raise SettingError(
            ("algorithm", "method"),
            "cannot be pg_extra in a fleet whose links may change. Take dpbm_exact.",
        )


def _mentions(config: Config) -> Iterator[tuple[Key, str]]:
    """Each place where a setting refers to a robot."""
    if not isinstance(config.fleet.topology, str):
        for i, edge in enumerate(config.fleet.topology):
            yield from (((*_TOPOLOGY, i), name) for name in edge)
    for name in config.problem.regularizers:
        yield ("problem", "regularizers", name), name
    for name in config.network.slow:
        yield ("network", "slow", name), name
    for i, link in enumerate(config.network.links):
        yield from ((("network", "links", i, "between"), name) for name in link.between)
    for i, stop in enumerate(config.network.stops):
        yield ("network", "stops", i, "robot"), stop.robot


def _checked_graph(config: Config) -> Graph:
    names, topology = config.fleet.robots, config.fleet.topology
    edges = math.comb(len(names), 2) if topology == "complete" else len(topology)
    if edges > MAX_EDGES:
        raise SettingError(
            _TOPOLOGY, f"has {edges} edges, and the limit is {MAX_EDGES}. Try random or grid."
        )
    if not isinstance(topology, str):
        for i, (a, b) in enumerate(topology):
            if a == b:
                raise SettingError((*_TOPOLOGY, i), f"joins {a} to itself.")
    graph = Graph.of(config)
    parts = components(range(len(names)), graph.edges)
    if len(parts) > 1:
        named = listed((_braced(names[i] for i in part) for part in parts), most=8)
        raise SettingError(
            _TOPOLOGY, f"leaves the fleet in {len(parts)} parts: {named}. Add edges between them."
        )
    return graph


def _braced(names: Iterable[str]) -> str:
    return "{" + listed(names, most=8) + "}"


def _check_links(config: Config, graph: Graph) -> None:
    index, is_any_pair = graph.indices, config.fleet.chooses_links or config.fleet.relay
    for i, link in enumerate(config.network.links):
        key, (a, b) = ("network", "links", i), link.between
        if a == b or not (is_any_pair or index[b] in graph.neighbours(index[a])):
            raise SettingError(
                (*key, "between"), f"must be an edge, but {a} and {b} are not neighbours."
            )
        if link.delay is link.loss is link.down is None:
            raise SettingError(key, "has no fault. Give it a delay, a loss or a time to be down.")
        _check_interval(link.delay, (*key, "delay"))
        _check_interval(link.down, (*key, "down"))


def _check_interval(interval: tuple[float, float] | None, key: Key) -> None:
    if interval and (interval[0] > interval[1] or math.isinf(interval[0])):
        raise SettingError(
            key, f"must start at a finite time no later than its end, not {list(interval)}."
        )


def _check_stops(network: NetworkSettings) -> None:
    back_at: dict[str, float] = {}
    for i, stop in sorted(enumerate(network.stops), key=lambda entry: entry[1].at):
        key = ("network", "stops", i)
        if stop.restart is not None and stop.restart <= stop.at:
            raise SettingError(
                (*key, "restart"),
                f"must be later than the stop at {stop.at:g} s: both count from the run's start.",
            )
        if stop.at <= back_at.get(stop.robot, -math.inf):
            raise SettingError(key, f"stops {stop.robot} at {stop.at:g} s, when it is not running.")
        back_at[stop.robot] = math.inf if stop.restart is None else stop.restart


def _check_data(data: DataSettings) -> None:
    key = ("problem", "data")
    for name in ("path", "topic"):
        if getattr(data, name) and data.scenario:
            raise SettingError((*key, name), "and scenario exclude each other. Set one to null.")
    if data.live and data.scale in ("minmax", "standard"):
        raise SettingError(
            (*key, "scale"),
            f"cannot be {data.scale} with live data, whose range is not known in advance. "
            "Give {offset: [...], divisor: [...]}.",
        )
    if isinstance(data.scale, Scaling):
        _check_lengths(data.scale.offset, data.scale.divisor, (*key, "scale", "offset"), "divisor")
    _check_columns(data, key)
    if data.topic:
        _check_fields(data, key)


def _check_columns(data: DataSettings, key: Key) -> None:
    if data.label in data.ignore and data.label != -1:
        raise SettingError((*key, "ignore"), f"leaves out the label, {shown(data.label)}.")
    seen: set[int | str] = set()
    for i, column in enumerate(data.columns):
        if column in seen:
            raise SettingError((*key, "columns", i), f"repeats {shown(column)}.")
        seen.add(column)
    if data.label in seen:
        raise SettingError(
            (*key, "columns"), f"holds the label, {shown(data.label)}. List only the features."
        )
    if both := [column for column in data.ignore if column in seen]:
        raise SettingError((*key, "ignore"), f"leaves out {shown(both[0])}, which is in columns.")
    if data.columns and data.features not in (None, len(data.columns)):
        raise SettingError(
            (*key, "features"), f"is {data.features}, but columns lists {len(data.columns)}."
        )


def _check_fields(data: DataSettings, key: Key) -> None:
    example = "of the topic's messages, such as force.x or position[2]"
    if not data.columns:
        raise SettingError((*key, "columns"), f"must list the features as fields {example}.")
    named = [((*key, "columns", i), column) for i, column in enumerate(data.columns)]
    for place, name in [*named, ((*key, "label"), data.label)]:
        try:
            Field(str(name).replace("{robot}", "robot"))
        except InputError:
            raise SettingError(place, f"must name a field {example}, not {shown(name)}.") from None


def _check_regularizer(regularizer: RegularizerSettings, key: Key) -> None:
    lower = -math.inf if regularizer.lower is None else regularizer.lower
    upper = math.inf if regularizer.upper is None else regularizer.upper
    for name, bound in (("lower", lower), ("upper", upper)):
        if bound == ():
            raise SettingError((*key, name), "is an empty list. Use null for no bound.")
    if isinstance(lower, tuple) and isinstance(upper, tuple):
        _check_lengths(lower, upper, (*key, "lower"), "upper")
    if (crossed := np.flatnonzero(np.greater(lower, upper))).size:
        where = f" in coordinate {crossed[0]}" if np.ndim(lower) or np.ndim(upper) else ""
        raise SettingError((*key, "lower"), f"is above upper{where}, so no point is allowed.")
    distance = math.hypot(*np.atleast_1d(np.clip(0.0, lower, upper)))
    if regularizer.radius is not None and regularizer.radius < distance:
        raise SettingError(
            (*key, "radius"), f"must be at least {distance:g} to reach between lower and upper."
        )


def _check_lengths(one: Collection[float], other: Collection[float], key: Key, name: str) -> None:
    if len(one) != len(other):
        raise SettingError(key, f"has {len(one)} numbers, but {name} has {len(other)}.")
