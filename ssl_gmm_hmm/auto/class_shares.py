"""The class shares of the unlabeled data, which need not be those of the labeled data."""

import numpy as np

from ..data import Dataset
from . import constants


def unlabeled_shares(first: np.ndarray, second: np.ndarray, data: Dataset) -> np.ndarray:
    """Each class's share of the unlabeled sequences of `data`.

    `first` and `second` are two methods' predictions for all sequences. Each method makes some
    classes too large, so the estimate departs from the labels' shares only as far as both agree.
    """
    a, b = _log_skew(first, data), _log_skew(second, data)
    mean = (a + b) / 2
    noise = constants.SHARE_NOISE * np.var(a - b) + constants.SHARE_TOLERANCE
    sizes = data.class_weights * np.exp(mean * (1 - noise / max(np.var(mean), noise)))
    return sizes / sizes.sum()


def _log_skew(predicted: np.ndarray, data: Dataset) -> np.ndarray:
    weights = data.weights[~data.labeled]
    counts = np.bincount(predicted[~data.labeled], weights / weights.mean(), len(data.classes))
    logs = np.log((counts + constants.SHARE_SMOOTHING) / data.class_weights)
    return logs - logs.mean()
