"""What the methods of pseudo-labeling start from, and what they give."""

from dataclasses import dataclass

from ..data import Dataset
from ..models import Model
from .cross_validation import Folds
from .model_search import Configuration


@dataclass(frozen=True)
class Baseline:
    """What the labels alone give: a configuration with its score on `folds`, and its model."""

    folds: Folds
    config: Configuration
    model: Model


@dataclass(frozen=True)
class PseudoLabels:
    """Labels for the unlabeled sequences, or the reason why there are none.

    Attributes
    ----------
    source : {"graph", "em", "self-training", "none"}
    reason : str
    alpha : float
        The weight of an unlabeled sequence.
    data : Dataset or None
        The sequences of the graph with their labels, each weighted by α and by its posterior.
    model : Model or None
        Otherwise, the model whose predictions are the labels.
    """

    source: str
    reason: str
    alpha: float = 0.0
    data: Dataset | None = None
    model: Model | None = None
