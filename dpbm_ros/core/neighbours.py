"""What a robot knows of its neighbours at one update."""

from typing import NamedTuple

from dpbm_ros.core.contracts import Matrix, Rows, Vector


class Neighbours(NamedTuple):
    """The newest values from the links that are up, a row for each. There may be none."""

    slots: Rows  # each link's place among all of this robot's links
    weights: Vector  # w_ij
    x: Matrix  # x_j
    duals: Matrix  # y_ji, if the method has multipliers
    scales: Matrix  # their estimates of the problem's scale
