"""Small seeded data, and the ways to train on it."""

import numpy as np
import pytest

from ssl_gmm_hmm import criteria, optimizers
from ssl_gmm_hmm.models import build_model

COVARIANCE_TYPES = ["diag", "spherical", "full", "tied"]


def sequences(n=24, dims=3, n_classes=3, seed=0, hidden=0.5, gap=1.5, lengths=(6, 14)):
    """Sequences through three means per class; the last `hidden` share has the label -1."""
    means = np.random.default_rng(99).normal(0, gap, (n_classes, 3, dims))
    rng = np.random.default_rng(seed)
    y = np.arange(n) % n_classes
    X = [
        means[c, np.arange(length) * 3 // length] + rng.normal(size=(length, dims))
        for c, length in zip(y, rng.integers(*lengths, n), strict=True)
    ]
    y[n - int(n * hidden) :] = -1
    return X, y


def vectors(n=90, **options):
    X, y = sequences(n, lengths=(1, 2), **options)
    return np.vstack(X), y


def words(n=24, seed=0, hidden=0.5):
    """Strings whose two classes differ in which letters come early."""
    rng = np.random.default_rng(seed)
    y = np.arange(n) % 2
    odds = np.array([[0.55, 0.25, 0.1, 0.1], [0.1, 0.1, 0.25, 0.55]])
    X = [
        "".join(
            "".join(rng.choice(list("ACGT"), rng.integers(4, 9), p=p)) for p in odds[[c, 1 - c]]
        )
        for c in y
    ]
    y[n - int(n * hidden) :] = -1
    return X, y


def trainings(emission="gaussian"):
    """Parameters for "auto", and for every valid pair of a criterion and an optimizer."""
    arrays = {"means": [[[0.0]]], "covariances": [[[1.0]]]} if emission == "gaussian" else {}
    model = build_model(weights=[[1.0]], **arrays)
    pairs = [("auto", "auto")]
    for criterion, make_criterion in criteria.BY_NAME.items():
        for optimizer, make_optimizer in optimizers.BY_NAME.items():
            try:
                make_optimizer().check(make_criterion(), model)
            except ValueError:
                continue
            pairs.append((criterion, optimizer))
    return [
        pytest.param(
            {"criterion": criterion, "optimizer": optimizer, "max_iter": 3, "random_state": 0},
            id=f"{criterion}-{optimizer}",
        )
        for criterion, optimizer in pairs
    ]


def assert_same_model(first, second, rtol=1e-6):
    from ssl_gmm_hmm.models.storage import model_to_arrays

    ours, theirs = model_to_arrays(first), model_to_arrays(second)
    assert ours.keys() == theirs.keys()
    for name, array in ours.items():
        if array.dtype.kind == "f":
            np.testing.assert_allclose(array, theirs[name], rtol=rtol, atol=rtol, err_msg=name)
        else:
            np.testing.assert_array_equal(array, theirs[name], err_msg=name)
