"""A bag played into a live monitor, for RViz and PlotJuggler."""

from dpbm_ros.ros.launching import describe, start_replay
from launch import LaunchDescription


def generate_launch_description() -> LaunchDescription:
    return describe(start_replay, bag=None, config="", speed="1", loopback="true")
