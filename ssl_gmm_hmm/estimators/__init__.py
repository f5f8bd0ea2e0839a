"""The scikit-learn classifiers."""

from .classifiers import GMMClassifier, HMMClassifier, load

__all__ = ["GMMClassifier", "HMMClassifier", "load"]
