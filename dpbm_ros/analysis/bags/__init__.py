"""A fleet's runs in rosbag2 bags, without ROS."""

from dpbm_ros.analysis.bags.messages import read_raw, recorded_settings
from dpbm_ros.analysis.bags.writer import BagWriter

__all__ = ["BagWriter", "read_raw", "recorded_settings"]
