"""Which names a robot may run under, and the samples of robots that need not be listed."""

from collections.abc import Sequence
from difflib import get_close_matches

from dpbm_ros.config.costs import Shards, load_samples
from dpbm_ros.config.file import words
from dpbm_ros.config.file.errors import SettingError
from dpbm_ros.config.settings import Config
from dpbm_ros.errors import InputError
from dpbm_ros.notices import listed
from dpbm_ros.problems.data.naming import is_per_robot


def require_member(config: Config, name: str) -> None:
    """Raise InputError unless the fleet lists this robot, or it can join."""
    robots, data = config.fleet.robots, config.problem.data
    if name in robots:
        return
    if not config.fleet.open:
        close = get_close_matches(str(name), robots, 1)
        hint = f"Did you mean {close[0]}?" if close else f"They are {listed(robots)}."
        raise InputError(f"{config.source}: {name} is not one of fleet.robots. {hint}")
    try:
        words.robot_name(str(name), ("robot",))
    except SettingError as error:
        raise InputError(str(error)) from None
    if data.scenario or (data.path and not is_per_robot(data)):
        raise InputError(
            f"{config.source}: {name} is not listed, so it has no share of the data. A robot that "
            "joins needs its own: put {robot} in problem.data.path, or use live samples."
        )


def own_samples(config: Config, names: Sequence[str]) -> Shards:
    """The samples of these robots, whether they are listed or join."""
    known = [name for name in names if name in config.fleet.robots]
    shards = dict(load_samples(config, known)) if known else {}
    for name in names:
        if name not in known:
            shards |= load_samples(config.joined_by(name), [name])
    return shards
