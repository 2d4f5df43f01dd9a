"""One robot: its links, its stopping rule, its checkpoint and its live samples. Free of ROS."""
