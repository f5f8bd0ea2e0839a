"""What the ways of labeling the pool start from, and what they give."""

from dataclasses import dataclass

from ...data import Dataset
from ...models import Model
from .folds import Folds
from .shapes import Shape


@dataclass(frozen=True)
class Baseline:
    """What the labels alone give: a shape with its verdict on `folds`, and its model."""

    folds: Folds
    shape: Shape
    model: Model


@dataclass(frozen=True)
class Lesson:
    """Labels for the pool, or the reason why there are none.

    Attributes
    ----------
    source : "graph", "em", "self-training" or "none"
    reason : str
    alpha : float
        The weight of an unlabeled row.
    rows : Dataset or None
        The graph's rows, with its labels, each weighted by α and by its posterior.
    teacher : Model or None
        Otherwise, the model whose predictions are the labels.
    """

    source: str
    reason: str
    alpha: float = 0.0
    rows: Dataset | None = None
    teacher: Model | None = None
