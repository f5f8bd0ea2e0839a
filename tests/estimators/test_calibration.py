import copy
from pathlib import Path

import numpy as np
import pytest
from scipy.special import softmax
from scipy.stats import kstest
from sklearn.datasets import load_digits

from ssl_gmm_hmm import (
    Dataset,
    GMMClassifier,
    HMMClassifier,
    SequenceClassifier,
    ShardedDataset,
    load,
)
from ssl_gmm_hmm.auto.held_out import Training
from ssl_gmm_hmm.embedding import Stream
from ssl_gmm_hmm.evaluation import perplexity
from ssl_gmm_hmm.models.calibration import Calibration
from ssl_gmm_hmm.models.priors import Prior
from tests.toy import sequences, vectors, words


def slow(n, seed):
    """Classes that overlap, in sequences that repeat each frame 6 times."""
    X, y = sequences(n, seed=seed, hidden=0, gap=0.4, lengths=(3, 7))
    return [np.repeat(x, 6, axis=0) for x in X], y


@pytest.fixture(scope="module")
def trained():
    return HMMClassifier(3, 1, covariance_type="diag", random_state=0).fit(*slow(300, 0))


def bayes(clf, X):
    return softmax(clf.log_likelihood(X) + clf.model_.log_priors, axis=1)


def test_confidence_matches_accuracy_and_the_classes_stay(trained):
    X, y = slow(1000, 1)
    P, accuracy = trained.predict_proba(X), trained.score(X, y)
    assert (
        abs(P.max(axis=1).mean() - accuracy)
        < 0.05
        < bayes(trained, X).max(axis=1).mean() - accuracy
    )
    np.testing.assert_array_equal(P.argmax(axis=1), bayes(trained, X).argmax(axis=1))
    assert perplexity(y, trained.predict_log_proba(X), trained.classes_) < 3


@pytest.mark.parametrize("per_class", [1, 3])
def test_confidence_follows_accuracy_with_pseudo_labels(per_class):
    X, truth = load_digits(return_X_y=True)
    y = np.where(np.arange(600) < 10 * per_class, truth[:600], -1)
    clf = GMMClassifier(1, covariance_type="tied", random_state=0).fit(X[:600], y)
    confidence = clf.predict_proba(X[600:]).max(axis=1).mean()
    assert confidence == pytest.approx(clf.score(X[600:], truth[600:]), abs=0.12)
    assert "not measured on labels" in clf.choices_["expected_error"].reason


def test_a_named_criterion_keeps_bayes_rule_until_it_is_calibrated():
    clf, (X, y) = HMMClassifier(3, criterion="ml").fit(*slow(300, 0)), slow(400, 1)
    np.testing.assert_allclose(clf.calibrate(X).predict_proba(X), bayes(clf, X), atol=1e-12)
    confidence = clf.calibrate(X, y).predict_proba(X).max(axis=1).mean()
    assert confidence == pytest.approx(clf.score(X, y), abs=0.005)


def test_a_stream_gives_the_same_posteriors(trained):
    x, stream = slow(1, 2)[0][0], Stream(trained)
    np.testing.assert_allclose(stream.predict_proba(), trained.model_.priors.values)
    found = stream.push(x[:5]).push(x[5:]).predict_proba(ended=True)
    np.testing.assert_allclose(found, trained.predict_proba([x])[0])


def test_the_optimism_is_that_of_fitting_without_each_fold():
    X, y = vectors(12, hidden=0)
    clf = GMMClassifier(1, criterion="ml", variance_prior=0).fit(X, y)
    model, data = clf.model_, Dataset(X, y)
    found = Training(Prior(), 0).optimism(model, data, np.ones(12), model.log_joint(data), 1)
    for n in range(12):  # With four examples per class, a fold has one of each.
        rest = np.delete(X, n, axis=0)[np.delete(y, n) == y[n]]
        variances = np.maximum(rest.var(axis=0), model.gaussians.floor)
        score = (
            -(np.log(2 * np.pi * variances) + (X[n] - rest.mean(axis=0)) ** 2 / variances).sum() / 2
        )
        assert found[n, y[n]] == pytest.approx((clf.log_likelihood(X)[n, y[n]] - score) * 6 / 7)


@pytest.mark.parametrize(
    "clf, draw",
    [
        (HMMClassifier(3, criterion="mmi", max_iter=3), sequences),
        (HMMClassifier(2, emission="categorical", criterion="generative"), words),
        (GMMClassifier(1, covariance_type="tied"), vectors),
        (  # Its training scores are far too good.
            GMMClassifier(1, covariance_type="full", criterion="ml"),
            lambda n, **options: vectors(n, dims=40, **options),
        ),
    ],
)
def test_typicality_is_about_uniform_for_new_examples(clf, draw):
    values = clf.fit(*draw(300, hidden=0.3 * (clf.criterion != "ml"))).typicality(
        draw(1000, seed=1)[0]
    )
    assert kstest(values, "uniform").statistic < 0.15
    assert 0.02 < np.mean(values < 0.05) < 0.1


def test_anything_else_is_not_typical():
    clf, rng = HMMClassifier(3, criterion="ml").fit(*sequences(90)), np.random.default_rng(0)
    steady = [np.tile(mean, (10, 1)) for mean in clf.model_.gaussians.means]
    assert (
        clf.log_likelihood(steady).max()
        > clf.log_likelihood(sequences(30, lengths=(10, 11))[0]).max()
    )
    for X in (steady, rng.normal(0, 6, (9, 10, 3)), np.full((1, 10, 3), 1e30)):
        assert clf.typicality(X).max() < 0.02
    letters = HMMClassifier(2, emission="categorical", criterion="ml").fit(*words(200))
    assert letters.typicality(["GGGGGGCCCCCC" * 3, "CGCGCGCGCGCG"]).max() < 0.05


