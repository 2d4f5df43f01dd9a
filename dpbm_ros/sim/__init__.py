"""A seeded, event-driven network that drives Agents without ROS."""
