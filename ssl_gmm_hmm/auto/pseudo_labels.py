"""What the methods of pseudo-labeling start from, and what they give."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ..data import Dataset
from ..models import Model
from ..models.storage import model_from_arrays, model_to_arrays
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
    graph_error : float or None
        A guess at the error rate from the neighbor graph, if one was built.
    """

    source: str
    reason: str
    alpha: float = 0.0
    data: Dataset | None = None
    model: Model | None = None
    graph_error: float | None = None

    @property
    def arrays(self) -> dict[str, Any]:
        """The fields, as a checkpoint holds them: of the data, only the labels and the weights."""
        arrays = {"source": self.source, "reason": self.reason, "alpha": self.alpha}
        if self.graph_error is not None:
            arrays["graph_error"] = self.graph_error
        if self.data is not None:
            arrays |= {"labels": self.data.labels, "sample_weights": self.data.weights}
        return arrays if self.model is None else arrays | model_to_arrays(self.model)

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, np.ndarray], sample: Dataset) -> Self:
        """The inverse of `arrays`, where the data are the first sequences of `sample`."""
        data, model = None, model_from_arrays(arrays) if "state_offsets" in arrays else None
        if "labels" in arrays:
            data = sample.subset(slice(len(arrays["labels"])))
            data = data.with_pseudo_labels(arrays["labels"], 1)
            data = data.with_weights(arrays["sample_weights"])
        source, reason, alpha = (arrays[name].item() for name in ("source", "reason", "alpha"))
        error = float(arrays["graph_error"]) if "graph_error" in arrays else None
        return cls(source, reason, alpha, data, model, error)
