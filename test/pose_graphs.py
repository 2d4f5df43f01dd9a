"""Pose graphs with known answers, and their cost from rotation matrices alone."""

from dataclasses import replace

import numpy as np
from scipy.spatial.transform import Rotation

from dpbm_ros.problems.pose_graph.graph import PoseGraph
from dpbm_ros.problems.pose_graph.writing import g2o_text

OPTIMA = {
    "CSAIL": 31.70372,
    "intel": 52.34823,
    "MITb": 61.15412,
    "kitti_00": 125.6807,
    "smallGrid3D": 1025.398,
    "parking-garage": 1.262524,
}


def wander(group, count=60, closures=40, noise=0.02, seed=0):
    """A random walk with loop closures between random poses, and its true poses."""
    random = np.random.default_rng(seed)
    truth = [group.identity()]
    for _ in range(count - 1):
        step = np.eye(group.freedom)[0] + 0.4 * random.standard_normal((1, group.freedom))
        truth.append(group.retract(truth[-1], step))
    truth = np.vstack(truth)
    pairs = random.integers(count, size=(closures, 2))
    chain = np.column_stack([np.arange(count - 1), np.arange(1, count)])
    ends = np.vstack([chain, pairs[np.abs(pairs[:, 0] - pairs[:, 1]) > 1]])
    errors = noise * random.standard_normal((len(ends), group.freedom))
    measured = group.retract(group.between(truth[ends[:, 0]], truth[ends[:, 1]]), errors)
    sizes = random.uniform(0.5, 1, (len(ends), group.freedom, 1)) / (noise or 0.01) ** 2
    information, odometry = sizes * np.eye(group.freedom), np.arange(len(ends)) < count - 1
    names = tuple(map(str, range(count)))
    return PoseGraph(group, names, ends, measured, information, odometry), truth


def with_false_closures(graph, count, seed=0):
    """Random poses joined by random motions, as confidently as by true closures. They come last."""
    random, group = np.random.default_rng(seed), graph.group
    pairs = random.integers(len(graph.names), size=(2 * count + 10, 2))
    pairs = pairs[np.abs(pairs[:, 0] - pairs[:, 1]) > 1][:count]
    models = random.choice(np.flatnonzero(~graph.odometry), count)
    return replace(
        graph,
        ends=np.vstack([graph.ends, pairs]),
        measured=np.vstack([graph.measured, group.exp(random.normal(size=(count, group.freedom)))]),
        information=np.vstack([graph.information, graph.information[models]]),
        odometry=np.append(graph.odometry, np.zeros(count, bool)),
    )


def write_g2o(path, graph):
    """With every vertex at the origin, which is no help."""
    touched = [graph.names[k] for k in np.unique(graph.ends)]
    path.write_text(g2o_text(graph, dict.fromkeys(touched, graph.group.identity()[0])))
    return path


def matrices(poses):
    """Positions and rotation matrices."""
    poses = np.asarray(poses)
    if poses.shape[1] == 7:
        return poses[:, :3], Rotation.from_quat(poses[:, 3:]).as_matrix()
    return poses[:, :2], Rotation.from_rotvec(poses[:, 2:] * [0, 0, 1]).as_matrix()[:, :2, :2]


def published_cost(graph, poses):
    """F as SE-Sync defines it."""
    (t, R), (shifts, turns), total = matrices(poses), matrices(graph.measured), 0.0
    axes = t.shape[1]
    for (i, j), shift, turn, info in zip(graph.ends, shifts, turns, graph.information, strict=True):
        tau = axes / np.trace(np.linalg.inv(info[:axes, :axes]))
        kappa = info[2, 2] if axes == 2 else 3 / (2 * np.trace(np.linalg.inv(info[3:, 3:])))
        total += kappa * np.sum((R[j] - R[i] @ turn) ** 2)
        total += tau * np.sum((t[j] - t[i] - R[i] @ shift) ** 2)
    return total
