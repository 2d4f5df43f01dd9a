"""The fleet seen from outside: its verdict, history and result. Free of ROS."""
