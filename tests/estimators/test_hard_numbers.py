"""Data that break naive numerics, for every way of training."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import norm

from ssl_gmm_hmm import GMMClassifier, HMMClassifier, load
from ssl_gmm_hmm.models import Topology, build_model
from tests.toy import COVARIANCE_TYPES, assert_same_model, sequences, trainings, vectors, words

every_training = pytest.mark.parametrize("training", trainings())
every_covariance = pytest.mark.parametrize("covariance_type", COVARIANCE_TYPES)


def assert_sound(clf, X):
    clf.model_.check()
    assert np.isfinite(clf.log_likelihood(X)).all()
    assert np.isfinite([record.objective for record in clf.history_]).all()
    gaussians = clf.model_.gaussians
    floor = gaussians.floor
    if gaussians.has_matrices:
        least = np.linalg.eigvalsh(gaussians.covariances / np.sqrt(np.outer(floor, floor))).min()
    else:
        least = (gaussians.expanded() / floor).min()
    assert least > 1 - 1e-6


@every_training
@every_covariance
def test_constant_and_copied_columns(training, covariance_type):
    X, y = sequences()
    X = [np.column_stack([x, x[:, 0], np.full(len(x), 7.0)]) for x in X]
    clf = HMMClassifier(covariance_type=covariance_type, variance_prior=0, **training).fit(X, y)
    assert_sound(clf, X)
    assert clf.score(X, y) == 1


@pytest.mark.parametrize("criterion", ["ml", "generative"])
def test_a_constant_column_favors_no_class(criterion):
    X, y = vectors()
    X, y = np.vstack([X, *[X[y == 0]] * 5]), np.r_[y, [0] * 5 * (y == 0).sum()]
    padded = np.column_stack([X, np.zeros(len(X))])
    plain = GMMClassifier(criterion=criterion).fit(X, y)
    clf = GMMClassifier(criterion=criterion).fit(padded, y)
    padded[:, -1] = 3
    np.testing.assert_allclose(clf.predict_proba(padded), plain.predict_proba(X), atol=1e-6)


@every_training
@every_covariance
def test_float32_far_from_zero_keeps_its_variance(training, covariance_type):
    rng = np.random.default_rng(0)
    y = np.arange(2000) % 2
    X = (10_000 + y[:, None] + rng.normal(0, 0.1, (2000, 2))).astype(np.float32)
    clf = GMMClassifier(1, covariance_type=covariance_type, **training).fit(X, y)
    spreads = clf.model_.gaussians.expanded()
    variances = np.diagonal(spreads, axis1=1, axis2=2) if spreads.ndim == 3 else spreads
    np.testing.assert_allclose(variances, 0.01, rtol=0.15)


@every_training
@every_covariance
def test_rescaled_columns_give_the_same_predictions(training, covariance_type):
    X, y = sequences(gap=0.7)
    factors = 1e6 if covariance_type == "spherical" else np.array([1e-6, 1, 1e6])
    scaled = [x * factors for x in X]
    clf = HMMClassifier(n_mix=2, covariance_type=covariance_type, **training)
    expected = clf.fit(X, y).predict_proba(X)
    np.testing.assert_allclose(clf.fit(scaled, y).predict_proba(scaled), expected, atol=1e-4)


@every_training
@pytest.mark.parametrize("variance_prior", [0, "auto"])
def test_more_dims_than_frames_per_gaussian(training, variance_prior):
    X, y = vectors(60, dims=24, n_classes=2, hidden=0.2)
    clf = GMMClassifier(4, covariance_type="full", variance_prior=variance_prior, **training)
    assert_sound(clf.fit(X, y), X)
    assert_sound(clf.fit(X.astype(np.float32), y), X.astype(np.float32))


def chain(means):
    return build_model(
        weights=[np.ones((3, 1))] * len(means),
        means=np.reshape(means, (-1, 3, 1, 1)),
        covariances=np.ones((len(means), 3, 1, 1)),
        transitions=[[[0.5, 0.5, 0], [0, 0.5, 0.5], [0, 0, 1]]] * len(means),
        exits=[[0, 0, 1]] * len(means),
    )


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_an_outlier_does_not_underflow(dtype):
    frames = np.array([0, 60, 10], dtype)
    exact = norm.logpdf([0, 60, 10], [0, 5, 10]).sum() + 2 * np.log(0.5)
    score = HMMClassifier.from_model(chain([[0, 5, 10]])).log_likelihood([frames])
    np.testing.assert_allclose(score, [[exact]], rtol=10 * np.finfo(dtype).eps)


@every_training
@pytest.mark.parametrize("what", ["state", "gaussian"])
def test_a_mean_far_from_all_data(training, what):
    X, y = sequences()
    topology = "ergodic" if what == "state" else "left-to-right"
    first = HMMClassifier(n_mix=1 + (what != "state"), topology=topology, criterion="ml")
    model = first.fit(X, y).model_
    means = model.gaussians.means.copy()
    means[1] += 10_000
    model = replace(model, gaussians=replace(model.gaussians, means=means))
    assert_sound(HMMClassifier.from_model(model, **training).fit(X, y), X)


@every_training
def test_a_state_reached_only_on_the_last_frame(training):
    X, y = sequences(lengths=(3, 4))
    clf = HMMClassifier(3, **training).fit(X, y)
    arcs = clf.model_.transitions
    np.testing.assert_allclose(arcs.row_totals(arcs.values), 1)
    assert_sound(clf, sequences()[0])  # longer sequences are still possible


@every_training
@pytest.mark.parametrize("init", ["kmeans", "split"])
def test_outliers_and_too_few_frames(training, init):
    X, y = sequences(50, n_classes=2, lengths=(10, 11), hidden=0.2)
    X[0][3], X[1][7] = 1e4, -1e5
    clf = HMMClassifier(3, 4, init=init, variance_prior=0, **training)
    assert_sound(clf.fit(X, y), X)
    assert_sound(clf.fit([x[:2] for x in X[2:4]], y[2:4]), X)


@every_covariance
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("mean", [0, 10_000])
def test_one_gaussian_is_the_sample_estimate_after_one_step(covariance_type, dtype, mean):
    X = np.random.default_rng(0).normal(2, [1, 3], (200, 2)).astype(dtype)
    unit = {"diag": [[[1, 1]]], "spherical": [[1]], "full": [[np.eye(2)]], "tied": np.eye(2)}
    model = build_model(
        weights=[[1]],
        means=[[[mean, -mean]]],
        covariances=unit[covariance_type],
        covariance_type=covariance_type,
    )
    clf = GMMClassifier.from_model(model, criterion="ml", variance_prior=0, max_iter=1)
    gaussians = clf.fit(X, np.zeros(200, int)).model_.gaussians
    matrix = np.cov(X.T, bias=True)
    expected = {"diag": np.diag(matrix), "spherical": np.trace(matrix) / 2}.get(
        covariance_type, matrix
    )
    np.testing.assert_allclose(gaussians.means[0], X.mean(axis=0, dtype=float), atol=1e-4)
    np.testing.assert_allclose(np.squeeze(gaussians.covariances), expected, atol=1e-3)


@every_training
def test_the_order_of_the_sequences_does_not_matter(training):
    X, y = sequences(gap=0.7)
    order = np.random.default_rng(0).permutation(len(y))
    start = HMMClassifier(n_mix=2, criterion="ml", max_iter=1, random_state=0).fit(X, y).model_
    first = HMMClassifier.from_model(start, **training).fit(X, y)
    second = HMMClassifier.from_model(start, **training).fit([X[i] for i in order], y[order])
    assert_same_model(first.model_, second.model_)


@every_training
def test_one_step_is_not_convergence(training):
    clf = GMMClassifier(**training | {"max_iter": 1})
    with pytest.warns(UserWarning, match="not converged"):
        clf.fit(*vectors())
    assert (clf.converged_, clf.n_iter_) == (False, 1)


@every_training
def test_forbidden_transitions_stay_zero(training, tmp_path):
    mask = np.array([[1, 1, 0, 1], [0, 0, 1, 0], [1, 0, 1, 1], [0, 0, 0, 1]], bool)
    HMMClassifier(topology=mask, **training).fit(*sequences()).save(tmp_path / "m.npz")
    model = load(tmp_path / "m.npz").model_
    for index in range(3):
        np.testing.assert_array_equal(model.chain(index)[1] > 0, mask)


@every_training
@pytest.mark.parametrize("lengths", [[1, 1, 2, 50], [1, 1, 1, 1], [3, 3, 3, 3]])
def test_sequences_shorter_than_the_chain(training, lengths):
    rng = np.random.default_rng(0)
    y = np.array([0, 1, 0, 1])
    X = [rng.normal(6 * c, 1, (length, 2)) for c, length in zip(y, lengths, strict=True)]
    clf = HMMClassifier(5, **training).fit(X, y)
    assert_sound(clf, X)
    np.testing.assert_array_equal(clf.predict(X), y)


@every_training
def test_a_strict_final_state_names_the_short_sequence(training):
    X, y = sequences()
    clf = HMMClassifier(5, topology=Topology(strict=True), **training).fit(X, y)
    X[7] = X[7][:3]
    for call in (clf.predict, clf.align, lambda X: clf.fit(X, y)):
        with pytest.raises(ValueError, match=r"sequence 7, of 3 frames.*final state"):
            call(X)


def test_one_very_long_sequence():
    rng = np.random.default_rng(0)
    means = rng.normal(0, 1, (100, 39))
    path = np.arange(50_000) // 500
    frames = (means[path] + rng.normal(size=(50_000, 39))).astype(np.float32)
    clf = HMMClassifier(100, criterion="ml", max_iter=1).fit([frames], [0])
    gaussians, (_, arcs, _) = clf.model_.gaussians, clf.model_.chain(0)
    np.testing.assert_allclose(gaussians.means, means, atol=0.25)
    np.testing.assert_array_equal(clf.align([frames], [0])[0], path)
    on_path = norm.logpdf(frames, gaussians.means[path], np.sqrt(gaussians.covariances[path])).sum()
    on_path += np.log(arcs[path[:-1], path[1:]]).sum()
    np.testing.assert_allclose(clf.log_likelihood([frames]), [[on_path]], rtol=1e-6)


@every_training
@pytest.mark.parametrize("size", [{"n_mix": 1}, {"n_mix": 2}, {"codebook_size": 5}])
def test_sample_weights_are_counts(training, size):
    X, y = sequences(gap=0.7)
    counts = np.ones(len(y), int)
    counts[[1, 4, 20]], counts[[2, 21]] = 2, 0
    rows = np.repeat(np.arange(len(y)), counts)
    weighted = HMMClassifier(**size, **training).fit(X, y, sample_weight=counts)
    repeated = HMMClassifier(**size, **training).fit([X[i] for i in rows], y[rows])
    assert_same_model(weighted.model_, repeated.model_, 1e-5)


@pytest.mark.parametrize("training", trainings("categorical"))
def test_unseen_symbols(training):
    X = [[0, 0, 1, 0], [0, 1, 0], [3, 3, 1, 0], [1, 3, 3], [0, 1, 1]]
    clf = HMMClassifier(2, emission="categorical", **training).fit(X, [0, 0, 1, 1, -1])
    scores = clf.log_likelihood([[2, 2, 2], [3, 3]])
    assert np.isfinite(scores).all()
    with pytest.raises(ValueError, match="symbol 4 in sequence 1, frame 2 is outside the alphabet"):
        clf.predict([[0], [0, 1, 4]])


@pytest.mark.parametrize("training", trainings("categorical"))
def test_symbol_weights_and_order(training):
    X, y = words()
    clf = HMMClassifier(2, emission="categorical", **training)
    expected = clf.fit(X + X[:3], np.r_[y, y[:3]]).model_
    weights = np.r_[2, 2, 2, np.ones(len(y) - 3)]
    assert_same_model(clf.fit(X[::-1], y[::-1], sample_weight=weights[::-1]).model_, expected, 1e-5)
