"""Ways to raise an objective, all working from the same statistics."""

from ..criteria import Criterion
from .base import Evaluation, Optimizer, Problem, State, Subset
from .cg import CG
from .dem import DEM
from .ebw import EBW
from .em import EM
from .lbfgs import LBFGS

__all__ = ["CG", "DEM", "EBW", "EM", "LBFGS", "Optimizer"]
__all__ += ["Evaluation", "Problem", "State", "Subset"]  # What a custom optimizer works with.

BY_NAME: dict[str, type[Optimizer]] = {kind.name: kind for kind in (EM, EBW, DEM, CG, LBFGS)}


def default_optimizer(criterion: Criterion) -> Optimizer:
    """What `optimizer="auto"` means for a criterion."""
    return LBFGS() if criterion.discriminative else EM()
