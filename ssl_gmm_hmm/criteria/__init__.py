"""Training objectives, each a function of the class scores."""

from .base import Batch, Criterion, Terms
from .discriminative import MMI, Hybrid, MMIEntropy
from .generative import ML, Generative

__all__ = ["ML", "MMI", "Batch", "Criterion", "Generative", "Hybrid", "MMIEntropy", "Terms"]

BY_NAME: dict[str, type[Criterion]] = {
    kind.name: kind for kind in (ML, Generative, MMI, Hybrid, MMIEntropy)
}
