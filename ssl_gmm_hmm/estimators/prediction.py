"""What a fitted classifier does with new data."""

from typing import Any

import numpy as np
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils import check_random_state
from sklearn.utils.validation import check_is_fitted

from .._checks import check_integer
from ..auto.typicality import typicality
from ..data import Dataset
from ..data.frames import check_finite
from ..data.joining import check_front_end
from ..data.labels import find
from ..features.representations import Transform
from ..io.arguments import read_argument
from ..models import Model
from ..models.calibration import Calibration
from ..models.sampling import sample
from .wrappers import warn_if_marker_is_a_class


class Predictor(ClassifierMixin, BaseEstimator):
    """Every method takes `X` as `fit` does: sequences, frames with `lengths=`, or a Dataset."""

    model_: Model
    classes_: np.ndarray
    front_end_: dict[str, Any] | None
    n_features_in_: int
    n_jobs: int | None
    unlabeled: Any
    missing: str = "error"
    _calibration = Calibration()
    _input_transform: Transform | None = None

    def log_likelihood(self, X: Any, *, lengths: Any = None) -> np.ndarray:
        """The class scores log p(X_n | c).

        Parameters
        ----------
        X : sequences in any form that `fit` takes
        lengths : array-like of shape (n_sequences,), optional
            For stacked frames.

        Returns
        -------
        ndarray of shape (n_sequences, n_classes)
            The columns follow `classes_`.
        """
        data = self._new_data(X, None, lengths)
        return self.model_.log_likelihood(data, self.n_jobs)

    def predict(self, X: Any, *, lengths: Any = None) -> np.ndarray:
        """The likeliest class of each sequence.

        Parameters
        ----------
        X : sequences in any form that `fit` takes
        lengths : array-like of shape (n_sequences,), optional
            For stacked frames.

        Returns
        -------
        ndarray of shape (n_sequences,)
        """
        data = self._new_data(X, None, lengths)
        return self.classes_[self.model_.classify(data, self.n_jobs)]

    def predict_log_proba(self, X: Any, *, lengths: Any = None) -> np.ndarray:
        """The log class posteriors log P(c | X_n). See `predict_proba`.

        Parameters
        ----------
        X : sequences in any form that `fit` takes
        lengths : array-like of shape (n_sequences,), optional
            For stacked frames.

        Returns
        -------
        ndarray of shape (n_sequences, n_classes)
            The columns follow `classes_`.
        """
        data = self._new_data(X, None, lengths)
        joint = self.model_.log_joint(data, self.n_jobs)
        return self._calibration.log_posteriors(joint, data.lengths)

    def predict_proba(self, X: Any, *, lengths: Any = None) -> np.ndarray:
        """The class posteriors P(c | X_n).

        Under criterion="auto" they are calibrated: their mean maximum estimates the accuracy.
        A named criterion gives Bayes' rule, which is far too sure of long sequences.

        Parameters
        ----------
        X : sequences in any form that `fit` takes
        lengths : array-like of shape (n_sequences,), optional
            For stacked frames.

        Returns
        -------
        ndarray of shape (n_sequences, n_classes)
            The columns follow `classes_`.
        """
        return np.exp(self.predict_log_proba(X, lengths=lengths))

    def typicality(self, X: Any, *, lengths: Any = None) -> np.ndarray:
        """How ordinary each sequence is for its predicted class: a p-value for "none of these".

        Parameters
        ----------
        X : sequences in any form that `fit` takes
        lengths : array-like of shape (n_sequences,), optional
            For stacked frames.

        Returns
        -------
        ndarray of shape (n_sequences,)
            About uniform in [0, 1] for new examples of the classes, and near 0 for anything else.

        Examples
        --------
        >>> from ssl_gmm_hmm import GMMClassifier
        >>> y = np.arange(100) % 2
        >>> X = np.random.default_rng(0).normal(size=(100, 2)) + 5 * y[:, None]
        >>> GMMClassifier(random_state=0).fit(X, y).typicality([[5, 5], [9, -4]]) > 0.05
        array([ True, False])
        """
        data = self._new_data(X, None, lengths)
        if self._calibration.distances is None:
            raise ValueError(
                "typicality needs held-out examples to compare with, and this classifier has none: "
                "it was imported, saved by an earlier release, interrupted, or trained on too few "
                "examples. Call calibrate(X) with ordinary examples that it was not trained on"
            )
        return typicality(self._calibration, self.model_, data, self.n_jobs)

    def score(
        self, X: Any, y: Any = None, sample_weight: Any = None, *, lengths: Any = None
    ) -> float:
        """The accuracy over the labeled sequences.

        Parameters
        ----------
        X : sequences in any form that `fit` takes
        y : array-like of shape (n_sequences,), optional
            A Dataset has its own.
        sample_weight : array-like of shape (n_sequences,), optional
        lengths : array-like of shape (n_sequences,), optional
            For stacked frames.

        Returns
        -------
        float
        """
        data = self._new_data(X, y, lengths, sample_weight)
        if not data.totals.labeled:
            raise ValueError(
                f"y has no labeled row to score; None, NaN and unlabeled={self.unlabeled!r} "
                "mark an example as unlabeled"
            )
        known = find(data.classes, self.classes_)
        if len({classes.dtype.kind in "US" for classes in (data.classes, self.classes_)}) > 1:
            raise ValueError(
                f"y holds labels such as {data.classes[0].item()!r}, but the model's classes "
                f"are such as {self.classes_[0].item()!r}"
            )
        right = self.model_.classify(data, self.n_jobs) == known[data.labels]
        return float(np.average(right, weights=data.weights * data.labeled))

    def align(self, X: Any, y: Any = None, *, lengths: Any = None) -> list[np.ndarray]:
        """The likeliest state of each frame, by the Viterbi algorithm.

        Parameters
        ----------
        X : sequences in any form that `fit` takes
        y : array-like of shape (n_sequences,), optional
            Labels. A sequence without one is taken in its predicted class.
        lengths : array-like of shape (n_sequences,), optional
            For stacked frames.

        Returns
        -------
        list of ndarray of shape (n_frames,)
            States are numbered from 0 within each class.
        """
        data = self._new_data(X, y, lengths)
        return self.model_.align(data, self._assigned_classes(data), self.n_jobs)

    def state_posteriors(self, X: Any, y: Any = None, *, lengths: Any = None) -> list[np.ndarray]:
        """The probability of each state at each frame, by the forward-backward algorithm.

        Parameters
        ----------
        X : sequences in any form that `fit` takes
        y : array-like of shape (n_sequences,), optional
            Labels. A sequence without one is taken in its predicted class.
        lengths : array-like of shape (n_sequences,), optional
            For stacked frames.

        Returns
        -------
        list of ndarray of shape (n_frames, n_states of the class)
        """
        data = self._new_data(X, y, lengths)
        return self.model_.state_posteriors(data, self._assigned_classes(data), self.n_jobs)

    def _sample(
        self, n_samples: int, length: int, label: Any, random_state: Any
    ) -> tuple[np.ndarray, np.ndarray]:
        check_is_fitted(self)
        check_integer("n_samples", n_samples)
        check_integer("length", length)
        rng = np.random.default_rng(draw_seed(random_state))
        if label is None:
            classes = rng.choice(len(self.classes_), n_samples, p=self.model_.priors.shares())
        elif label in self.classes_.tolist():
            classes = np.full(n_samples, self.classes_.tolist().index(label))
        else:
            raise ValueError(f"{label!r} is none of the classes {self.classes_.tolist()}")
        return sample(self.model_, classes, length, rng)[0], self.classes_[classes]

    def _assigned_classes(self, data: Dataset) -> np.ndarray:
        """The index of each sequence's label, or of its predicted class where it has none."""
        labels = data.with_classes(self.classes_).labels
        if (labels >= 0).all():
            return labels
        return np.where(labels >= 0, labels, self.model_.classify(data, self.n_jobs))

    def _new_data(self, X: Any, y: Any, lengths: Any, sample_weight: Any = None) -> Dataset:
        """Data for the fitted model."""
        data = self._represented(self._raw_data(X, y, lengths, sample_weight))
        return self.model_.conform(data)

    def _represented(self, data: Dataset) -> Dataset:
        """`data` after the fitted transform, if the classifier has one."""
        return (
            data
            if self._input_transform is None
            else self._input_transform.apply(data, self.n_jobs)
        )

    def _refuse_transform(self, target: str) -> None:
        """Refuse to hand the model to a `target` that would give it raw frames."""
        if self._input_transform is not None:
            raise ValueError(
                f"{target} cannot carry the fitted transform of a SequenceClassifier (train "
                "--auto). In Python, use its classifier_, and give that the frames from its "
                "represent(X); or train an HMMClassifier (train without --auto)"
            )

    def _raw_data(self, X: Any, y: Any, lengths: Any, sample_weight: Any = None) -> Dataset:
        """Data like those of the fit: in their columns, of their front end, and of their dims."""
        check_is_fitted(self)
        X = read_argument(X, lengths, self, like=self)
        data = self._dataset(X, y, lengths, sample_weight, self.model_.alphabet is not None)
        check_front_end(data.front_end, self.front_end_)
        names = getattr(self, "feature_names_in_", None)
        if names is not None and data.feature_names is not None:
            data = data.with_columns(names)
        if self.model_.alphabet is None and data.n_features != self.n_features_in_:
            raise ValueError(
                f"X has {data.n_features} features, but {type(self).__name__} is expecting "
                f"{self.n_features_in_} features as input: see the dims of {data.locate(0)}"
            )
        if self._input_transform is not None and data.alphabet is not None:
            raise ValueError("the data are symbols, but the classifier was fitted to numbers")
        return data

    def _dataset(self, X: Any, y: Any, lengths: Any, sample_weight: Any, symbols: bool) -> Dataset:
        if not isinstance(X, Dataset):
            if y is not None:
                warn_if_marker_is_a_class(self.unlabeled)
            return self._read(X, y, lengths, sample_weight, symbols)
        if lengths is not None:
            raise ValueError("a Dataset has its own lengths; leave out lengths=")
        if X.has_gaps and self.missing != "marginalize":
            for block in X.blocks():
                check_finite(block.frames, block.locate, self.missing)
        if y is not None:
            X = X.with_labels(y, unlabeled=self.unlabeled)
        return X if sample_weight is None else X.with_weights(sample_weight)

    def _read(self, X: Any, y: Any, lengths: Any, sample_weight: Any, symbols: bool) -> Dataset:
        """Arrays as a Dataset. Each classifier adds its own reading of a 2-D `X`."""
        options = {"unlabeled": self.unlabeled, "missing": self.missing}
        return Dataset(X, y, lengths=lengths, sample_weight=sample_weight, **options)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = self.missing == "marginalize"
        return tags

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "model_")


def draw_seed(random_state: Any) -> int:
    """One integer from anything that `random_state` may be."""
    if isinstance(random_state, np.random.Generator):
        return int(random_state.integers(2**31 - 1))
    return int(check_random_state(random_state).randint(2**31 - 1))
