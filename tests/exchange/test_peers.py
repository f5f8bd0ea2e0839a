import numpy as np
import pytest
from sklearn.mixture import BayesianGaussianMixture, GaussianMixture

from ssl_gmm_hmm.exchange import from_hmmlearn, from_sklearn, to_hmmlearn, to_sklearn
from tests.exchange.support import classifier_and_data
from tests.toy import COVARIANCE_TYPES

X = np.random.default_rng(0).normal(size=(240, 3)) @ [[1, 0.5, 0], [0, 2, 0], [0, 0.3, 0.5]]
MIXED = [[kind] * 2 for kind in COVARIANCE_TYPES] + [["spherical", "diag"], ["spherical", "tied"]]


@pytest.fixture
def hmm():
    return pytest.importorskip("hmmlearn.hmm")


def assert_same_scores(classifier, peers, sequences):
    theirs = [[peer.score(x) for peer in peers.values()] for x in sequences]
    assert list(peers) == classifier.classes_.tolist()
    np.testing.assert_allclose(classifier.log_likelihood(sequences), theirs, rtol=1e-9)


@pytest.mark.parametrize("kinds", MIXED, ids="+".join)
def test_from_sklearn(kinds):
    peers = {
        label: GaussianMixture(n, covariance_type=kind, random_state=0).fit(X + n)
        for label, n, kind in zip("ba", (2, 3), kinds, strict=True)
    }
    classifier = from_sklearn(peers, priors=[0.9, 0.1])
    theirs = np.transpose([peer.score_samples(X) for peer in peers.values()])
    np.testing.assert_allclose(classifier.log_likelihood(X), theirs, rtol=1e-9)
    expected = np.array(["b", "a"])[(theirs + np.log([0.9, 0.1])).argmax(axis=1)]
    np.testing.assert_array_equal(classifier.predict(X), expected)
    assert from_sklearn(peers["a"]).model_.gaussians.covariance_type == kinds[1]


@pytest.mark.parametrize("sharing", ["uneven", "codebook"])
@pytest.mark.parametrize("kind", COVARIANCE_TYPES)
def test_to_sklearn(kind, sharing):
    classifier, _ = classifier_and_data(kind=kind, states=(1, 1, 1), sharing=sharing, n_mix=3)
    peers = to_sklearn(classifier)
    theirs = np.transpose([peer.score_samples(X) for peer in peers.values()])
    np.testing.assert_allclose(classifier.log_likelihood(X[:, None]), theirs, rtol=1e-9)
    assert peers["two"].sample(5)[0].shape == (5, 3)
    assert peers["two"].fit(X).score(X) > theirs[:, 1].mean()


@pytest.mark.parametrize("n_mix", [None, 2])
@pytest.mark.parametrize("kinds", MIXED, ids="+".join)
def test_from_hmmlearn(hmm, kinds, n_mix):
    make, options = (hmm.GMMHMM, {"n_mix": n_mix}) if n_mix else (hmm.GaussianHMM, {})
    peers = {
        label: make(n, covariance_type=kind, n_iter=2, random_state=0, **options).fit(X + n)
        for label, n, kind in zip("ba", (2, 3), kinds, strict=True)
    }
    classifier = from_hmmlearn(peers)
    assert_same_scores(classifier, peers, [X[:1], X[:50] + 2])
    np.testing.assert_array_equal(classifier.align([X + 2], ["a"])[0], peers["a"].predict(X + 2))


@pytest.mark.parametrize(("sharing", "n_mix"), [("none", 1), ("gaussians", 3), ("codebook", 2)])
@pytest.mark.parametrize("kind", [*COVARIANCE_TYPES, "symbols"])
@pytest.mark.filterwarnings("ignore:divide by zero")  # hmmlearn takes the log of a weight of 0
def test_to_hmmlearn_and_back(hmm, kind, sharing, n_mix):
    classifier, data = classifier_and_data(kind=kind, sharing=sharing, n_mix=n_mix, topology="skip")
    peers = to_hmmlearn(classifier)
    theirs = [[peer.score(x) for peer in peers.values()] for x in data]
    np.testing.assert_allclose(classifier.log_likelihood(data), theirs, 1e-9, 1e-12)
    np.testing.assert_allclose(from_hmmlearn(peers).log_likelihood(data), theirs, 1e-9, 1e-12)


@pytest.mark.parametrize("exits", ["final", "htk"])
def test_exits_are_refused_unless_dropped(hmm, exits):
    classifier, data = classifier_and_data(exits)
    with pytest.raises(ValueError, match="final states or exit probabilities of class 'one'"):
        to_hmmlearn(classifier)
    peers = to_hmmlearn(classifier, drop_exits=True)
    assert_same_scores(classifier_and_data("free")[0], peers, data)


def test_what_sklearn_lacks_or_adds_is_named():
    for options, message in [
        ({}, "3 states of class 'one'"),
        ({"kind": "symbols"}, "categorical"),
        ({"states": (1,), "exits": "htk"}, "exit probability"),
    ]:
        with pytest.raises(ValueError, match=message):
            to_sklearn(classifier_and_data(**options)[0])
    fitted = GaussianMixture().fit(X)
    with pytest.raises(TypeError, match="BayesianGaussianMixture"):
        from_sklearn(BayesianGaussianMixture())
    with pytest.raises(TypeError, match="not GaussianMixture"):
        to_sklearn(fitted)
    for arguments, message in [
        ([[fitted, GaussianMixture()]], "class 1 is not fitted"),
        ([[fitted, GaussianMixture().fit(X[:, :2])]], r"dims: \[2, 3\]"),
        ([[fitted, fitted], [0.5, 0.6]], "priors"),
        ([[]], "no model"),
    ]:
        with pytest.raises(ValueError, match=message):
            from_sklearn(*arguments)


def test_what_hmmlearn_adds_is_named(hmm):
    with pytest.raises(TypeError, match="PoissonHMM"):
        from_hmmlearn(hmm.PoissonHMM())
    with pytest.raises(ValueError, match="not fitted"):
        from_hmmlearn(hmm.GaussianHMM())
    peers = [to_hmmlearn(classifier_and_data(kind=kind)[0])["one"] for kind in ("diag", "symbols")]
    with pytest.raises(ValueError, match="both Gaussian and categorical"):
        from_hmmlearn(peers)
