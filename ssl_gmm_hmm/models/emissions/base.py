"""What the rest of the library asks of a kind of emission."""

from abc import ABC, abstractmethod
from collections.abc import Collection
from typing import Any, ClassVar, Self

import numpy as np

from ...data import Dataset
from ..statistics import Statistics

Tangent = dict[str, np.ndarray]  # A step or a gradient, by parameter group.


class Emission(ABC):
    """The components that a model's mixtures weigh. The defaults suit a kind without parameters.

    Attributes
    ----------
    groups : tuple of str
        The names of its parameter groups, as `freeze=` knows them.
    """

    groups: ClassVar[tuple[str, ...]] = ()

    @abstractmethod
    def __len__(self) -> int:
        """The number of components."""

    @abstractmethod
    def conform(self, data: Dataset) -> Dataset:
        """`data` in the form that these components score, or a ValueError that says why not."""

    @abstractmethod
    def draw(self, components: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """A random frame from each of the indexed components."""

    @property
    def n_features(self) -> int:
        """The dims of a frame."""
        return 1

    @property
    def moment_shapes(self) -> tuple[tuple[int, ...], tuple[int, ...]]:
        """The shapes of `Statistics.sums` and `Statistics.scatter`."""
        return (0, 0), (0, 0)

    @property
    def model_fields(self) -> dict[str, Any]:
        """The fields of a `Model` that hold the trainable parameters."""
        return {}

    def check(self) -> None:  # noqa: B027
        """Raise a ValueError unless all parameters have valid shapes and values."""

    def reestimated(self, statistics: Statistics, frozen: Collection[str] = ()) -> Self:
        """The M-step for the groups that are not `frozen`."""
        return self

    def prior_costs(self, variance_frames: float, tau: float, target: Any) -> list[float]:
        """The negative log density of each kind of pseudo-frames in `Prior`."""
        return []

    def add_prior(self, sums: Statistics, variance_frames: float, tau: float, target: Any) -> None:  # noqa: B027
        """Add the statistics of the same pseudo-frames to `sums`, which has none yet."""

    def gradient(self, net: Statistics) -> Tangent:
        """The derivative by a step, from statistics weighted by the derivative by the scores."""
        return {}

    def information(self, gross: Statistics) -> Tangent:
        """The diagonal Fisher information of the frames in `gross`."""
        return {}

    def moved(self, step: Tangent) -> Self:
        """The parameters after a step in some groups."""
        return self

    def displacement(self, other: Any) -> Tangent:
        """The step from these parameters to `other`, to first order."""
        return {}
