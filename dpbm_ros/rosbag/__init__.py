"""rosbag2 bags of any system, read and written without ROS."""

from dpbm_ros.rosbag.fields import Field, number_fields
from dpbm_ros.rosbag.reader import Bag, is_bag
from dpbm_ros.rosbag.table import FieldTable, read_fields

__all__ = ["Bag", "Field", "FieldTable", "is_bag", "number_fields", "read_fields"]
