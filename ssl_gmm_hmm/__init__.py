"""GMM and HMM classifiers from a few labeled examples and many unlabeled ones."""

import os
from importlib import import_module
from typing import TYPE_CHECKING, Any

from ._version import __version__ as __version__

if TYPE_CHECKING:
    from ._core import cpu_kernel
    from .data import Dataset, ShardedDataset
    from .estimators import GMMClassifier, HMMClassifier, Recognizer, SequenceClassifier, load
    from .training import use_cluster

__all__ = [
    "Dataset",
    "GMMClassifier",
    "HMMClassifier",
    "Recognizer",
    "SequenceClassifier",
    "ShardedDataset",
    "cpu_kernel",
    "get_include",
    "load",
    "use_cluster",
]

# Names load on first use, so that `Dataset` and `--help` do not wait for scikit-learn.
_HOMES = {
    "Dataset": "data",
    "GMMClassifier": "estimators",
    "HMMClassifier": "estimators",
    "Recognizer": "estimators",
    "SequenceClassifier": "estimators",
    "ShardedDataset": "data",
    "cpu_kernel": "_core",
    "load": "estimators",
    "use_cluster": "training",
}


def get_include() -> str:
    """The folder of the headers with which another extension module calls the C core.

    Returns
    -------
    str
    """
    return os.path.join(os.path.dirname(os.path.abspath(__file__)), "include")


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
