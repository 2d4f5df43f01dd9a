"""One robot of a fleet."""

from dpbm_ros.ros.launching import describe, start_robot
from launch import LaunchDescription


def generate_launch_description() -> LaunchDescription:
    return describe(
        start_robot,
        config=None,
        robot=None,
        set="",
        record="",
        out="",
        use_sim_time="",
        respawn="false",
    )
