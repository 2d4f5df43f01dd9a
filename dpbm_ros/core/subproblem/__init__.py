"""The proximal bundle subproblem: min_z max(G z + b) + h(z) + ‖z − x̃‖² / 2γ."""

from dpbm_ros.core.subproblem.dual import Solution
from dpbm_ros.core.subproblem.jacobian import Jacobian, Semismooth
from dpbm_ros.core.subproblem.solver import solve

__all__ = ["Jacobian", "Semismooth", "Solution", "solve"]
