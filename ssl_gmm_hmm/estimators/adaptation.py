"""Adapting a fitted classifier to new data."""

import copy
from typing import Any, Self

from sklearn.utils.validation import check_is_fitted

from ..criteria import Generative
from .base import Classifier


class Adaptable(Classifier):
    """A classifier with `adapt`."""

    def adapt(self, X: Any, y: Any = None, *, lengths: Any = None, tau: float = 20.0) -> Self:
        """Return a copy after MAP adaptation to new data, such as other speakers.

        The class priors stay: learned from pseudo-labels, they let one class absorb others.

        Parameters
        ----------
        X : sequences in any form that `fit` takes
        y : array-like of shape (n_sequences,), optional
            Any labels that are known; none are needed.
        lengths : array-like of shape (n_sequences,), optional
            For stacked frames.
        tau : float, default 20
            Pseudo-frames that hold each Gaussian and distribution near this classifier's.

        Returns
        -------
        classifier
        """
        check_is_fitted(self)
        adapted = copy.copy(self).set_params(
            warm_start=True,
            criterion=Generative(alpha=1.0, tau=tau, scale=3.0, per_frame=True),
            alpha="auto",
            optimizer="em",
            n_mix="auto",
            examples_per_gaussian=None,
            variance_prior=0,  # The starting model has had this prior and the next already.
            smoothing=0,
            freeze=(*self._frozen(), "priors"),
        )
        return adapted.fit(X, y, lengths=lengths).set_params(**self.get_params(deep=False))
