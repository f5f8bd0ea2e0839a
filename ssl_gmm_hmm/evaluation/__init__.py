"""Measures of a classifier's or a recognizer's quality, and plots of it."""

from .metrics import Confusion, McNemar, confusion_matrix, error_rate, mcnemar, perplexity
from .plots import plot_alignment, plot_alpha, plot_confusion, plot_history
from .recognition import RecognitionErrors, recognition_errors

__all__ = [
    "Confusion",
    "McNemar",
    "RecognitionErrors",
    "confusion_matrix",
    "error_rate",
    "mcnemar",
    "perplexity",
    "plot_alignment",
    "plot_alpha",
    "plot_confusion",
    "plot_history",
    "recognition_errors",
]
