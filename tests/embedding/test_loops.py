import pickle
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import multivariate_normal

from ssl_gmm_hmm.embedding import Chain, Mixtures
from tests import reference
from tests.core.cases import assert_close, random_model, random_sequences

PRECISIONS = pytest.mark.parametrize("dtype", [np.float32, np.float64])


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def two_mixtures():
    means = np.arange(12.0).reshape(2, 2, 3) / 6
    return Mixtures([[0.3, 0.7], [0.5, 0.5]], means, 1 + means), means


@PRECISIONS
def test_mixtures_against_scipy(rng, dtype):
    (mixtures, means), frames = two_mixtures(), rng.normal(size=(70, 3)).astype(dtype)
    terms = np.array([multivariate_normal(m, 1 + m).pdf(frames) for m in means.reshape(4, 3)]).T
    terms = terms.reshape(70, 2, 2) * [[0.3, 0.7], [0.5, 0.5]]
    assert_close(mixtures.log_likelihood(frames), np.log(terms.sum(axis=2)), dtype)

    posteriors = rng.uniform(-1, 1, (70, 2))
    shares = (posteriors[:, :, None] * terms / terms.sum(axis=2, keepdims=True)).reshape(70, 4)
    statistics, residuals = (
        mixtures.accumulate(frames, posteriors),
        frames[:, None] - np.vstack(means),
    )
    assert_close(statistics.occupancy, shares.sum(axis=0), dtype)
    assert_close(statistics.sums, np.einsum("tg,tgd->gd", shares, residuals), dtype)
    assert_close(statistics.scatter, np.einsum("tg,tgd->gd", shares, residuals**2), dtype)


@pytest.mark.parametrize("kind", ["diag", "full", "symbols"])
def test_the_three_loops_make_up_baum_welch(rng, kind):
    model = random_model(rng, (4,), "skip", kind, n_mix=3, sharing="states", strict=True)
    sequences = random_sequences(rng, model, lengths := [3, 70, 9])
    frames, mixtures, chain = (
        np.vstack(sequences),
        Mixtures.from_model(model),
        Chain(*model.chain(0)),
    )
    scores = mixtures.log_likelihood(frames)
    totals, posteriors = chain.forward_backward(scores, lengths)
    expected = reference.statistics(model, sequences, np.ones((3, 1)))
    assert_close(totals, reference.scores(model, sequences)[:, 0], np.float64)
    statistics = mixtures.accumulate(frames, posteriors)
    for name in ("weights", "occupancy", "sums", "scatter"):
        assert_close(getattr(statistics, name), getattr(expected, name), np.float64, name)
    start, arcs = chain.accumulate(scores, lengths)
    assert_close(start, np.array([3.0, 0, 0, 0]), np.float64)
    assert_close(
        arcs, replace(model.transitions, values=expected.transitions).to_dense(4), np.float64
    )


@PRECISIONS
def test_a_chain_against_all_its_paths(rng, dtype):
    model = random_model(rng, (3,), "ergodic", strict=True)
    (x,) = random_sequences(rng, model, [6])
    chain, scores = Chain(*model.chain(0)), reference.state_scores(model, x).astype(dtype)
    total, gamma, _ = reference.enumerate_paths(model, 0, x)
    totals, posteriors = chain.forward_backward(scores)
    assert_close(totals, np.array([total]), dtype)
    assert_close(posteriors, gamma, dtype)
    paths, log_probs = reference.paths(model, 0, x)
    best, states = pickle.loads(pickle.dumps(chain)).viterbi(scores)
    assert_close(best, log_probs.max(keepdims=True), dtype)
    assert states.tolist() == paths[log_probs.argmax()].tolist()


def test_ruled_out_states_and_impossible_sequences():
    chain = Chain([1, 0], [[0.5, 0.5], [0, 1]], exits=[0, 1])
    scores = np.array([[0, 0], [0, 0], [0, -np.inf], [0, 0]])
    totals, posteriors = chain.forward_backward(scores, [1, 3])
    np.testing.assert_allclose(totals, [-np.inf, np.log(0.25)])
    np.testing.assert_allclose(posteriors, [[0, 0], [1, 0], [1, 0], [0, 1]])
    assert chain.viterbi(scores, [1, 3])[1].tolist() == [-1, 0, 0, 1]
    np.testing.assert_allclose(chain.accumulate(scores, [1, 3])[1], [[1, 1], [0, 0]])


@PRECISIONS
def test_nothing_is_copied(rng, dtype):
    mixtures = Mixtures(np.ones((40, 1)), rng.normal(size=(40, 1, 40)), np.ones((40, 1, 40)))
    chain = Chain(np.ones(40) / 40, np.eye(40))
    frames, out = rng.normal(size=(50_000, 40)).astype(dtype), np.empty((50_000, 40))
    frames.flags.writeable = False
    tracemalloc.start()
    assert mixtures.log_likelihood(frames, out=out) is out
    assert chain.forward_backward(frames, [100] * 500, out=out)[1] is out
    chain.accumulate(frames, [100] * 500)
    mixtures.accumulate(frames, out)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < frames.nbytes / 2


def test_other_layouts_and_threads(rng):
    mixtures, frames = two_mixtures()[0], rng.integers(-3, 3, (200, 3))
    chain, expected = (
        Chain([0.5, 0.5], [[0.9, 0.1], [0.2, 0.8]]),
        mixtures.log_likelihood(frames * 1.0),
    )
    forms = [frames, frames.tolist(), np.asfortranarray(frames, float), frames.astype(">f8")] * 4
    with ThreadPoolExecutor(4) as pool:
        for scores in pool.map(mixtures.log_likelihood, forms):
            np.testing.assert_array_equal(scores, expected)
        results = list(pool.map(chain.forward_backward, [form[:, :2] for form in forms[2::4]]))
    np.testing.assert_array_equal(results[0][1], chain.forward_backward(frames[:, :2].tolist())[1])


def test_bad_input_is_named():
    mixtures, chain, zeros = two_mixtures()[0], Chain([1, 0], np.eye(2)), np.zeros((4, 2))
    for call, message in [
        (lambda: mixtures.log_likelihood(zeros), r"shape \(n_frames, 3\)"),
        (lambda: mixtures.log_likelihood([[0, 0, 0], [0, np.nan, 0]]), "frame 1 holds nan"),
        (lambda: mixtures.log_likelihood(np.zeros((4, 3)), out=zeros[:3]), r"shape \(4, 2\)"),
        (lambda: mixtures.log_likelihood(np.zeros((2, 3)), out=zeros[::2]), "contiguous"),
        (lambda: mixtures.accumulate(np.zeros((3, 3)), zeros), "posteriors must have the shape"),
        (lambda: Mixtures([0.5, 0.5], zeros, zeros), "weights must have the shape"),
        (lambda: Chain([0, -1], np.eye(2)), "no logarithms"),
        (lambda: Chain([1, 0], np.eye(3)), "transitions must have the shape"),
        (lambda: chain.viterbi(zeros.T), r"shape \(n_frames, 2\)"),
        (lambda: chain.viterbi(zeros, [3]), "lengths sum to 3"),
        (lambda: chain.forward_backward([[0, -np.inf], [np.inf, 0]]), "frame 1 holds inf"),
        (lambda: chain.forward_backward(zeros, out=zeros), "overlap"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()
