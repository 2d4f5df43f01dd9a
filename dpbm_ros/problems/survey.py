"""A simulated survey: each robot sights the landmarks near it, with noise and outliers."""

from collections.abc import Sequence

import numpy as np

from dpbm_ros.core.contracts import Matrix
from dpbm_ros.problems.data import Shard

FIELD = np.array([12.0, 7.0])  # half its width and height, in metres
SIGHTINGS = 12  # of each landmark by each robot that sees it
NOISE = 0.15  # metres
OUTLIERS = 0.08  # the share of sightings that land metres away
OUTLIER_NOISE = 2.0


def survey(robots: Sequence[str], count: int, seed: int) -> tuple[dict[str, Shard], Matrix]:
    """Each robot's sightings, labelled by landmark index, and where the landmarks really are."""
    random = np.random.default_rng(seed)
    truth = random.uniform(-FIELD, FIELD, (count, 2))
    angles = 2 * np.pi * np.arange(len(robots)) / len(robots)
    posts = 0.6 * FIELD * np.column_stack([np.cos(angles), np.sin(angles)])
    distances = np.linalg.norm(posts[:, None] - truth, axis=2)
    # The nearest third of the fleet sees each landmark.
    sight = np.sort(distances, axis=0)[(len(robots) - 1) // 3]
    shards = {}
    for robot, sees in zip(robots, distances <= sight, strict=True):
        seen = np.repeat(np.flatnonzero(sees), SIGHTINGS)
        spread = np.where(random.random(seen.size) < OUTLIERS, OUTLIER_NOISE, NOISE)
        positions = truth[seen] + spread[:, None] * random.standard_normal((seen.size, 2))
        shards[robot] = Shard(positions, seen.astype(float), ("x", "y"), f"survey {seed}", ())
    return shards, truth
