"""Pose graphs in 2D and 3D: their files, their cost, and a robot's share of one."""