def test_typicality_ignores_units_and_the_other_sequences():
    (X, y), new, unit = sequences(60), sequences(9, seed=1)[0], np.array([1e-4, 1, 1e4])
    clf = HMMClassifier(3, criterion="ml")
    scaled = clf.fit([x * unit for x in X], y).typicality([x * unit for x in new])
    np.testing.assert_allclose(scaled, clf.fit(X, y).typicality(new), atol=1e-4)
    np.testing.assert_allclose(clf.typicality(new[3:4]), clf.typicality(new)[3])


def test_files_shards_and_checkpoints_give_the_same_figures(tmp_path):
    data, new = Dataset(*sequences(60, gap=0.6)), sequences(9, seed=1, gap=0.6)[0]
    disk = ShardedDataset.write(tmp_path / "shards", data, shard_bytes=4000)
    clf = HMMClassifier(3, 1, covariance_type="diag", random_state=0)
    first = copy.copy(clf).fit(disk, checkpoint=tmp_path / "m.npz")
    resumed = copy.copy(clf).fit(disk, checkpoint=tmp_path / "m.npz")
    clf.fit(data)
    for other in (first, resumed, load(tmp_path / "m.npz")):
        np.testing.assert_allclose(other.predict_proba(new), clf.predict_proba(new), atol=1e-6)
        np.testing.assert_allclose(other.typicality(new), clf.typicality(new), atol=1e-6)
    np.testing.assert_allclose(clf.typicality(disk), clf.typicality(data))


def test_a_small_warm_start_keeps_the_calibration(trained):
    (X, y), clf = slow(200, 1), copy.copy(trained).set_params(warm_start=True)
    clf.fit(X[:9], y[:9])
    assert clf._calibration.posterior_frames == trained._calibration.posterior_frames
    np.testing.assert_array_equal(clf._calibration.distances, trained._calibration.distances)


def test_typicality_follows_an_adaptation():
    clf = HMMClassifier(3, criterion="ml").fit(*sequences(90, gap=3))
    X = [x + 1 for x in sequences(400, seed=1, gap=3)[0]]
    assert clf.typicality(X[200:]).mean() < 0.1
    assert clf.adapt(X[:200]).typicality(X[200:]).mean() == pytest.approx(0.5, abs=0.07)


def test_an_old_file_keeps_its_posteriors_and_says_how_to_get_typicality():
    clf = load(Path(__file__).parent / "released" / "v1-gaussian.npz")
    X, new = (clf.sample(200, length=10, random_state=seed)[0] for seed in (0, 1))
    np.testing.assert_allclose(clf.predict_proba(X), bayes(clf, X), atol=1e-12)
    with pytest.raises(ValueError, match=r"Call calibrate\(X\)"):
        clf.typicality(X)
    with pytest.raises(ValueError, match="2 distinct sequences are too few"):
        clf.calibrate(X[:2])
    assert clf.calibrate(X).typicality(new).mean() == pytest.approx(0.5, abs=0.07)


@pytest.mark.parametrize(
    "name, value", [("posterior_frames", 0), ("centers", [1]), ("spreads", None)]
)
def test_a_damaged_calibration_is_refused(trained, name, value):
    arrays = trained._calibration.arrays | {f"calibration.{name}": value}
    with pytest.raises(ValueError, match="calibration"):
        Calibration.from_arrays({k: v for k, v in arrays.items() if v is not None}, trained.model_)


def test_missing_values_do_not_make_a_sequence_untypical():
    rng, unit = np.random.default_rng(0), np.array([1e-3, 1, 1e3])

    def gappy(n, seed, shift=0.0):
        X, y = sequences(n, seed=seed, hidden=0, gap=3)
        return [np.where(rng.random(x.shape) < 0.2, np.nan, (x + shift) * unit) for x in X], y

    clf = HMMClassifier(3, criterion="ml", missing="marginalize").fit(*gappy(150, 0))
    whole = [x * unit for x in sequences(300, seed=1, gap=3)[0]]
    assert clf.typicality(gappy(300, 1)[0]).mean() == pytest.approx(0.5, abs=0.07)
    assert 0.43 < clf.typicality(whole).mean() < 0.65
    shifted = gappy(200, 2, shift=1)[0]
    assert (
        clf.typicality(shifted).mean() < 0.15 < 0.4 < clf.adapt(shifted).typicality(shifted).mean()
    )


def test_raw_series_get_typicality_and_keep_it(tmp_path):
    rng, time = np.random.default_rng(0), np.linspace(0, 1, 60)[:, None]

    def waves(speeds):
        return [np.sin(s * time + rng.uniform(0, 6)) + rng.normal(0, 0.2, (60, 1)) for s in speeds]

    clf = SequenceClassifier(random_state=0).fit(waves([10, 25] * 30), [0, 1] * 3 + [-1] * 54)
    clf.save(tmp_path / "m.npz")
    new, others = waves([10, 25] * 50), [*waves([60] * 5), *rng.normal(size=(5, 60, 1))]
    for each in (clf, load(tmp_path / "m.npz"), clf.adapt(new), copy.copy(clf).calibrate(new)):
        assert each.typicality(new).mean() == pytest.approx(0.5, abs=0.12)
        assert each.typicality(others).max() < 0.05
        assert 0.9 < each.predict_proba(new).max(axis=1).mean() < 0.999
