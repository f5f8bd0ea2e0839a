"""Each parameter and method does what it says."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import softmax

from ssl_gmm_hmm import Dataset, GMMClassifier, HMMClassifier, load
from ssl_gmm_hmm.criteria import BY_NAME, MMI, Generative
from ssl_gmm_hmm.models.model import GROUPS, TABLES
from ssl_gmm_hmm.models.splitting import mixture_sizes
from tests.toy import COVARIANCE_TYPES, assert_same_model, sequences, vectors, words


def test_probabilities_are_bayes_rule_whatever_the_training_scale():
    X, y = sequences(gap=0.3)
    clf = HMMClassifier(criterion=Generative(scale=0.1)).fit(X, y)
    expected = softmax(clf.log_likelihood(X) + np.log(clf.model_.priors.values), axis=1)
    np.testing.assert_allclose(clf.predict_proba(X), expected)
    np.testing.assert_array_equal(clf.predict(X), expected.argmax(axis=1))


def test_score_counts_labeled_rows_only():
    X, y = vectors(gap=9, hidden=0)
    clf = GMMClassifier().fit(X, y)
    assert clf.score(X[:4], [0, 0, -1, 7]) == pytest.approx(1 / 3)
    assert clf.score(X[:3], [0, 0, -1], sample_weight=[3, 1, 5]) == 0.75
    assert clf.score(Dataset(X, y)) == 1
    with pytest.raises(ValueError, match="no labeled row"):
        clf.score(X[:1], [-1])
    with pytest.raises(ValueError, match="labels such as '0'"):
        clf.score(X[:1], ["0"])


@pytest.mark.parametrize("criterion", ["auto", "generative"])
def test_sizes_may_differ_by_class(criterion):
    X, y = sequences()
    clf = HMMClassifier(
        {0: 1, 1: 4, 2: 2},
        [3, 1, 2],
        topology={0: "ergodic", 1: "skip", 2: "ergodic"},
        criterion=criterion,
    ).fit(X, y)
    assert np.diff(clf.model_.state_offsets).tolist() == [1, 4, 2]
    assert mixture_sizes(clf.model_).tolist() == [3, 1, 2]
    assert [p.shape[1] for p in clf.state_posteriors(X[:3], y[:3])] == [1, 4, 2]


def test_gaussians_by_count_of_examples():
    X = np.random.default_rng(0).normal(size=(135, 2))
    y = np.repeat([0, 1, 2], [100, 30, 5])
    clf = GMMClassifier(examples_per_gaussian=15).fit(X, y)
    assert mixture_sizes(clf.model_).tolist() == [7, 2, 1]


@pytest.mark.parametrize("covariance_type", COVARIANCE_TYPES)
def test_splitting_finds_the_modes(covariance_type):
    modes = np.array([-9.0, -3, 3])
    X = np.random.default_rng(0).normal(np.tile(modes, 300), 0.5)[:, None]
    y = np.zeros(900, int)
    options = {
        "criterion": "ml",
        "variance_prior": 0,
        "tol": 1e-7,
        "max_iter": 500,
        "random_state": 0,
    }
    grown = GMMClassifier(3, init="split", covariance_type=covariance_type, **options).fit(X, y)
    single = GMMClassifier(1, warm_start=True, **options).fit(X, y)
    before = single.history_[-1].objective
    assert single.set_params(n_mix=3).fit(X, y).history_[-1].objective > before + 500
    assert len(grown.model_.gaussians) == 3
    np.testing.assert_allclose(np.sort(single.model_.gaussians.means[:, 0]), modes, atol=0.1)


@pytest.mark.parametrize("criterion", ["auto", "generative"])
def test_class_priors(criterion):
    X, y = vectors()
    y[y == 2] = 1

    def priors(**params):
        return GMMClassifier(**{"criterion": criterion} | params).fit(X, y).model_.priors.values

    np.testing.assert_allclose(priors(criterion="ml"), [1 / 3, 2 / 3])
    np.testing.assert_allclose(priors(class_priors="uniform"), [0.5, 0.5])
    np.testing.assert_allclose(priors(class_priors={1: 0.1, 0: 0.9}), [0.9, 0.1])


@pytest.mark.parametrize("group", GROUPS)
def test_a_frozen_group_stays_and_the_others_move(group):
    X, y = sequences(gap=0.5)
    start = HMMClassifier(2, 2, topology="ergodic", criterion="ml", max_iter=0).fit(X, y).model_
    model = HMMClassifier.from_model(start, criterion="generative", freeze=[group]).fit(X, y).model_

    def values(model, name):
        return getattr(model, name).values if name in TABLES else getattr(model.gaussians, name)

    kept = [name for name in GROUPS if np.array_equal(values(model, name), values(start, name))]
    assert kept == [group]


def test_warm_steps_equal_one_longer_fit():
    X, y = sequences(gap=0.5)
    options = {"n_mix": 2, "criterion": "generative", "tol": 0, "random_state": 0}
    stepwise = HMMClassifier(max_iter=2, warm_start=True, **options).fit(X, y).fit(X, y)
    assert_same_model(stepwise.model_, HMMClassifier(max_iter=4, **options).fit(X, y).model_, 0)
    with pytest.raises(ValueError, match=r"warm start cannot .* n_states=4"):
        stepwise.set_params(n_states=4).fit(X, y)


def test_alignments_and_posteriors_follow_the_segments():
    X, y = sequences(gap=6, hidden=0)
    clf = HMMClassifier(3, 1).fit(X, y)
    for x, path, gamma in zip(X, clf.align(X), clf.state_posteriors(X, y), strict=True):
        np.testing.assert_array_equal(path, np.arange(len(x)) * 3 // len(x))
        np.testing.assert_allclose(gamma, np.eye(3)[path], atol=1e-3)


@pytest.mark.parametrize("covariance_type", COVARIANCE_TYPES)
def test_training_on_samples_recovers_the_model(covariance_type):
    X, y = sequences(gap=4, hidden=0)
    X = [x @ [[1, 0.8, 0], [0, 1, 0], [0, 0, 2]] for x in X]
    options = {"covariance_type": covariance_type, "criterion": "ml", "variance_prior": 0}
    source = HMMClassifier(**options).fit(X, y)
    X, y = source.sample(1500, 10, random_state=0)
    truth, found = source.model_.gaussians, HMMClassifier(**options).fit(X, y).model_.gaussians
    np.testing.assert_allclose(found.means, truth.means, atol=0.25)
    np.testing.assert_allclose(found.covariances, truth.covariances, atol=0.3, rtol=0.15)


def test_samples_of_vectors_and_symbols():
    clf = GMMClassifier().fit(*vectors(gap=9))
    X, y = clf.sample(20, label=2, random_state=0)
    assert clf.predict(X).tolist() == y.tolist() == [2] * 20
    clf = HMMClassifier(2, emission="categorical").fit(*words())
    assert clf.score(*clf.sample(100, 20, random_state=0)) > 0.9


def test_the_history_has_its_parts_and_auto_is_reported():
    clf = HMMClassifier(criterion="generative").fit(*sequences(hidden=0.75))
    assert clf.converged_
    assert [record.iteration for record in clf.history_] == list(range(clf.n_iter_ + 1))
    last = clf.history_[-1]
    assert last.parts.keys() == {"labeled", "unlabeled", "prior"}
    assert last.objective == pytest.approx(sum(last.parts.values()))
    assert 0 < clf.choices_["alpha"].value <= 1
    assert clf.choices_["optimizer"].value == "em"
    assert "alpha" not in clf.set_params(alpha=0.5).fit(*sequences()).choices_


def test_only_verbose_prints(capsys):
    HMMClassifier(criterion="ml").fit(*sequences())
    assert capsys.readouterr() == ("", "")
    HMMClassifier(criterion="ml", verbose=True).fit(*sequences())
    out, err = capsys.readouterr()
    assert not out
    assert "objective" in err


def test_the_trials_of_auto_show_their_progress(capsys):
    HMMClassifier(verbose=True, random_state=0).fit(*sequences(gap=0.4))
    err = capsys.readouterr().err
    assert err.index("choosing") < err.index("tied × 1") < err.index("pseudo-labels")
    assert err.index("pseudo-labels") < err.index("objective")


@pytest.mark.parametrize("criterion", ["mmi", "hybrid", "mmi-entropy"])
def test_discriminative_training_keeps_the_class_frequencies_as_priors(criterion):
    X, y = sequences(60, gap=0.4)
    y[y == 2] = 1
    clf = HMMClassifier(criterion=criterion, max_iter=5, random_state=0).fit(X, y)
    np.testing.assert_allclose(clf.model_.priors.values, [1 / 3, 2 / 3])
    free = clf.set_params(criterion=BY_NAME[criterion](update=GROUPS)).fit(X, y)
    assert abs(free.model_.priors.values[0] - 1 / 3) > 1e-3


@pytest.mark.parametrize("optimizer", ["ebw", "dem", "cg", "lbfgs"])
def test_means_only_mmi_starts_from_a_fully_trained_model(optimizer, tmp_path):
    X, y = sequences(60, gap=0.4, hidden=0)
    ml = HMMClassifier(criterion="ml", max_iter=30, random_state=0).fit(X, y).model_
    clf = HMMClassifier(criterion=MMI(update=["means"]), optimizer=optimizer, random_state=0)
    model = clf.set_params(max_iter=3).fit(X, y).model_
    assert not np.allclose(model.gaussians.means, ml.gaussians.means)
    assert_same_model(replace(model, gaussians=ml.gaussians), ml, 0)
    np.testing.assert_array_equal(model.gaussians.covariances, ml.gaussians.covariances)
    clf.save(tmp_path / "model.npz")
    assert load(tmp_path / "model.npz").criterion == MMI(update="means")
    with pytest.raises(ValueError, match="each of update must be one of"):
        MMI(update=["variances"])


@pytest.mark.parametrize(
    "size", [{"n_states": 100_000}, {"n_mix": 10**6}, {"n_mix": 10**30}, {"codebook_size": 10**6}]
)
@pytest.mark.parametrize("criterion", ["auto", "ml"])
def test_a_huge_model_for_a_few_frames_is_refused_by_name(size, criterion):
    ((name, value),) = size.items()
    with pytest.raises(ValueError, match=f"{name}={value} .*too many"):
        HMMClassifier(criterion=criterion, **size).fit(np.arange(12.0).reshape(4, 3, 1), [0, 1] * 2)


def test_a_development_set_keeps_the_best_model():
    X, y = sequences(12, gap=0.4, hidden=0)
    dev = sequences(90, gap=0.4, seed=1, hidden=0)
    clf = HMMClassifier(3, 3, criterion="ml", variance_prior=0, patience=2, tol=0, random_state=0)
    errors = [record.dev_error for record in clf.fit(X, y, dev=dev).history_]
    assert clf.n_iter_ == clf.best_iter_ + 2
    assert 1 - clf.score(*dev) == pytest.approx(min(errors))


def test_transduce_labels_the_new_rows():
    X, y = sequences(6, hidden=0, gap=3)
    new, truth = sequences(30, seed=1, hidden=0, gap=3)
    clf = HMMClassifier()
    np.testing.assert_array_equal(clf.transduce(X, y, new), truth)
    assert len(clf.transduction_) == 36


def test_adapt_follows_a_shift_as_far_as_tau_allows():
    clf = HMMClassifier(3, 1, criterion="ml").fit(*sequences(60, hidden=0, gap=3))
    before = clf.model_
    new = [x + 0.7 for x in sequences(120, seed=1, gap=3)[0]]

    def shift(tau):
        adapted = clf.adapt(new, tau=tau)
        assert adapted.get_params() == clf.get_params()
        return (adapted.model_.gaussians.means - before.gaussians.means).mean()

    assert shift(1) == pytest.approx(0.7, abs=0.1)
    assert 0.1 < shift(200) < 0.4
    assert abs(shift(1e9)) < 1e-5
    assert clf.model_ is before
