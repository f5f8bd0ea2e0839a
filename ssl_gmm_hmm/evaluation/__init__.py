"""Measures of a classifier's quality, and plots of it."""

from .metrics import Confusion, McNemar, confusion_matrix, error_rate, mcnemar, perplexity
from .plots import plot_alignment, plot_alpha, plot_confusion, plot_history

__all__ = [
    "Confusion",
    "McNemar",
    "confusion_matrix",
    "error_rate",
    "mcnemar",
    "perplexity",
    "plot_alignment",
    "plot_alpha",
    "plot_confusion",
    "plot_history",
]
