"""A warm start keeps what the new data say nothing about, and refuses what it cannot apply."""

import numpy as np
import pytest

from ssl_gmm_hmm import GMMClassifier, HMMClassifier, load
from ssl_gmm_hmm.models import Topology
from tests.toy import sequences, trainings, vectors, words


def without_class_2(labeled=True, **options):
    X, y = sequences(60, seed=1, hidden=0, **options)
    return [x for x, label in zip(X, y, strict=True) if label < 2], y[y < 2] if labeled else None


@pytest.mark.parametrize("training", trainings())
@pytest.mark.parametrize(
    "structure",
    [{"n_mix": 2, "covariance_type": "full"}, {"covariance_type": "tied"}, {"codebook_size": 8}],
    ids=["full", "tied", "codebook"],
)
def test_a_class_without_data_keeps_its_scores_and_its_prior(training, structure):
    X, y = sequences(30, hidden=0, gap=0.6)
    clf = HMMClassifier(2, criterion="ml", smoothing=1, max_iter=2, random_state=0, **structure)
    before = clf.fit(X, y).log_likelihood(X)
    clf.set_params(warm_start=True, **training).fit(*without_class_2(gap=0.6))
    np.testing.assert_allclose(clf.log_likelihood(X)[:, 2], before[:, 2], rtol=1e-9)
    np.testing.assert_allclose(clf.model_.priors.values, 1 / 3)
    assert clf.choices_["held_classes"].value == [2]
    if "codebook_size" not in structure:
        assert not np.allclose(clf.log_likelihood(X)[:, 0], before[:, 0])


@pytest.mark.parametrize("criterion", ["auto", "generative"])
def test_a_class_that_an_unlabeled_batch_lacks_is_kept_too(criterion):
    X, y = sequences(30, hidden=0)
    clf = HMMClassifier(3, 1, criterion=criterion, warm_start=True, random_state=0).fit(X, y)
    before = clf.log_likelihood(X)
    clf.fit(without_class_2(labeled=False)[0])
    np.testing.assert_allclose(clf.log_likelihood(X)[:, 2], before[:, 2])
    assert clf.model_.priors.values[2] == pytest.approx(1 / 3)
    assert "held_classes" not in clf.fit(X).choices_


def test_the_present_classes_divide_the_rest_of_the_prior():
    X, y = vectors(90, hidden=0, gap=5)
    clf = GMMClassifier(criterion="ml", warm_start=True).fit(X, y)
    clf.fit(X, y, sample_weight=np.array([3, 1, 0])[y])
    np.testing.assert_allclose(clf.model_.priors.values, [1 / 2, 1 / 6, 1 / 3])


def test_absent_symbols_are_not_smoothed_away():
    X, y = words(hidden=0)
    clf = HMMClassifier(2, emission="categorical", criterion="ml", warm_start=True).fit(X, y)
    before = clf.log_likelihood(X)[:, 1]
    np.testing.assert_allclose(clf.fit(X[::2], y[::2]).log_likelihood(X)[:, 1], before)


def test_the_choices_of_auto_carry_over_also_through_a_file(tmp_path):
    rng, y = np.random.default_rng(0), np.arange(600) % 2
    X = rng.normal(size=(600, 2)) @ [[1, 0.9], [0, 0.2]] + y[:, None] * [1, 0]
    for kind, name in (("diag", "criterion"), ("tied", "variance_prior")):
        first = GMMClassifier(1, covariance_type=kind, warm_start=True, random_state=0).fit(X, y)
        assert first.choices_[name].value not in ("ml", 100)
        first.save(tmp_path / "model.npz")
        again = load(tmp_path / "model.npz").fit(X, y).fit(X, y)
        assert again.choices_[name] == first.choices_[name]
        assert again.score(X, y) > first.score(X, y) - 0.01


def test_unlabeled_data_that_hurt_stay_unused():
    X, y = vectors(200, dims=6, gap=0.8, seed=2)
    X = np.where(y[:, None] < 0, X * [1, -1, 1, -1, 1, -1] + 1, X)
    clf = GMMClassifier(warm_start=True, random_state=0)
    for _ in range(2):
        with pytest.warns(UserWarning, match="were not used"):
            assert clf.fit(X, y).choices_["alpha"].value == 0


@pytest.mark.parametrize(
    ("first", "changed"),
    [
        ({}, {"topology": "ergodic"}),
        ({"topology": "ergodic"}, {"topology": "left-to-right"}),
        ({}, {"topology": np.eye(5)}),
        ({}, {"topology": Topology(final_states="all")}),
        ({}, {"topology": Topology(strict=True)}),
        ({}, {"emission": "categorical"}),
        ({}, {"alphabet": "AB"}),
        ({}, {"covariance_type": "full"}),
    ],
)
def test_a_setting_that_cannot_apply_is_refused(first, changed):
    X, y = sequences()
    clf = HMMClassifier(criterion="ml", warm_start=True, max_iter=1, **first).fit(X, y).fit(X, y)
    model = clf.model_
    with pytest.raises(ValueError, match=f"a warm start cannot .* {next(iter(changed))}="):
        clf.set_params(**changed).fit(X, y)
    assert clf.model_ is model


def test_symbols_take_no_other_alphabet_and_no_gaussians():
    X, y = words()
    for changed in ({"alphabet": "ACGTN"}, {"n_mix": 2}, {"emission": "gaussian"}):
        clf = HMMClassifier(emission="categorical", criterion="ml", warm_start=True).fit(X, y)
        with pytest.raises(ValueError, match=f"a warm start cannot .* {next(iter(changed))}="):
            clf.set_params(**changed).fit(X, y)


def test_a_given_model_needs_no_topology_but_must_match_one():
    X, y = sequences()
    model = HMMClassifier(topology="ergodic", criterion="ml", max_iter=1).fit(X, y).model_
    for params in ({}, {"topology": "ergodic"}):
        assert HMMClassifier.from_model(model, criterion="ml", **params).fit(X, y).n_iter_
    with pytest.raises(ValueError, match="topology='skip'"):
        HMMClassifier.from_model(model, topology="skip").fit(X, y)


def test_a_changed_variance_floor_applies():
    X, y = sequences()
    clf = HMMClassifier(3, 3, criterion="ml", variance_prior=0, warm_start=True).fit(X, y)
    gaussians = clf.set_params(variance_floor=0.9).fit(X, y).model_.gaussians
    assert (gaussians.covariances / gaussians.pooled).min() == pytest.approx(0.9)
