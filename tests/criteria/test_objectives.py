from dataclasses import dataclass

import numpy as np
import pytest
from scipy.special import entr, log_softmax, logsumexp

from ssl_gmm_hmm import GMMClassifier, HMMClassifier
from ssl_gmm_hmm.criteria import ML, MMI, Criterion, Generative, Hybrid, MMIEntropy, Terms
from ssl_gmm_hmm.optimizers import EBW
from tests.optimizers.problems import make_problem
from tests.toy import COVARIANCE_TYPES, assert_same_model, sequences, vectors, words

PLAIN = {"scale": 1, "per_frame": False}


def test_the_objectives_are_the_papers():
    problem, model = make_problem("diag", ML())
    data = problem.data
    joint, weights = model.log_likelihood(data) + model.log_priors, data.weights
    known, hidden = np.flatnonzero(data.labeled), ~data.labeled
    log_P, evidence = log_softmax(joint, axis=1), logsumexp(joint, axis=1)
    ml, mmi = (weights[known] @ terms[known, data.labels[known]] for terms in (joint, log_P))
    unlabeled = weights[hidden] @ evidence[hidden]
    entropy = np.average(entr(np.exp(log_P[hidden])).sum(axis=1), weights=weights[hidden])
    per_frame = data.lengths * log_softmax(joint / data.lengths[:, None], axis=1).T
    expected = {
        ML(): ml,
        Generative(alpha=0.3): ml + 0.3 * unlabeled,
        MMI(**PLAIN): mmi,
        MMI(scale=1, per_frame=True): weights[known] @ per_frame[data.labels[known], known],
        MMI(h=0.6, **PLAIN): ml - 0.6 * weights[known] @ evidence[known],
        Hybrid(alpha=0.3, **PLAIN): mmi + 0.3 * unlabeled,
        MMIEntropy(alpha=10, **PLAIN): mmi / weights[known].sum() - 10 * entropy,
    }
    for criterion, value in expected.items():
        found = make_problem("diag", criterion)[0].evaluate(model)
        assert found.objective - found.parts["prior"] == pytest.approx(value), criterion


@pytest.mark.parametrize(
    ("criterion", "optimizer"),
    [("hybrid", "dem")]
    + [(c, o) for c in ("hybrid", "mmi-entropy") for o in ("ebw", "cg", "lbfgs")],
)
def test_alpha_zero_is_mmi(criterion, optimizer):
    X, y = sequences(gap=0.5)
    clf = HMMClassifier(2, 2, criterion="mmi", optimizer=optimizer, max_iter=5, random_state=0)
    expected = clf.fit(X, y).model_
    assert_same_model(clf.set_params(criterion=criterion, alpha=0).fit(X, y).model_, expected)


def test_h_zero_is_ml():
    X, y = vectors()
    clf = GMMClassifier(2, criterion="ml", variance_prior=0, random_state=0).fit(X, y)
    same = {"optimizer": "ebw", "variance_prior": 0, "max_iter": 2}
    ml, h = (
        GMMClassifier.from_model(clf.model_, criterion=c, **same).fit(X, y)
        for c in ("ml", MMI(h=0, tau=0))
    )
    assert_same_model(h.model_, ml.model_)


@pytest.mark.parametrize("optimizer", ["ebw", EBW(backtrack=False), "dem", "lbfgs"], ids=str)
@pytest.mark.parametrize("kind", [*COVARIANCE_TYPES, "categorical"])
def test_a_very_large_tau_keeps_the_ml_model(optimizer, kind):
    if kind == "categorical":
        (X, y), shape = words(), {"emission": kind}
    else:
        (X, y), shape = sequences(gap=0.3), {"n_mix": 2, "covariance_type": kind}
    clf = HMMClassifier(2, topology="ergodic", optimizer=optimizer, tol=0, random_state=0, **shape)
    start = clf.set_params(criterion="mmi", max_iter=0).fit(X, y).model_
    held = clf.set_params(criterion=MMI(tau=1e10), max_iter=5).fit(X, y).model_
    assert_same_model(held, start)
    with pytest.raises(AssertionError):
        assert_same_model(clf.set_params(criterion="mmi").fit(X, y).model_, start, 1e-3)


def test_default_mmi_learns_where_unscaled_posteriors_are_0_or_1():
    X, y = sequences(12, lengths=(400, 500), hidden=0, gap=0.5)
    clf = HMMClassifier(3, criterion="mmi").fit(X, y)
    assert clf.history_[-1].parts["labeled"] > 0.9 * clf.history_[0].parts["labeled"]
    clf.set_params(criterion=MMI(**PLAIN)).fit(X, y)
    assert clf.history_[0].parts["labeled"] == 0


@dataclass(frozen=True)
class Accuracy(Criterion):
    tau: float = 5.0

    def __call__(self, batch):
        P, Y = batch.posteriors().P, batch.one_hot()
        right = (P * Y).sum(axis=1)
        return Terms.from_gradient({"right": right}, right[:, None] * (Y - P))


@pytest.mark.parametrize("optimizer", ["auto", "dem", "cg", "lbfgs"])
def test_a_users_criterion_trains(optimizer):
    history = (
        GMMClassifier(criterion=Accuracy(), optimizer=optimizer).fit(*vectors(gap=0.7)).history_
    )
    assert history[-1].parts["right"] > history[0].parts["right"] + 1


@pytest.mark.parametrize(
    ("kind", "setting"),
    [
        (MMI, {"scale": 0}),
        (MMI, {"h": 1.5}),
        (MMI, {"per_frame": "no"}),
        (Hybrid, {"alpha": -1}),
        (MMIEntropy, {"tau": np.nan}),
        (Generative, {"top": 0}),
    ],
)
def test_a_bad_setting_is_named(kind, setting):
    with pytest.raises(ValueError, match=f"^{next(iter(setting))} must be"):
        kind(**setting)
