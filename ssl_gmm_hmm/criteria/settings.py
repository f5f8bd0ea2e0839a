"""The settings that the papers' criteria share."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from .._checks import check_number, is_auto
from ..data import Totals
from .base import Criterion


@dataclass(frozen=True, kw_only=True)
class Scaled(Criterion):
    """A criterion with a posterior scale κ and a pull toward the starting model."""

    scale: float = 1.0
    per_frame: bool = False
    tau: float = 0.0

    def __post_init__(self) -> None:
        check_number("scale", self.scale, above=True)
        check_number("tau", self.tau)

    def scales(self, lengths: np.ndarray) -> np.ndarray:
        """κ for each row."""
        if self.per_frame:
            return np.minimum(self.scale / lengths, 1.0)
        return np.full(len(lengths), float(self.scale))


@dataclass(frozen=True, kw_only=True)
class SemiSupervised(Scaled):
    """A criterion that weighs the unlabeled rows by α."""

    alpha: float | str = "auto"

    def __post_init__(self) -> None:
        super().__post_init__()
        if not is_auto(self.alpha):
            check_number("alpha", self.alpha)

    @property
    def uses_unlabeled(self) -> bool:
        return self.alpha != 0

    def for_data(self, totals: Totals) -> Self:
        return replace(self, alpha=self.default_alpha(totals)) if is_auto(self.alpha) else self

    def unlabeled_weight(self, totals: Totals) -> float:
        return float(self.for_data(totals).alpha)

    def default_alpha(self, totals: Totals) -> float:
        """l / u, at most 1: the unlabeled rows together weigh no more than the labeled ones."""
        return totals.labeled / totals.unlabeled if 0 < totals.labeled < totals.unlabeled else 1.0
