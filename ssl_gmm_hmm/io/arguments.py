"""What a classifier may be given as `X` that the readers understand: paths, and long tables."""

import os
import warnings
from typing import Any

import numpy as np

from ..data import Dataset
from ..data.frames import transpose_advice, ungrouped
from .files import listed
from .formats import format_by_name
from .formats.data_frame import is_data_frame
from .read import read_dataset, read_files
from .schema import takes_sequences
from .tables import names as usual


def read_argument(X: Any, lengths: Any, classifier: Any, like: Any = None) -> Any:
    """`X` as a Dataset if it is a list of paths or a long data frame, and else as it is.

    `like` is what the files must agree with: the fitted classifier, its training data, or None.
    A first fit, which has None, warns of an array whose axes seem to be the wrong way round.
    """
    if lengths is not None or isinstance(X, Dataset):
        return X
    X = ungrouped(X)
    if like is None and (advice := transpose_advice(X)):
        warnings.warn(f"{advice}. If it is meant so, pass Dataset(X, y)", stacklevel=4)
    symbols = getattr(classifier, "emission", None) == "categorical"  # Then text is no path.
    sequences = takes_sequences(classifier) and not symbols
    options: dict[str, Any] = {"missing": getattr(classifier, "missing", None)}
    if is_data_frame(X):
        names = [*map(str, X.columns), *map(str, getattr(getattr(X, "index", None), "names", ()))]
        recorded = (getattr(like, "front_end_", None) or {}).get("reading", {}).get("table", {})
        is_long = usual.first_named(names, usual.SEQUENCE) or recorded.get("sequence")
        is_long = is_long or getattr(getattr(X, "index", None), "nlevels", 1) > 1
        if sequences and is_long:
            return read_dataset(X, like=like, **options)
        # Polars has no `ndim`, by which a classifier of sequences knows to refuse a bare table.
        return np.asarray(X) if sequences and not hasattr(X, "ndim") else X
    if not (isinstance(X, list | tuple) or getattr(X, "ndim", None) == 1):
        return X
    if not len(X) or not _is_path(next(iter(X)), symbols):
        return X
    if others := [item for item in X if not isinstance(item, str | os.PathLike)]:
        raise TypeError(f"X mixes paths with {type(others[0]).__name__}")
    data = read_files(list(X), like, hasattr(classifier, "representation"), options)
    if len(data) != len(X):
        raise ValueError(
            f"the {len(X)} files ({listed(X, 2, repr)}) hold {len(data)} examples; read them with "
            "ssl_gmm_hmm.io.read_dataset, and pass the result as X"
        )
    return data


def _is_path(item: Any, symbols: bool) -> bool:
    if isinstance(item, str | np.str_) and not symbols:
        return bool(format_by_name(item)) or os.path.isfile(item)
    return isinstance(item, os.PathLike)
