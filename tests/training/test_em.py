from dataclasses import dataclass, replace

import numpy as np
import pytest
from hmmlearn.hmm import GaussianHMM
from scipy.special import logsumexp, softmax
from scipy.stats import norm

from ssl_gmm_hmm import Dataset, GMMClassifier, HMMClassifier
from ssl_gmm_hmm.criteria import Generative
from ssl_gmm_hmm.models import Topology
from ssl_gmm_hmm.optimizers import Optimizer
from tests.toy import COVARIANCE_TYPES, assert_same_model, sequences, vectors, words


@pytest.mark.parametrize("seed", range(60))
def test_em_never_lowers_its_objective(seed):
    rng = np.random.default_rng(seed)

    def pick(*options):
        return options[rng.integers(len(options))]

    params = pick({"n_mix": 1}, {"n_mix": 3}, {"codebook_size": 6}, {"emission": "categorical"})
    if "emission" in params:
        X, y = words(seed=seed)
    else:
        X, y = sequences(dims=pick(1, 2, 5), seed=seed, gap=pick(0.3, 2), lengths=(1, 12))
    clf = HMMClassifier(
        pick(1, 2, 4),
        topology=pick("left-to-right", "skip", "ergodic", Topology(final_states="all")),
        covariance_type=pick(*COVARIANCE_TYPES),
        criterion=Generative(alpha=pick(0, 0.1, 1, 5), tau=pick(0, 3), scale=pick(1, 0.2)),
        variance_prior=pick(0, 100),
        variance_floor=pick(1e-3, 0.5),
        smoothing=pick(0, 2),
        freeze=pick((), ["means"], ["covariances", "weights"]),
        max_iter=8,
        tol=0,
        random_state=seed,
        **params,
    ).fit(X, y, sample_weight=rng.uniform(0.2, 2, len(y)))
    objectives = [record.objective for record in clf.history_]
    assert len(objectives) == 9
    assert np.diff(objectives).min() > -1e-8
    assert not any(record.fell for record in clf.history_)


@pytest.mark.parametrize("covariance_type", ["diag", "full"])
def test_without_unlabeled_rows_it_is_baum_welch(covariance_type):
    X, y = sequences(hidden=0)
    options = {"topology": "ergodic", "covariance_type": covariance_type, "variance_prior": 0}
    start = HMMClassifier(criterion="ml", max_iter=0, **options).fit(X, y).model_
    options |= {"max_iter": 4, "tol": 0}
    model = HMMClassifier.from_model(start, criterion="generative", **options).fit(X, y).model_
    assert_same_model(
        HMMClassifier.from_model(start, criterion="ml", **options).fit(X, y).model_, model, 0
    )

    peer = GaussianHMM(
        3, covariance_type, covars_prior=0, covars_weight=0, n_iter=4, tol=-1, init_params=""
    )
    peer.startprob_, peer.transmat_, _ = start.chain(0)
    peer.means_, peer.covars_ = start.gaussians.means[:3], start.gaussians.covariances[:3]
    peer.means_ = peer.means_.copy()
    own = X[::3]
    peer.fit(np.vstack(own), [len(x) for x in own])
    np.testing.assert_allclose(model.chain(0)[0], peer.startprob_, atol=1e-7)
    np.testing.assert_allclose(model.chain(0)[1], peer.transmat_, atol=1e-7)
    np.testing.assert_allclose(model.gaussians.means[:3], peer.means_, atol=1e-7)
    np.testing.assert_allclose(model.gaussians.covariances[:3], peer._covars_, atol=1e-7)


@pytest.mark.parametrize("top", [None, 1, 2])
def test_one_step_is_the_papers_update(top):
    """Huang 2009, equations 12 to 14, with Inoue and Ueda's class priors and top M."""
    X, y = vectors(gap=0.8)
    start = GMMClassifier(criterion="ml", variance_prior=0).fit(X, y).model_
    criterion = Generative(alpha=0.3, top=top)
    clf = GMMClassifier.from_model(start, criterion=criterion, variance_prior=0, max_iter=1).fit(
        X, y
    )

    old = start.gaussians
    joint = norm.logpdf(X[:, None], old.means, np.sqrt(old.covariances)).sum(axis=2)
    joint += start.log_priors
    P = softmax(joint, axis=1)
    P *= np.sort(P, axis=1)[:, [-(top or 3)]] <= P
    W = np.where(y[:, None] >= 0, np.eye(3)[y], 0.3 * P)
    counts = W.sum(axis=0)[:, None]
    means = W.T @ X / counts
    np.testing.assert_allclose(clf.model_.gaussians.means, means)
    np.testing.assert_allclose(clf.model_.gaussians.covariances, W.T @ X**2 / counts - means**2)
    np.testing.assert_allclose(clf.model_.priors.values, counts[:, 0] / counts.sum())
    objective = joint[y >= 0, y[y >= 0]].sum() + 0.3 * logsumexp(joint[y < 0], axis=1).sum()
    assert clf.history_[0].objective == pytest.approx(objective)


def test_variance_prior_adds_pseudo_frames_of_the_pooled_variance():
    rng = np.random.default_rng(0)
    X, y = np.r_[rng.normal(0, 1, 300), rng.normal(1000, 3, 100)], np.repeat([0, 1], [300, 100])
    gaussians = GMMClassifier(criterion="ml", variance_prior=50).fit(X[:, None], y).model_.gaussians
    counts, scatter = np.array([300, 100]), np.array([300 * X[:300].var(), 100 * X[300:].var()])
    np.testing.assert_allclose(gaussians.pooled, scatter.sum() / 398, rtol=0.05)
    expected = (scatter + 50 * gaussians.pooled) / (counts + 50)
    np.testing.assert_allclose(gaussians.covariances[:, 0], expected)


def test_a_step_down_is_reported_as_a_fall():
    @dataclass(frozen=True)
    class Astray(Optimizer):
        def step(self, problem, current, state):
            gaussians = replace(current.model.gaussians, means=current.model.gaussians.means + 1)
            return problem.evaluate(replace(current.model, gaussians=gaussians)), state

    clf = GMMClassifier(criterion="ml", optimizer=Astray(), max_iter=2, tol=1e9)
    with pytest.warns(UserWarning, match=r"fell at the iterations \[1, 2\]"):
        clf.fit(Dataset(*vectors()))
    assert [record.fell for record in clf.history_] == [False, True, True]
    assert not clf.converged_
