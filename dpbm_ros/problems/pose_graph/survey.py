"""A simulated survey: robots circle overlapping blocks, drift, and recognize places."""

import numpy as np

from dpbm_ros.core.contracts import Matrix
from dpbm_ros.problems.pose_graph.graph import PoseGraph
from dpbm_ros.problems.pose_graph.poses import SE2
from dpbm_ros.problems.pose_graph.shares import Share, share_of

POSES, LAPS = 150, 1.6  # of each robot
RADIUS = 10.0  # metres, of a lap; neighbouring laps are centred 1.5 of them apart
NOISE = np.array([0.05, 0.05, 0.02])  # of each measurement: metres, and radians
RANGE = 1.5  # metres, within which a place can be recognized
RECOGNIZED = 0.3  # the share of such chances that give a loop closure
RECENT = 10  # poses before a place counts as revisited


def survey(robots: int, seed: int) -> tuple[list[Share], Matrix]:
    """Each robot's measurements, and where the poses really are in the frame of the first."""
    from scipy.spatial import cKDTree  # 8 MB that other losses do not need

    random = np.random.default_rng(seed)
    truth = np.vstack([_laps(robot, robots, random) for robot in range(robots)])
    owners = np.repeat(np.arange(robots), POSES)
    driven = np.flatnonzero(np.diff(owners) == 0)
    near = np.array(sorted(cKDTree(truth[:, :2]).query_pairs(RANGE)))
    near = near[(np.diff(near)[:, 0] > RECENT) | (np.diff(owners[near])[:, 0] != 0)]
    is_recognized = random.random(len(near)) < RECOGNIZED
    is_recognized[np.unique(owners[near] @ [robots, 1], return_index=True)[1]] = True
    ends = np.vstack([np.column_stack([driven, driven + 1]), near[is_recognized]])
    exact = SE2.between(truth[ends[:, 0]], truth[ends[:, 1]])
    measured = SE2.retract(exact, NOISE * random.standard_normal(exact.shape))
    information = np.tile(np.diag(NOISE**-2), (len(ends), 1, 1))
    names = tuple(map(str, range(len(truth))))
    graph = PoseGraph(SE2, names, ends, measured, information, np.arange(len(ends)) < len(driven))
    shares = [
        share_of(graph.with_edges(owners[ends[:, 1]] == r), set(names[r * POSES : (r + 1) * POSES]))
        for r in range(robots)
    ]
    return shares, SE2.between(truth[:1], truth)


def _laps(robot: int, robots: int, random: np.random.Generator) -> Matrix:
    """Around a rounded square, whose centre is on a grid."""
    row, column = divmod(robot, int(np.ceil(np.sqrt(robots))))
    turned = random.uniform(0, 2 * np.pi) + np.linspace(0, 2 * np.pi * LAPS, POSES)
    reach = RADIUS * (1 - 0.08 * np.cos(4 * turned))
    track = 1.5 * RADIUS * complex(column, row) + reach * np.exp(1j * turned)
    return np.column_stack([track.real, track.imag, np.angle(np.gradient(track))])
