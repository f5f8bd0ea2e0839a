import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.stats import multivariate_normal
from sklearn.datasets import load_breast_cancer, load_digits

from experiments import corpora
from ssl_gmm_hmm import Dataset, GMMClassifier, HMMClassifier
from ssl_gmm_hmm.models import build_model
from ssl_gmm_hmm.optimizers.mllr import MLLR, TRANSFORMS, likelihood_gain
from tests.toy import COVARIANCE_TYPES, assert_same_model, sequences, words

pytestmark = pytest.mark.filterwarnings("error:adaptation changed")
CENTERS = 5.0 * np.array([[0, 0], [1, 0], [2, 0], [0, 1], [1, 1], [2, 1], [0, 2], [1, 2], [2, 2]])


def grid(n=450, seed=0):
    y = np.arange(n) % len(CENTERS)
    return CENTERS[y] + np.random.default_rng(seed).normal(size=(n, 2)), y


def fitted(kind="diag", **params):
    return GMMClassifier(1, covariance_type=kind, **{"criterion": "ml", **params}).fit(*grid())


@pytest.mark.parametrize("form", TRANSFORMS)
@pytest.mark.parametrize("kind", COVARIANCE_TYPES)
def test_mllr_finds_the_transform_that_a_numerical_search_finds(kind, form):
    rng = np.random.default_rng(0)
    means, roots = rng.normal(0, 3, (6, 2)), rng.normal(size=(6, 2, 2))
    full = roots @ roots.swapaxes(1, 2) + 0.3 * np.eye(2)
    given = {"full": full[:, None], "tied": full[0], "diag": full[:, None, 0] ** 2 + 0.3}
    covariances = given.get(kind, full[:, None, 0, 0])
    model = build_model(
        weights=np.ones((6, 1)), means=means[:, None], covariances=covariances, covariance_type=kind
    )
    gaussians = model.gaussians
    matrices = [c if c.ndim == 2 else np.diag(c) for c in gaussians.expanded()]
    y = rng.integers(5, size=60)  # The last class has no data.
    X = means[y] @ [[1.2, 0.3], [-0.1, 0.8]] + 1 + rng.normal(size=(60, 2))
    mask = {"bias": 0, "diagonal": np.eye(2), "full": 1}[form]

    def shifts(p):
        return means @ (p[:4].reshape(2, 2) * mask) + p[4:]

    def cost(p):
        moved = means + shifts(p)
        return -sum(
            multivariate_normal.logpdf(X[y == c], moved[c], matrices[c]).sum() for c in range(5)
        )

    best = minimize(cost, np.zeros(6))
    statistics = model.accumulate(Dataset(X), np.eye(6)[y])
    found = MLLR(form).shifts(gaussians, statistics)
    np.testing.assert_allclose(found, shifts(best.x), atol=1e-3)
    assert likelihood_gain(gaussians, statistics, found) == pytest.approx(
        cost(np.zeros(6)) - best.fun
    )


@pytest.mark.parametrize("kind", COVARIANCE_TYPES)
def test_the_transform_moves_classes_that_the_new_data_lack(kind):
    clf, (X, y) = fitted(kind), grid(seed=1)
    X = X @ [[1.05, 0.1], [-0.1, 1.05]] + [-0.9, -3]
    adapted = clf.adapt(X[y < 7], y[y < 7])
    assert clf.score(X[y >= 7], y[y >= 7]) < 0.8
    assert adapted.score(X[y >= 7], y[y >= 7]) > 0.9
    assert adapted.choices_["mllr"].value == "full" and not adapted.choices_["map"].value


def test_a_gross_shift_is_learned_from_one_class():
    X, y = grid(900, seed=1)
    assert fitted().adapt(X[y == 0] - 3).score(X - 3, y) > 0.9 > 0.5 > fitted().score(X - 3, y)


def test_a_column_s_unit_does_not_matter():
    (X, y), new, unit = grid(), grid(seed=1)[0] * 1.1 + 0.5, np.array([1e-6, 1e6])
    clf = GMMClassifier(1, covariance_type="full", criterion="ml")
    plain, scaled = (clf.fit(X * u, y).adapt(new * u, transform="full") for u in (1, unit))
    np.testing.assert_allclose(
        scaled.model_.gaussians.means / unit, plain.model_.gaussians.means, atol=1e-4
    )


