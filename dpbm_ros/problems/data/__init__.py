"""From data files to each robot's rows."""

from dpbm_ros.problems.data.labels import Kind
from dpbm_ros.problems.data.limits import MAX_FEATURES
from dpbm_ros.problems.data.live import prepare_rows
from dpbm_ros.problems.data.loading import load_shards
from dpbm_ros.problems.data.naming import for_robot
from dpbm_ros.problems.data.shard import Shard

__all__ = ["MAX_FEATURES", "Kind", "Shard", "for_robot", "load_shards", "prepare_rows"]
