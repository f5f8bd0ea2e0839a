"""The scikit-learn classifiers."""

from .classifiers import GMMClassifier, HMMClassifier
from .loading import load
from .sequence import SequenceClassifier

__all__ = ["GMMClassifier", "HMMClassifier", "SequenceClassifier", "load"]
