"""Ways to raise an objective, all working from the same statistics."""

from ..criteria import Criterion
from .base import Optimizer
from .em import EM

__all__ = ["EM", "Optimizer"]

BY_NAME: dict[str, type[Optimizer]] = {kind.name: kind for kind in (EM,)}


def default_optimizer(criterion: Criterion) -> Optimizer:
    """What `optimizer="auto"` means for a criterion."""
    return EM()
