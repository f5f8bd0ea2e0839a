"""Procedures that fit a classifier several times: self-training, and the search for α and τ."""

from .critical import critical_alpha
from .searching import Search, Trial, search
from .self_training import self_train
from .splitting import SemiSupervisedCV

__all__ = ["Search", "SemiSupervisedCV", "Trial", "critical_alpha", "search", "self_train"]
