"""Adapting a fitted classifier to new data."""

import copy
import warnings
from dataclasses import replace
from typing import Any, Self

import numpy as np

from .._checks import check_choice, check_number, is_auto
from ..auto.calibration import HeldOut
from ..auto.held_out import Training
from ..auto.mismatch import choose_map, choose_transform
from ..compute.threads import count_threads
from ..data import Dataset
from ..models.calibration import Calibration
from ..optimizers.mllr import TRANSFORMS
from ..training.adaptation import Adapter, Trimmed
from ..training.history import Choice, Outcome
from ..training.loop import Trainer
from .base import _MOST_TRANSDUCED, Classifier

_METHODS = ("auto", "mllr", "map", "mllr+map")
_SAMPLE_FRAMES, _SAMPLE_SEQUENCES = 100_000, 5000  # The choices are made on no more than this.
_MANY_FLIPS = 0.25  # The share of changed predictions that gets a warning.


class Adaptable(Classifier):
    """A classifier with `adapt` and `calibrate`."""

    def adapt(
        self,
        X: Any,
        y: Any = None,
        *,
        lengths: Any = None,
        tau: float | str = "auto",
        method: str = "auto",
        transform: str = "auto",
    ) -> Self:
        """Return a copy that is adapted to new data, such as other speakers. It needs no labels.

        It warns if more than a quarter of the predictions for unlabeled sequences change.

        Parameters
        ----------
        X : sequences in any form that `fit` takes
        y : array-like of shape (n_sequences,), optional
            Any labels that are known.
        lengths : array-like of shape (n_sequences,), optional
            For stacked frames.
        tau : float or "auto", default "auto"
            Pseudo-frames that hold each Gaussian and distribution near this classifier's.
            "auto" is 20 each in MAP adaptation, and 20 for all Gaussians together in MLLR.
        method : {"auto", "mllr", "map", "mllr+map"}, default "auto"
            MLLR moves all means by one linear transform, also those of classes that `X` lacks.
            MAP adaptation re-estimates each Gaussian and distribution, but no class prior.
            "auto" takes each of them only if cross-validation on `X` speaks for it, so data like
            the training data leave the model as it is.
        transform : {"auto", "bias", "diagonal", "full"}, default "auto"
            The form of MLLR's transform. "auto" is the one that best predicts held-out classes.

        Returns
        -------
        classifier
            Its `choices_["mllr"]` and `choices_["map"]` say what was done, and why.

        Examples
        --------
        >>> import numpy as np
        >>> from ssl_gmm_hmm import GMMClassifier
        >>> y = np.arange(300) % 3
        >>> X = np.random.default_rng(0).normal(size=(300, 3)) + 6 * np.eye(3)[y]
        >>> clf = GMMClassifier(criterion="ml").fit(X, y)
        >>> clf.adapt(X).choices_["mllr"].value is None
        True
        >>> clf.adapt(X + [2, 0, -1]).choices_["mllr"].value
        'bias'
        """
        check_choice("method", method, _METHODS)
        check_choice("transform", transform, ("auto", *TRANSFORMS))
        if not is_auto(tau):
            check_number("tau", tau)
        data = self._usable_data(X, y, lengths)
        outcome = self._adapted(data, None if is_auto(tau) else float(tau), method, transform)
        adapted = copy.copy(self)
        adapted._keep(
            outcome, self.classes_, getattr(self, "feature_names_in_", None), self.front_end_
        )
        adapted.origin_, adapted._fitted_with = self.origin_, self._fitted_with
        if not data.on_disk or len(data) <= _MOST_TRANSDUCED:
            adapted.transduction_ = self.classes_[adapted._assigned_classes(data)]
        return adapted

    def calibrate(self, X: Any, y: Any = None, *, lengths: Any = None) -> Self:
        """Fit `typicality`, and with labels `predict_proba`, to data that were not trained on.

        `fit` does the same from its own data. This is for imported models and older files, for
        named criteria, and for labels that come later. The model and its predictions stay.

        Parameters
        ----------
        X : sequences in any form that `fit` takes
            Ordinary examples of all classes; a hundred are enough.
        y : array-like of shape (n_sequences,), optional
            Any labels that are known.
        lengths : array-like of shape (n_sequences,), optional
            For stacked frames.

        Returns
        -------
        self
        """
        data = self._usable_data(X, y, lengths)
        held_out = HeldOut.of(self.model_, data, None, self.n_jobs)
        error, frames = held_out.error(least_labels=1), self._calibration.posterior_frames
        if error is not None:
            frames = held_out.posterior_frames(error)
        calibration = held_out.calibration(frames, Calibration())
        if calibration.distances is None:
            raise ValueError(
                f"{len(held_out.sample)} distinct sequences are too few to calibrate by"
            )
        self._calibration = calibration
        if error is not None:
            reason = (
                f"the smoothed error on {held_out.sample.labeled.sum()} labels given to calibrate"
            )
            self.choices_ = self.choices_ | {"expected_error": Choice(round(error, 4), reason)}
        return self

    def _usable_data(self, X: Any, y: Any, lengths: Any) -> Dataset:
        data = self._new_data(X, y, lengths).with_classes(self.classes_)
        if not data.census.sequences.any():
            raise ValueError("every sample weight is zero")
        return data

    def _adapted(self, data: Dataset, tau: float | None, method: str, transform: str) -> Outcome:
        """Run the stages that `method` names or that a sample of `data` speaks for."""
        params, start, known = self._params(), self.model_, self._calibration
        trainer = Trainer(
            max_iter=params["max_iter"],
            tol=params["tol"],
            frozen=frozenset(self._frozen()),
            n_jobs=count_threads(self.n_jobs),
            verbose=bool(params["verbose"]),
        )
        size = min(_SAMPLE_FRAMES, _SAMPLE_SEQUENCES * data.n_frames // len(data))
        sample = data.sample(size, np.random.default_rng(0))
        sample = sample if sample.weights.all() else sample.subset(sample.weights > 0)

        with trainer.for_trials() as local:
            joint = start.log_joint(sample, local.n_jobs)
            criterion = Trimmed.for_scores(start, joint, sample.lengths)
            adapter = Adapter(criterion, trainer, tau, known.offsets)
            trial = replace(adapter, trainer=replace(local, verbose=False))
            mllr = self._transform(trial, sample, method, transform)
        outcome = Outcome(start, [], True, 0)
        if mllr.value is not None:
            outcome = adapter.mllr(start, data, mllr.value)
        use_map = Choice("map" in method, f"method={method!r}")
        if is_auto(method):
            with trainer.for_trials():
                use_map = choose_map(trial, outcome.model, sample)
        if use_map.value:
            outcome = adapter.map(outcome.model, data)

        if outcome.model is not start:
            with trainer.for_trials():
                flips = outcome.model.classify(sample, trainer.n_jobs) != joint.argmax(axis=1)
            _warn_of_flips(flips[~sample.labeled])
            # A transform has too few parameters to learn its data by heart.
            training = Training(adapter.map_prior(outcome.model), 1.0, trainer.frozen)
            held_out = HeldOut.of(
                outcome.model, data, training if use_map.value else None, self.n_jobs
            )
            known = held_out.calibration(known.posterior_frames, known)
        choices = {name: pick for name, pick in self.choices_.items() if name != "expected_error"}
        return replace(outcome, choices=choices | {"mllr": mllr, "map": use_map}, calibration=known)

    def _transform(self, trial: Adapter, sample: Dataset, method: str, transform: str) -> Choice:
        """The form of MLLR to run, or None."""
        given, model = not is_auto(transform), self.model_
        if method == "map":
            if given:
                raise ValueError(f'transform={transform!r} is for MLLR, which method="map" omits')
            return Choice(None, "method='map'")
        if model.gaussians is None or "means" in trial.trainer.frozen:
            cause = "emits symbols" if model.gaussians is None else 'has "means" in freeze='
            if given or not is_auto(method):
                raise ValueError(f'MLLR moves means, but this classifier {cause}; use method="map"')
            return Choice(None, f"the classifier {cause}")
        if given:
            return Choice(transform, f"transform={transform!r}")
        distances, n_trained = self._calibration.distances, np.inf
        if trial.offsets is not None:
            n_trained = model.n_classes if distances is None else len(distances)
        error = self.choices_.get("expected_error", Choice(0.0, "")).value
        form, needed, evidence = choose_transform(trial, model, sample, n_trained, error)
        return Choice(form if needed or not is_auto(method) else None, evidence)


def _warn_of_flips(flips: np.ndarray) -> None:
    if flips.sum() > _MANY_FLIPS * len(flips):
        message = (
            f"adaptation changed the predicted class of {flips.mean():.0%} of the unlabeled "
            "sequences. Either the mismatch was large, or the classes have drifted; compare both "
            "classifiers on a few labeled sequences"
        )
        warnings.warn(message, stacklevel=4)
