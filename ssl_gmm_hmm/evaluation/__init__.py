"""Measures of a classifier's quality."""

from .metrics import Confusion, McNemar, confusion_matrix, error_rate, mcnemar, perplexity

__all__ = ["Confusion", "McNemar", "confusion_matrix", "error_rate", "mcnemar", "perplexity"]
