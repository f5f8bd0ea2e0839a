"""The training loop, and the procedures built on it."""

from ..compute.cluster import use_cluster
from .history import Choice, Iteration

__all__ = ["Choice", "Iteration", "use_cluster"]
