"""Discriminative EM's Λ against enumeration, and against a closed form on long sequences."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from ssl_gmm_hmm.compute.engine import Engine
from tests import reference

from .cases import assert_close, assert_same_statistics, chunk, random_model, random_sequences

MODELS = {
    "chain": {"states": (3, 2)},
    "strict": {"states": (3, 1), "strict": True, "kind": "spherical", "n_dims": 9},
    "ergodic": {"states": (2, 3), "topology": "ergodic", "n_mix": 1, "kind": "full", "n_dims": 4},
    "skip": {"states": (5, 2), "topology": "skip", "sharing": "uneven"},
    "shared-states": {"states": (2, 2), "sharing": "states", "kind": "tied"},
    "shared-gaussians": {"states": (2, 2), "sharing": "gaussians"},
    "codebook": {"states": (2, 1), "sharing": "codebook", "n_mix": 3},
    "gmm": {"states": (1, 1, 1), "n_mix": 3},
    "symbols": {"states": (3, 2), "topology": "ergodic", "kind": "symbols", "n_mix": 5},
}


@cache
def enumerated(name):
    rng = np.random.default_rng(list(name.encode()))
    model = random_model(rng, **MODELS[name])
    X = random_sequences(rng, model, [1, 4, 2, 3])
    P = rng.uniform(0.1, 1, (len(X), model.n_classes)) * np.isfinite(reference.scores(model, X))
    P[-1, 1:] = 0
    P /= P.sum(axis=1, keepdims=True)
    weights = rng.uniform(0.5, 2, len(X))
    terms = [reference.curvature(model, x, p) for x, p in zip(X, P, strict=True)]
    return model, X, P, weights, {key: weights @ [term[key] for term in terms] for key in terms[0]}


def score(model, X, dtype):
    frames, offsets = chunk(X, dtype)
    return Engine(model, frames.dtype).score(frames, offsets, keep=True)


@pytest.mark.parametrize("name", MODELS)
def test_matches_enumeration(name, dtype):
    model, X, P, weights, expected = enumerated(name)
    actual = score(model, X, dtype).curvature(P, weights)
    assert actual.keys() == expected.keys()
    for key in expected:
        assert_close(actual[key], expected[key], dtype, key)


@pytest.mark.parametrize("topology", ["chain", "ergodic"])
def test_on_a_long_sequence_it_is_the_second_derivative_of_the_score(topology, dtype):
    """Louis's identity: in standard units, ∇²score = Var(statistics) − occupancy · I."""
    rng = np.random.default_rng(0)
    model = random_model(rng, (4,), topology, n_dims=2, spread=2)
    X, step, gaussians = random_sequences(rng, model, [200]), 1e-3, model.gaussians
    scored = score(model, X, dtype)
    occupancy = scored.accumulate(np.ones((1, 1, 1))).occupancy[0]

    def score_moved(g, d, by):
        means = gaussians.means.copy()
        means[g, d] += by * np.sqrt(gaussians.covariances[g, d])
        return score(replace(model, gaussians=replace(gaussians, means=means)), X, float).scores

    second = np.zeros(len(gaussians))
    for g, d in np.ndindex(gaussians.means.shape):
        around = score_moved(g, d, step) + score_moved(g, d, -step) - 2 * score_moved(g, d, 0)
        second[g] += around.item() / step**2
    actual = scored.curvature(np.ones((1, 1)), np.ones(1))["means"]
    np.testing.assert_allclose(actual, second + 2 * occupancy, rtol=1e-3, atol=1e-3)


def test_a_scale_multiplies_the_variance_between_classes():
    model, X, P, weights, _ = enumerated("shared-gaussians")
    scales, scored = np.array([0.5, 0.1, 0, 0.3]), score(model, X, np.float64)
    for key, actual in scored.curvature(P, weights, scales).items():
        expected = scored.curvature(P, weights * scales)[key]
        for c, certain in enumerate(np.eye(model.n_classes)):
            expected += scored.curvature(0 * P + certain, weights * (1 - scales) * P[:, c])[key]
        assert_close(actual, expected, np.float64, key)


def test_leaves_the_pass_usable_for_statistics():
    model, X, P, weights, _ = enumerated("codebook")
    scored = score(model, X, np.float64)
    scored.curvature(P, weights)
    assert_same_statistics(
        scored.accumulate(P[None])[0], reference.statistics(model, X, P), np.float64
    )


def test_refuses_negative_posteriors():
    model, X, P, weights, _ = enumerated("chain")
    with pytest.raises(ValueError, match="out of range"):
        score(model, X, np.float64).curvature(-P, weights)
