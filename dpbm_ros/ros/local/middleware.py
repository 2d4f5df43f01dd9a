"""Which ROS middleware is chosen and installed, found without loading ROS.

rcl ends the process while `rclpy` is imported if RMW_IMPLEMENTATION names one that is missing.
"""

import os
import sys
from pathlib import Path

from dpbm_ros.errors import InputError
from dpbm_ros.notices import listed

FAST_DDS = "rmw_fastrtps_cpp"
CYCLONE_DDS = "rmw_cyclonedds_cpp"
INDEX = "share/ament_index/resource_index/rmw_typesupport"


def installed_middleware() -> list[str]:
    """From the ament index of each sourced workspace, and of the wheels in this environment."""
    prefixes = [*os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep), sys.prefix]
    names = {path.name for prefix in prefixes if prefix for path in Path(prefix, INDEX).glob("*")}
    return sorted(names - {"rmw_implementation"})  # which only forwards to one of the others


def chosen_middleware() -> str:
    """The one that a node would load, or an InputError if that is not installed."""
    installed, named = installed_middleware(), os.environ.get("RMW_IMPLEMENTATION")
    if not installed:  # no ROS, or one without an index: the import will tell
        return named or FAST_DDS
    if not named:
        return FAST_DDS if FAST_DDS in installed else installed[0]
    if named not in installed:
        raise InputError(
            f"RMW_IMPLEMENTATION is {named}, which is not installed. Install it, or unset the "
            f"variable. This ROS 2 has {listed(installed)}."
        )
    return named
