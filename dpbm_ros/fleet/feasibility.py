"""Whether the robots' constraints have a common point."""

from collections.abc import Mapping

from dpbm_ros.fleet.messages import Iterate
from dpbm_ros.fleet.settings import Config

SETTLING_UPDATES = 200


def constraints_conflict(config: Config, members: Mapping[int, Iterate]) -> bool:
    """Whether robots are apart, and yet none may move towards its neighbours."""
    headers = [iterate.header for iterate in members.values()]
    if not headers or min(header.updates for header in headers) < SETTLING_UPDATES:
        return False
    if max(header.residual for header in headers) <= max(config.run.tolerance, 1e-9):
        return False
    spread = max(header.spread for header in headers)
    return max(header.slack for header in headers) < 0.01 / len(headers) ** 2 * spread
