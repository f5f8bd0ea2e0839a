"""Categorical emissions."""

from dataclasses import dataclass

import numpy as np

from ...data import Dataset
from .base import Emission


@dataclass(frozen=True, eq=False)
class Categorical(Emission):
    """Each component is one symbol, so the mixture weights are the symbols' probabilities."""

    alphabet: np.ndarray

    def __len__(self) -> int:
        return len(self.alphabet)

    def __str__(self) -> str:
        return f"{len(self)} symbols"

    def conform(self, data: Dataset) -> Dataset:
        return data.as_symbols(self.alphabet)

    def draw(self, components: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        return np.asarray(self.alphabet)[components]
