"""What `criterion="auto"` does: label the pool, choose a model, and train it on both."""

from .procedure import train

__all__ = ["train"]
