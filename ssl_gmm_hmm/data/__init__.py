"""Sequences, their labels, and the checks of both."""

from .dataset import Dataset, Totals

__all__ = ["Dataset", "Totals"]
