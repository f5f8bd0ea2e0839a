"""The training loop, and the procedures built on it."""

from .history import Choice, Iteration

__all__ = ["Choice", "Iteration"]
