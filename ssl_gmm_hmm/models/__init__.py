"""The model, its statistics, and how to build one."""

from .building import build_model
from .emissions import Gaussians
from .model import Model
from .statistics import Statistics
from .tables import Table
from .topology import Topology

__all__ = ["Gaussians", "Model", "Statistics", "Table", "Topology", "build_model"]
