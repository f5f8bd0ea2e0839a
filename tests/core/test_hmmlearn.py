"""Scores, posteriors and Viterbi paths against hmmlearn, on every kernel and in both precisions."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from ssl_gmm_hmm.compute.engine import Engine

from .cases import assert_close, chunk, random_model, random_sequences

GMMHMM = pytest.importorskip("hmmlearn.hmm").GMMHMM


@cache
def case(kind, topology):
    """One class whose rows sum to 1 and which may end anywhere, as hmmlearn's models do."""
    rng, n_states, n_mix = np.random.default_rng(1), 5, 3
    model = random_model(rng, (n_states,), topology, kind, n_dims=7, n_mix=n_mix, spread=3)
    arcs = replace(model.transitions, values=model.transitions.shares())
    model = replace(model, transitions=arcs, exits=np.ones(n_states))
    gaussians = model.gaussians

    peer = GMMHMM(n_states, n_mix, covariance_type="full" if gaussians.has_matrices else "diag")
    peer.startprob_, peer.transmat_, _ = model.chain(0)
    peer.weights_, peer.means_, peer.covars_ = (
        array.reshape(n_states, n_mix, *array.shape[1:])
        for array in (model.weights.values, gaussians.means, gaussians.expanded())
    )
    X = random_sequences(rng, model, [1, 3, 77, 18])
    return model, X, [peer.score_samples(x) for x in X], [peer.decode(x) for x in X]


@pytest.mark.parametrize("topology", ["chain", "skip", "ergodic"])
@pytest.mark.parametrize("kind", ["diag", "spherical", "full", "tied"])
def test_agrees_with_hmmlearn(kind, topology, dtype):
    model, X, smoothed, decoded = case(kind, topology)
    engine, (frames, offsets) = Engine(model, dtype), chunk(X, dtype)
    classes = np.zeros(len(X), int)

    scores, posteriors = zip(*smoothed, strict=True)
    assert_close(engine.score(frames, offsets).scores[:, 0], np.array(scores), dtype)
    assert_close(engine.posteriors(frames, offsets, classes), np.concatenate(posteriors), dtype)

    log_probs, paths = zip(*decoded, strict=True)
    states, found = engine.viterbi(frames, offsets, classes)
    assert_close(found, np.array(log_probs), dtype)
    np.testing.assert_array_equal(states, np.concatenate(paths))
