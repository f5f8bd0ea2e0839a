import numpy as np
import pytest
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

from ssl_gmm_hmm import GMMClassifier, HMMClassifier
from tests.toy import sequences, vectors


def expected_failures(clf):
    if clf.unlabeled is None:
        return {}
    return {"check_classifiers_classes": "it uses -1 as a class, which needs unlabeled=None"}


@parametrize_with_checks(
    [GMMClassifier(), GMMClassifier(2, criterion="generative", unlabeled=None)],
    expected_failed_checks=expected_failures,
)
def test_estimator_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize(
    "kind, data", [(HMMClassifier, sequences(48)), (GMMClassifier, vectors(gap=9))]
)
def test_model_selection_scores_the_labeled_rows(kind, data):
    clf = kind(max_iter=3, random_state=0)
    assert cross_val_score(clf, *data, cv=3, error_score="raise").min() > 0.85
    search = GridSearchCV(clf, {"n_mix": [1, 2]}, cv=2, error_score="raise").fit(*data)
    assert search.best_score_ > 0.85


def test_pipeline():
    X, y = vectors(gap=3)
    pipeline = make_pipeline(StandardScaler(), GMMClassifier(criterion="generative")).fit(X, y)
    alone = GMMClassifier(criterion="generative").fit(X, y)
    np.testing.assert_allclose(pipeline.predict_proba(X), alone.predict_proba(X), atol=1e-8)
