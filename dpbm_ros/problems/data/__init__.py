"""From data files to each robot's rows."""

from .labels import Kind
from .limits import MAX_FEATURES
from .loading import load_shards, prepare_rows
from .shard import Shard

__all__ = ["MAX_FEATURES", "Kind", "Shard", "load_shards", "prepare_rows"]
