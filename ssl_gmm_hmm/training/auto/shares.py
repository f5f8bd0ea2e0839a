"""The classes' shares of the pool, which need not be those of the labeled rows."""

import numpy as np

from ...data import Dataset

_PSEUDO_ROWS = 2.0
_DOUBT = 0.45  # it would be 0.25 if the two methods erred independently
_SLIGHT = 0.03  # a variance of the log shares that is not worth correcting


def pool_shares(first: np.ndarray, second: np.ndarray, data: Dataset) -> np.ndarray:
    """Each class's share of the unlabeled rows of `data`.

    `first` and `second` are two methods' guesses at every row's class. Each method makes some
    classes too large, so the labeled rows' shares are left only as far as both agree.
    """
    a, b = _log_skew(first, data), _log_skew(second, data)
    mean = (a + b) / 2
    noise = _DOUBT * np.var(a - b) + _SLIGHT
    sizes = data.class_weights * np.exp(mean * (1 - noise / max(np.var(mean), noise)))
    return sizes / sizes.sum()


def _log_skew(guesses: np.ndarray, data: Dataset) -> np.ndarray:
    weights = data.weights[~data.labeled]
    counts = np.bincount(guesses[~data.labeled], weights / weights.mean(), len(data.classes))
    logs = np.log((counts + _PSEUDO_ROWS) / data.class_weights)
    return logs - logs.mean()