def test_a_wild_frame_does_not_pull_the_transform():
    X = grid(seed=1)[0] + 1
    clean, dirty = (fitted().adapt(new).model_.gaussians.means for new in (X, np.r_[X, [[1e4, 0]]]))
    np.testing.assert_allclose(dirty, clean, atol=0.05)
    assert np.abs(clean - CENTERS - 1).mean() < 0.2


@pytest.mark.parametrize("criterion", ["ml", "mmi", "auto"])
@pytest.mark.parametrize("corpus", ["digits", "cancer"])
def test_data_like_the_training_data_cost_at_most_a_point(corpus, criterion):
    if corpus == "digits":
        digits = load_digits()
        clf, X, y = (
            HMMClassifier(4, 1, covariance_type="diag"),
            digits.images[:800],
            digits.target[:800],
        )
    else:
        clf, (X, y) = GMMClassifier(), load_breast_cancer(return_X_y=True)
    clf.set_params(criterion=criterion, max_iter=10, random_state=0).fit(X[::2], y[::2])
    X, y = X[1::2], y[1::2]
    for batch in (X, X[:10], X[y == 0], X[y % 2 == 1]):
        assert clf.adapt(batch).score(X, y) >= clf.score(X, y) - 0.01


def test_female_to_male_vowels_get_better(data_dir):
    train, test = corpora.hillenbrand()
    women, men = (train.take(train.gender == gender) for gender in "fm")
    clf = GMMClassifier(1, covariance_type="full", criterion="ml").fit(women.X, women.y)
    test = test.take(test.gender == "m")
    assert clf.adapt(men.X).score(test.X, test.y) > clf.score(test.X, test.y)


def test_map_adaptation_is_the_weighted_mean_of_prior_and_data():
    clf, (X, y) = fitted(), grid(90, seed=1)
    before = clf.model_.gaussians.means
    after = clf.adapt(X[y < 8], y[y < 8], method="map", tau=5).model_
    expected = [(5 * before[c] + X[y == c].sum(axis=0)) / 15 for c in range(8)]
    np.testing.assert_allclose(after.gaussians.means, [*expected, before[8]], atol=1e-9)
    np.testing.assert_array_equal(after.priors.values, clf.model_.priors.values)


def test_labels_that_contradict_the_model_are_followed_for_symbols_too():
    clf = HMMClassifier(2, emission="categorical", criterion="ml").fit(*words(60, hidden=0))
    X, y = words(100, seed=1, hidden=0)
    assert clf.adapt(X).model_ is clf.model_
    assert clf.adapt(X, 1 - y).score(X, 1 - y) > 0.9


def test_many_flips_get_a_warning():
    with pytest.warns(UserWarning, match=r"changed the predicted class of \d\d% of the unlabeled"):
        fitted().adapt(grid(seed=1)[0] + 2)


def test_the_result_is_a_whole_classifier_and_the_same_on_threads():
    clf = HMMClassifier(3, criterion="ml", freeze="transitions").fit(*sequences(60, hidden=0))
    X = [x + 0.3 for x in sequences(60, seed=1)[0]]
    adapted = clf.adapt(np.vstack(X), lengths=[len(x) for x in X], method="mllr+map")
    assert_same_model(adapted.model_, clf.set_params(n_jobs=2).adapt(X, method="mllr+map").model_)
    assert adapted.model_.transitions is clf.model_.transitions
    np.testing.assert_array_equal(adapted.transduction_, adapted.predict(X))
    assert "mllr" not in clf.choices_


@pytest.mark.parametrize(
    "params, options, message",
    [
        ({}, {"method": "MAP"}, "method must"),
        ({}, {"transform": "diag"}, "transform must"),
        ({}, {"tau": -1}, "tau must"),
        ({}, {"method": "map", "transform": "full"}, "is for MLLR"),
        ({}, {"y": [99] * 450}, "none of the model's classes"),
        ({"freeze": "means"}, {"method": "mllr"}, "in freeze="),
    ],
)
def test_refusals(params, options, message):
    with pytest.raises(ValueError, match=message):
        fitted(**params).adapt(grid()[0], **options)
