"""A robot's cost at the monitor's x."""

import math

import numpy as np

from dpbm_ros.core.method import Shared
from dpbm_ros.core.variables import carried_over, places, variables_of
from dpbm_ros.errors import LossError
from dpbm_ros.problems.catalog import LocalCost
from dpbm_ros.protocol.messages import Probe


def fits(probe: Probe, shared: Shared) -> bool:
    """Whether a probe is of the kind of x that the robot has."""
    if shared.variables is None:
        return not probe.names and probe.x.size == shared.x.size
    return bool(probe.names)


@np.errstate(all="ignore")
def cost_at(probe: Probe, cost: LocalCost, shared: Shared) -> float:
    """f + h, with the robot's own values for the variables that the probe lacks."""
    x = probe.x
    if probe.names and shared.variables is not None:
        needed = variables_of(cost.loss)
        if not needed.items() <= shared.variables.items():  # until the next step
            return math.nan
        x = carried_over(x, probe.names.variables, shared.variables, shared.x)
        x = x[places(shared.variables, needed)]
    try:
        return cost.value(x)
    except LossError:  # the monitor's x is no reason to stop a robot
        return math.nan
