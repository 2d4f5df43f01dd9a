"""The central solution x*, F* that a fleet's result is measured against."""

from dpbm_ros.problems.reference.central import solve_centrally

__all__ = ["solve_centrally"]
