"""rosbag2 bags, without ROS. Their libraries are imported only when a bag is opened."""

from dpbm_ros.analysis.bags.libraries import require_libraries
from dpbm_ros.analysis.bags.reader import read_raw, recorded_settings
from dpbm_ros.analysis.bags.writer import BagWriter

__all__ = ["BagWriter", "read_raw", "recorded_settings", "require_libraries"]
