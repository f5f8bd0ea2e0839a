"""The two classifiers: their parameters, and how each reads `X`."""

from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from sklearn.utils import check_array, column_or_1d

from ..criteria import Criterion
from ..data import Dataset
from ..models.emissions import VARIANCE_FLOOR
from ..optimizers import Optimizer
from ..training.loop import MAX_ITER, PATIENCE, TOL
from .adaptation import Adaptable


@dataclass(eq=False, repr=False, kw_only=True)
class _SharedParameters(Adaptable):
    """The keyword parameters of both classifiers, stored unchanged as scikit-learn requires."""

    covariance_type: str = "auto"
    codebook_size: int | None = None
    examples_per_gaussian: float | None = None
    emission: str = "gaussian"
    alphabet: Any = None
    class_priors: Any = "learned"
    criterion: str | Criterion = "auto"
    alpha: float | str = "auto"
    optimizer: str | Optimizer = "auto"
    variance_prior: float | str = "auto"
    variance_floor: float = VARIANCE_FLOOR
    smoothing: float | str = "auto"
    init: str = "kmeans"
    freeze: Collection[str] = ()
    max_iter: int = MAX_ITER
    tol: float = TOL
    patience: int = PATIENCE
    warm_start: bool = False
    unlabeled: Any = -1
    missing: str = "error"
    n_jobs: int | None = None
    random_state: Any = None
    verbose: bool | int = False


