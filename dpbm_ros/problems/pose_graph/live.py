"""A measurement that arrives while a robot runs, as a row of its shard."""

from collections.abc import Sequence

import numpy as np

from dpbm_ros.core.contracts import Matrix
from dpbm_ros.errors import InputError
from dpbm_ros.problems.pose_graph.g2o import UNIT_SLACK
from dpbm_ros.problems.pose_graph.graph import triangles
from dpbm_ros.problems.pose_graph.poses import SE2, SE3, Group
from dpbm_ros.problems.pose_graph.shares import FLAGS, UNKNOWN

LONGEST_NAME = 100
PLANAR_AXES = [0, 1, 5]  # x, y and yaw, among the six of a ROS covariance
LEAST_SHARE = 1e-6  # of its block's largest variance: what an axis with none counts as


def edge_row(
    group: Group, names: Sequence[str], pose: Sequence[float], covariance: Sequence[float]
) -> tuple[Matrix, np.ndarray]:
    """Features and labels, from x, y, z, qx, qy, qz, qw and their 6 × 6 covariance.

    F needs only the variances. A covariance that was left at zero counts as the identity.
    """
    names = [name.lstrip("/") for name in names]  # as tf does
    if not all(0 < len(name) <= LONGEST_NAME and name.isprintable() for name in names):
        raise InputError(
            f"header.frame_id and child_frame_id must each name a pose, in up to {LONGEST_NAME} "
            "printable characters"
        )
    if names[0] == names[1]:
        raise InputError(f"it leads from the pose {names[0]!r} to itself")
    measured, variances = np.array([pose], float), np.array(covariance, float)[::7]
    if not (np.isfinite(measured).all() and np.isfinite(variances).all()):
        raise InputError("a value is not a finite number")
    if abs((length := np.linalg.norm(measured[0, 3:])) - 1) > UNIT_SLACK:
        raise InputError(f"its quaternion has the length {length:.3g}, not 1")
    measured[0, 3:] /= length
    if group is SE2:
        measured = SE2.from_matrices(measured[:, :2], SE3.rotations(measured))
        variances = variances[PLANAR_AXES]
    blocks = np.split(variances if variances.any() else variances + 1, [group.axes])
    if (variances < 0).any() or not all(block.any() for block in blocks):
        raise InputError("its covariance needs positive variances of translation and of rotation")
    variances = np.concatenate([np.maximum(block, LEAST_SHARE * block.max()) for block in blocks])
    information = triangles(np.diag(1 / variances)[None])
    return np.hstack([measured, information, np.full((1, FLAGS), UNKNOWN)]), np.array([names])
