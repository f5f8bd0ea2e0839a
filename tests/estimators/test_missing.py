"""`missing="marginalize"`, through the classifiers."""

from dataclasses import replace

import numpy as np
import pytest

from experiments import missing
from ssl_gmm_hmm import Dataset, GMMClassifier, HMMClassifier, ShardedDataset, load
from ssl_gmm_hmm.criteria import Hybrid
from ssl_gmm_hmm.data.gaps import filled
from ssl_gmm_hmm.embedding import Stream
from ssl_gmm_hmm.optimizers.gradient import gradient, moved
from tests.optimizers.problems import direction, make_problem
from tests.toy import COVARIANCE_TYPES, assert_same_model, sequences, trainings

NAN = np.nan


def with_gaps(X, share=0.25):
    rng = np.random.default_rng(5)
    return [np.where(rng.random(x.shape) < share, NAN, x) for x in X]


def gappy(*args, **options):
    X, y = sequences(*args, **options)
    return with_gaps(X), y


@pytest.mark.parametrize("training", trainings())
def test_every_training_takes_gaps(training):
    clf = HMMClassifier(covariance_type="full", missing="marginalize", **training)
    clf.fit(*gappy(36, gap=2.5))
    assert clf.score(*gappy(45, seed=1, hidden=0, gap=2.5)) > 0.95
    assert not any(record.fell for record in clf.history_)


@pytest.mark.parametrize("covariance_type", COVARIANCE_TYPES)
def test_em_never_lowers_its_objective(covariance_type):
    options = {"criterion": "generative", "variance_prior": 0, "tol": 0, "max_iter": 25}
    clf = HMMClassifier(2, 2, covariance_type=covariance_type, missing="marginalize", **options)
    history = clf.set_params(random_state=0).fit(*gappy(gap=0.5)).history_
    assert np.diff([record.objective for record in history]).min() > -1e-8


@pytest.mark.parametrize("structure", COVARIANCE_TYPES)
def test_the_gradient_matches_finite_differences(structure):
    problem, model = make_problem(structure, Hybrid(alpha=0.4))
    data = Dataset(with_gaps(problem.data), problem.data.y, missing="marginalize")
    problem, rng = replace(problem, data=data), np.random.default_rng(1)
    exact = gradient(model, problem.evaluate(model).net)
    for name, slope in exact.items():
        way = direction(rng, model, name, exact)
        up, down = (problem.value(moved(model, {name: size * way})) for size in (1e-5, -1e-5))
        assert (up - down) / 2e-5 == pytest.approx(np.vdot(slope, way), rel=1e-6, abs=1e-7), name


def test_values_that_are_missing_at_random_do_not_bias_the_estimate():
    X = np.random.default_rng(0).multivariate_normal([0, 0], [[1, 0.8], [0.8, 1]], 4000)
    X[X[:, 0] > 0, 1] = NAN  # The observed values of column 1 have the mean -0.64.
    options = {"criterion": "ml", "variance_prior": 0, "tol": 1e-8, "max_iter": 300}
    clf = GMMClassifier(covariance_type="full", missing="marginalize", **options)
    gaussians = clf.fit(X, np.zeros(4000, int)).model_.gaussians
    # For this pattern the ML estimate has a closed form, by regression (Anderson 1957).
    seen = ~np.isnan(X[:, 1])
    line = np.polynomial.Polynomial.fit(*X[seen].T, 1).convert()
    slope, variance = line.coef[1], X[:, 0].var()
    noise = np.var(X[seen, 1] - line(X[seen, 0]))
    expected = variance * np.outer([1, slope], [1, slope]) + np.diag([0, noise])
    np.testing.assert_allclose(
        gaussians.means[0], [X[:, 0].mean(), line(X[:, 0].mean())], atol=3e-3
    )
    np.testing.assert_allclose(gaussians.covariances[0], expected, atol=3e-3)


def test_the_refusal_names_the_option_and_the_place():
    X, y = sequences()
    X[5][2, 1] = NAN
    for given in ((X, y), (Dataset(X, y, missing="marginalize"),)):
        with pytest.raises(ValueError, match=r'sequence 5, frame 2, column 1.*missing="margin'):
            HMMClassifier().fit(*given)
    with pytest.raises(ValueError, match="missing must be one of"):
        HMMClassifier(missing="drop").fit(Dataset(*sequences()))
    X[5][2, 1] = np.inf
    with pytest.raises(ValueError, match="infinity in sequence 5"):
        HMMClassifier(missing="marginalize").fit(X, y)
    with pytest.raises(ValueError, match="column 2 is missing in every frame"):
        HMMClassifier(missing="marginalize").fit([x * [1, 1, NAN] for x in X[:5]], y[:5])


def test_a_column_that_a_class_or_all_labeled_examples_lack():
    X, y = sequences(36, gap=2.5)
    for lacks in (y == 0, y >= 0):
        Z = [x * [1, 1, NAN] if own else x for x, own in zip(X, lacks, strict=True)]
        clf = HMMClassifier(missing="marginalize", random_state=0).fit(Z, y)
        assert np.mean(clf.transduction_ == np.arange(36) % 3) > 0.9


def test_shards_files_and_streams_take_gaps(tmp_path):
    data = Dataset(*gappy(), missing="marginalize")
    disk = ShardedDataset.write(tmp_path / "shards", data, shard_bytes=2000)
    clf = HMMClassifier(missing="marginalize", max_iter=3, random_state=0)
    assert_same_model(clf.fit(disk).model_, clf.fit(data).model_)
    clf.save(tmp_path / "model.npz")
    scores = load(tmp_path / "model.npz").log_likelihood(list(data))
    np.testing.assert_allclose(Stream(clf).push(data[0]).log_likelihood(ended=True), scores[0])


def test_a_vector_with_no_value_gets_the_priors():
    clf = GMMClassifier(criterion="ml", missing="marginalize")
    clf.fit([[0.0, 1], [1, NAN], [0.5, 2], [5, 5]], [0, 0, 0, 1])
    np.testing.assert_allclose(clf.predict_proba([[NAN, NAN]]), [[0.75, 0.25]])


def test_starting_values_interpolate_within_a_sequence():
    X = [
        np.array([[NAN], [1], [NAN], [NAN], [4], [NAN]]),
        np.array([[NAN], [9]]),
        np.array([[NAN]]),
    ]
    frames = filled(Dataset(X, missing="marginalize")).frames[:, 0]
    np.testing.assert_allclose(frames[:8], [1, 1, 2, 3, 4, 4, 9, 9])
    assert frames[8] == pytest.approx(frames[:8].mean())


def test_japanese_vowels_lose_little_to_a_fifth_of_their_values(data_dir):
    options = {"criterion": "ml", "covariance_type": "diag"}
    fifth, most = (missing.errors("Japanese Vowels", None, 0, s, **options) for s in (0.2, 0.7))
    assert fifth["Marginalized"] < fifth["Complete"] + 3
    # At a fifth, filling in the means differs by only an example or two in either direction.
    assert most["Marginalized"] < most["Column means"] - 2
