"""What the mixtures of a model draw from: one class per kind of emission."""

from .base import Emission, Tangent
from .categorical import Categorical
from .gaussians import STRUCTURES, VARIANCE_FLOOR, Gaussians

__all__ = ["STRUCTURES", "VARIANCE_FLOOR", "Categorical", "Emission", "Gaussians", "Tangent"]