@dataclass(eq=False, repr=False)
class HMMClassifier(_SharedParameters):
    """A hidden Markov model per class, trained from labeled and unlabeled sequences.

    Parameters
    ----------
    n_states : int, list, dict or "auto", optional
        States per class: one number, a list in the order of `classes_`, or a dict by label.
        By default 3, or the size of the topology's mask. "auto" chooses by cross-validation.
    n_mix : int, list, dict or "auto", default "auto"
        Gaussians per state, likewise. Raising it for a warm start splits the Gaussians.
    topology : str, mask, Topology or dict of these, default "left-to-right"
        "left-to-right", "skip" or "ergodic". The first two end in their last state, unless
        the sequence is too short to reach it.
    covariance_type : "diag", "spherical", "full", "tied" or "auto", default "auto"
        "tied" is one full matrix for the whole model.
    codebook_size : int, optional
        In place of `n_mix`: tied mixtures, where all states share this many Gaussians.
    examples_per_gaussian : float, optional
        In place of `n_mix`: each class's states get one Gaussian per this many labeled sequences.
    emission : "gaussian" or "categorical", default "gaussian"
    alphabet : int, str or list, optional
        The symbols. By default the letters that occur, or 0 to the largest number.
    class_priors : "learned", "uniform", list or dict, default "learned"
    criterion : str or Criterion, default "auto"
        "auto", "ml", "generative", "mmi", "hybrid" or "mmi-entropy".
    alpha : float or "auto", default "auto"
        The weight of the unlabeled sequences.
    optimizer : str or Optimizer, default "auto"
        "auto", "em", "ebw", "dem", "cg" or "lbfgs".
    variance_prior : float or "auto", default "auto"
        Pseudo-frames that shrink each covariance toward the pooled within-state one.
        0 gives the plain estimate.
    variance_floor : float, default 0.001
        The least variance, as a share of the pooled within-state one. A first fit sets it.
    smoothing : float or "auto", default "auto"
        Pseudo-frames per state, spread evenly over its symbols or Gaussians.
    init : "kmeans" or "split", default "kmeans"
        How a state gets several Gaussians: k-means on its frames, or doubling from one.
    freeze : list of str, default ()
        Groups that keep their starting values: "priors", "start", "transitions", "weights"
        (also symbol probabilities), "means", "covariances".
    max_iter : int, default 50
        The most steps of the last stage of training.
    tol : float, default 1e-4
        Stop when two steps in a row change the objective by less than this per frame.
    patience : int, default 10
        With `fit(dev=...)`, stop after this many steps without a better model.
    warm_start : bool, default False
        Continue from the fitted model. This needs no labels, and keeps `classes_`.
    unlabeled : default -1
        The label that means "no label", beside None and NaN.
    missing : {"error", "marginalize"}, default "error"
        Whether NaN in the frames is refused, or marginalized exactly as a missing value.
    n_jobs : int, optional
        Threads; -1 is all cores. Results are bit-identical for any number.
    random_state : int, RandomState or Generator, optional
    verbose : bool, default False
        Show a progress bar on standard error.

    Attributes
    ----------
    model_ : Model
    classes_ : ndarray of shape (n_classes,)
    transduction_ : ndarray of shape (n_sequences,)
        The label of each training sequence, or its predicted class if it had none. Empty after more
        than a million sequences on disk; use `predict` there.
    history_ : list of Iteration
        The last stage of training: its starting model, and then each step.
    n_iter_, best_iter_ : int
        The steps taken, and the one that `model_` comes from.
    converged_ : bool
    choices_ : dict of Choice
        What each "auto" setting became, and why.
    n_features_in_, feature_names_in_, front_end_
        The dims of the training data, their column names if any, and their front end or None.
    origin_ : dict or None
        What an import from HTK or Kaldi keeps for the export. A warm start keeps it too.

    Examples
    --------
    >>> import numpy as np
    >>> rng, ramp = np.random.default_rng(0), np.linspace(-1, 1, 20)[:, None]
    >>> X = [sign * ramp + rng.normal(0, 0.2, (20, 2)) for sign in [1, -1] * 20]
    >>> y = ["up", "down"] * 2 + [None] * 36
    >>> classifier = HMMClassifier(n_states=4, random_state=0).fit(X, y)
    >>> classifier.predict(X[-2:]).tolist()
    ['up', 'down']
    """

    n_states: Any = None
    n_mix: Any = "auto"
    topology: Any = field(default="left-to-right", kw_only=True)

    def sample(
        self, n_samples: int, length: int, *, label: Any = None, random_state: Any = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Draw sequences from the model.

        Parameters
        ----------
        n_samples : int
        length : int
            The frames of each sequence.
        label : optional
            The class to draw from. By default each example's class is drawn by the priors.
        random_state : int, RandomState or Generator, optional

        Returns
        -------
        X : ndarray of shape (n_samples, length, n_features), or (n_samples, length) for symbols
        y : ndarray of shape (n_samples,)
        """
        return self._sample(n_samples, length, label, random_state)

    def _read(self, X: Any, y: Any, lengths: Any, sample_weight: Any, symbols: bool) -> Dataset:
        if lengths is None and getattr(X, "ndim", None) == 2:
            if not symbols or X.shape[1] == 1:
                raise ValueError(
                    f"X has the shape {X.shape}, so where its sequences end is unknown. Pass "
                    "lengths= with stacked frames, [X] for one sequence, or X[:, :, None] for "
                    "a sequence per row. A long data frame needs a column named sequence_id, or "
                    "ssl_gmm_hmm.io.read_dataset(X, sequence_column=...)"
                )
        elif lengths is None and (isinstance(X, list | tuple) or getattr(X, "ndim", None) == 1):
            X = [as_column(item) for item in X]
        return super()._read(X, y, lengths, sample_weight, symbols)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.three_d_array = True
        return tags


@dataclass(eq=False, repr=False)
class GMMClassifier(_SharedParameters):
    """A Gaussian mixture per class, trained from labeled and unlabeled vectors.

    It is `HMMClassifier` with one state. A 2-D `X` is one vector per row. Given sequences, it
    treats their frames as independent.

    Parameters
    ----------
    n_mix : int, list, dict or "auto", default "auto"
        Gaussians per class: one number, a list in the order of `classes_`, or a dict by label.
    covariance_type : "diag", "spherical", "full", "tied" or "auto", default "auto"
        "tied" is one full matrix for the whole model.
    codebook_size : int, optional
        In place of `n_mix`: tied mixtures, where all states share this many Gaussians.
    examples_per_gaussian : float, optional
        In place of `n_mix`: each class's states get one Gaussian per this many labeled sequences.
    emission : "gaussian" or "categorical", default "gaussian"
    alphabet : int, str or list, optional
        The symbols. By default the letters that occur, or 0 to the largest number.
    class_priors : "learned", "uniform", list or dict, default "learned"
    criterion : str or Criterion, default "auto"
        "auto", "ml", "generative", "mmi", "hybrid" or "mmi-entropy".
    alpha : float or "auto", default "auto"
        The weight of the unlabeled sequences.
    optimizer : str or Optimizer, default "auto"
        "auto", "em", "ebw", "dem", "cg" or "lbfgs".
    variance_prior : float or "auto", default "auto"
        Pseudo-frames that shrink each covariance toward the pooled within-state one.
        0 gives the plain estimate.
    variance_floor : float, default 0.001
        The least variance, as a share of the pooled within-state one. A first fit sets it.
    smoothing : float or "auto", default "auto"
        Pseudo-frames per state, spread evenly over its symbols or Gaussians.
    init : "kmeans" or "split", default "kmeans"
        How a state gets several Gaussians: k-means on its frames, or doubling from one.
    freeze : list of str, default ()
        Groups that keep their starting values: "priors", "start", "transitions", "weights"
        (also symbol probabilities), "means", "covariances".
    max_iter : int, default 50
        The most steps of the last stage of training.
    tol : float, default 1e-4
        Stop when two steps in a row change the objective by less than this per frame.
    patience : int, default 10
        With `fit(dev=...)`, stop after this many steps without a better model.
    warm_start : bool, default False
        Continue from the fitted model. This needs no labels, and keeps `classes_`.
    unlabeled : default -1
        The label that means "no label", beside None and NaN.
    missing : {"error", "marginalize"}, default "error"
        Whether NaN in the frames is refused, or marginalized exactly as a missing value.
    n_jobs : int, optional
        Threads; -1 is all cores. Results are bit-identical for any number.
    random_state : int, RandomState or Generator, optional
    verbose : bool, default False
        Show a progress bar on standard error.

    Attributes
    ----------
    model_ : Model
    classes_ : ndarray of shape (n_classes,)
    transduction_ : ndarray of shape (n_sequences,)
        The label of each training sequence, or its predicted class if it had none. Empty after more
        than a million sequences on disk; use `predict` there.
    history_ : list of Iteration
        The last stage of training: its starting model, and then each step.
    n_iter_, best_iter_ : int
        The steps taken, and the one that `model_` comes from.
    converged_ : bool
    choices_ : dict of Choice
        What each "auto" setting became, and why.
    n_features_in_, feature_names_in_, front_end_
        The dims of the training data, their column names if any, and their front end or None.
    origin_ : dict or None
        What an import from HTK or Kaldi keeps for the export. A warm start keeps it too.

    Examples
    --------
    >>> X = [[0.0, 0.1], [4.0, 3.9], [0.3, -0.2], [3.8, 4.2], [0.1, 0.2], [4.1, 4.0]]
    >>> classifier = GMMClassifier(random_state=0).fit(X, [0, 1, 0, 1, -1, -1])
    >>> classifier.transduction_.tolist()
    [0, 1, 0, 1, 0, 1]
    """

    n_mix: Any = "auto"

    def sample(
        self, n_samples: int, *, label: Any = None, random_state: Any = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Draw vectors from the model.

        Parameters
        ----------
        n_samples : int
        label : optional
            The class to draw from. By default each example's class is drawn by the priors.
        random_state : int, RandomState or Generator, optional

        Returns
        -------
        X : ndarray of shape (n_samples, n_features)
        y : ndarray of shape (n_samples,)
        """
        frames, labels = self._sample(n_samples, 1, label, random_state)
        return frames.reshape(n_samples, -1), labels

    def _params(self) -> dict[str, Any]:
        return super()._params() | {"n_states": 1, "topology": "left-to-right"}

    def _read(self, X: Any, y: Any, lengths: Any, sample_weight: Any, symbols: bool) -> Dataset:
        if not symbols and lengths is None and isinstance(X, np.ndarray) and X.ndim == 2:
            # Give scikit-learn's own messages, but leave NaN to the Dataset, which says where.
            check_array(X, ensure_all_finite=False, estimator=self)
        if getattr(y, "ndim", None) == 2:
            y = column_or_1d(y, warn=True)
        return super()._read(X, y, lengths, sample_weight, symbols)


def as_column(item: Any) -> Any:
    """A flat sequence as frames of one dim, so that equal lengths do not make it a table."""
    if isinstance(item, list | tuple):
        return [[value] for value in item] if item and np.ndim(item[0]) == 0 else item
    return np.asarray(item)[:, None] if getattr(item, "ndim", None) == 1 else item
