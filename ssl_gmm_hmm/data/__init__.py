"""Sequences, their labels, and the checks of both."""

from .census import Totals
from .dataset import Dataset
from .shard_files import is_sharded
from .sharded import ShardedDataset

__all__ = ["Dataset", "ShardedDataset", "Totals", "is_sharded"]
