"""A whole fleet and its monitor on this machine. Without config:=, the demo."""

from dpbm_ros.config.demo import DEMO
from dpbm_ros.ros.launching import describe, start_fleet
from launch import LaunchDescription


def generate_launch_description() -> LaunchDescription:
    return describe(
        start_fleet,
        config=str(DEMO),
        set="",
        record="",
        out="",
        loopback="true",
        use_sim_time="",
        respawn="false",
    )
