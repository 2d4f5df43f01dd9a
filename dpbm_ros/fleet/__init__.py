"""The fleet file, the messages, the Agent and the Monitor, all free of ROS."""
