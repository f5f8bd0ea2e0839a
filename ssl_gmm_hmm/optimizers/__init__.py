"""Ways to raise an objective, all working from the same statistics."""

from ..criteria import Criterion
from .base import Optimizer
from .cg import CG
from .dem import DEM
from .ebw import EBW
from .em import EM
from .lbfgs import LBFGS

__all__ = ["CG", "DEM", "EBW", "EM", "LBFGS", "Optimizer"]

BY_NAME: dict[str, type[Optimizer]] = {kind.name: kind for kind in (EM, EBW, DEM, CG, LBFGS)}


def default_optimizer(criterion: Criterion) -> Optimizer:
    """What `optimizer="auto"` means for a criterion."""
    return LBFGS() if criterion.discriminative else EM()
