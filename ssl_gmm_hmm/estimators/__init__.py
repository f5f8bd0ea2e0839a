"""The scikit-learn estimators."""

from .classifiers import GMMClassifier, HMMClassifier
from .loading import load
from .recognizer import Recognizer
from .sequence import SequenceClassifier

__all__ = ["GMMClassifier", "HMMClassifier", "Recognizer", "SequenceClassifier", "load"]
