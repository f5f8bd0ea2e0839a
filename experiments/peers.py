"""Other libraries' classifiers, for the comparison with few labels. Each predicts the test rows."""

import logging
import warnings
from collections.abc import Callable

import numpy as np
from sklearn.linear_model import LogisticRegression
from sklearn.semi_supervised import LabelSpreading, SelfTrainingClassifier

from ssl_gmm_hmm.exchange import from_hmmlearn

from .corpora import Rows, hide

_POINTS = 8  # to which a sequence is resampled for scikit-learn


def hmmlearn(labeled: Rows, pool: Rows, test: Rows, n_states: int) -> np.ndarray:
    """A left-to-right `GaussianHMM` per class, started from equal segments. It has no use for
    the pool."""
    from hmmlearn.hmm import GaussianHMM

    logging.getLogger("hmmlearn").setLevel(logging.ERROR)
    arcs, models = np.eye(n_states) + np.eye(n_states, k=1), {}
    for label in np.unique(labeled.y):
        X = [x.astype(np.float64) for x in labeled.take(labeled.y == label).X]
        frames = np.vstack(X)
        states = np.concatenate([np.arange(len(x)) * n_states // len(x) for x in X])
        model = GaussianHMM(n_states, "diag", init_params="c", transmat_prior=1.1)
        model.startprob_, model.transmat_ = np.eye(n_states)[0], arcs / arcs.sum(axis=1)[:, None]
        model.means_ = np.array([frames[states == s].mean(axis=0) for s in range(n_states)])
        models[label] = model.fit(frames, [len(x) for x in X])
    return from_hmmlearn(models).predict(test.X)  # the same scores as its own, far sooner


def _resampled(rows: Rows) -> Rows:
    def vector(x: np.ndarray) -> np.ndarray:
        parts = np.array_split(np.repeat(x, _POINTS, axis=0), _POINTS)
        return np.concatenate([part.mean(axis=0) for part in parts])

    return Rows(np.array([vector(x) for x in rows.X]), rows.y)


def _on_vectors(
    classifier: LabelSpreading | SelfTrainingClassifier,
) -> Callable[[Rows, Rows, Rows, int], np.ndarray]:
    def predict(labeled: Rows, pool: Rows, test: Rows, n_states: int) -> np.ndarray:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of rows that no label reaches
            classifier.fit(*hide(_resampled(labeled), _resampled(pool)))
            return classifier.predict(_resampled(test).X)

    return predict


BY_NAME = {
    "hmmlearn": hmmlearn,
    "LabelSpreading": _on_vectors(LabelSpreading("knn", alpha=0.9, max_iter=200)),
    "SelfTrainingClassifier": _on_vectors(SelfTrainingClassifier(LogisticRegression())),
}
