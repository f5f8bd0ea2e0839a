import numpy as np
import pytest
from sklearn.base import clone
from sklearn.svm import SVC

from experiments import corpora
from ssl_gmm_hmm import GMMClassifier, HMMClassifier
from ssl_gmm_hmm.criteria import Hybrid
from ssl_gmm_hmm.tuning import critical_alpha, search
from tests.toy import assert_same_model, vectors, words

X, y = corpora.hide(*corpora.draw(corpora.make_waveform(1000), 50))
_dev = corpora.make_waveform(500, seed=1)
DEV = _dev.X, _dev.y


def test_the_labeled_part_rises_below_the_critical_alpha_and_falls_above():
    clf = GMMClassifier(2, criterion="hybrid", max_iter=10, tol=0, random_state=0)
    alpha = critical_alpha(clf, X, y)
    assert not hasattr(clf, "model_")
    for factor in (0.85, 1.15):
        history = clf.set_params(alpha=alpha * factor).fit(X, y).history_
        assert (history[-1].parts["labeled"] > history[0].parts["labeled"]) == (factor < 1)


def test_the_critical_alpha_needs_both_kinds_of_rows():
    with pytest.raises(ValueError, match="both labeled and unlabeled"):
        critical_alpha(GMMClassifier(), *vectors(hidden=0))


def test_the_search_starts_at_the_critical_alpha_and_keeps_the_best_trial():
    found = search(GMMClassifier(2, max_iter=10), X, y, dev=DEV)
    assert found.trials[0][:2] == (found.critical_alpha, Hybrid().tau)
    alphas, taus, errors, _ = np.array(found.trials).T
    assert min(len(set(alphas)), len(set(taus))) >= 5
    assert 1 - found.best.score(*DEV) == pytest.approx(errors.min())
    assert found.best.criterion == Hybrid(alpha=found.alpha, tau=found.tau)
    assert_same_model(clone(found.best).fit(X, y, dev=DEV).model_, found.best.model_, 0)


def test_the_search_passes_the_default_alpha_however_low_it_starts():
    clf = GMMClassifier(criterion="generative", max_iter=3)
    found = search(clf, *vectors(60, dims=20, hidden=0.9), dev=vectors(dims=20, hidden=0, seed=1))
    assert found.critical_alpha < 1e-3
    assert max(trial.alpha for trial in found.trials) > 1


def test_given_values_make_a_grid():
    clf = GMMClassifier(criterion="mmi-entropy", max_iter=3)
    found = search(clf, X, y, dev=DEV, alphas=[1, 10], taus=np.array([0, 5]))
    assert [trial[:2] for trial in found.trials] == [(1, 0), (10, 0), (1, 5), (10, 5)]
    assert found.critical_alpha is None


@pytest.mark.parametrize(
    ("params", "varied"),
    [
        ({"criterion": "mmi"}, "tau"),
        ({"criterion": "hybrid", "alpha": 0.1}, "tau"),
        ({"criterion": "generative"}, "alpha"),
    ],
)
def test_only_what_is_open_is_searched(params, varied):
    clf = HMMClassifier(2, emission="categorical", max_iter=3, **params)
    trials = search(clf, *words(), dev=words(seed=1, hidden=0)).trials
    for name in ("alpha", "tau"):
        assert (len({getattr(trial, name) for trial in trials}) > 1) == (name == varied)


@pytest.mark.parametrize(
    ("criterion", "options", "cause"),
    [
        ("ml", {}, "'ml' has no alpha or tau"),
        ("mmi", {"alphas": [1]}, "'mmi' has no alpha"),
        ("hybrid", {"alphas": []}, "alphas is empty"),
        ("hybrid", {"taus": [-1]}, "each of taus"),
        ("hybrid", {"dev": None}, "search needs dev"),
        ("mmie", {}, "criterion must be one of"),
    ],
)
def test_bad_arguments_are_named(criterion, options, cause):
    with pytest.raises(ValueError, match=cause):
        search(GMMClassifier(criterion=criterion), X, y, **{"dev": DEV, **options})


def test_other_estimators_are_refused():
    with pytest.raises(TypeError, match="not SVC"):
        search(SVC(), X, y, dev=DEV)
