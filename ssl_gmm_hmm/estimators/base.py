"""Fitting, which both classifiers share."""

import copy
import os
import warnings
from collections.abc import Mapping
from dataclasses import fields, replace
from types import MappingProxyType
from typing import Any, Self

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.validation import check_is_fitted

from .._checks import check_choice, check_integer, check_number
from ..auto import dispatch
from ..compute.threads import count_threads
from ..data import Dataset
from ..data.symbols import check_alphabet
from ..io.arguments import read_argument
from ..models import Model
from ..models.model import GROUPS
from ..training.history import Choice, Iteration, Outcome
from ..training.loop import Trainer
from ..training.progress import Progress
from ..training.settings import Settings
from ..training.warm_start import refusal
from .checkpoint import Checkpoint, identify
from .model_file import write_classifier
from .prediction import Predictor, draw_seed

_MOST_TRANSDUCED = 1_000_000  # More sequences on disk would fill the memory and the model file.


class Classifier(Predictor):
    """The methods of `GMMClassifier` and `HMMClassifier`, whose parameters the latter documents."""

    history_: list[Iteration]
    choices_: dict[str, Choice]
    origin_: dict[str, Any] | None
    _fitted_with: Mapping[str, Any] = MappingProxyType({})  # Settings that the model embodies.

    @classmethod
    def from_model(cls, model: Model, classes: Any = None, **params: Any) -> Self:
        """A fitted classifier around `model`. A later `fit` continues from it.

        Parameters
        ----------
        model : Model
        classes : array-like of shape (n_classes,), optional
            The label of each of the model's classes; by default 0, 1, ...
        **params
            Parameters of the classifier.

        Returns
        -------
        classifier
        """
        model.check()
        labels = np.arange(model.n_classes) if classes is None else np.array(list(classes))
        if labels.shape != (model.n_classes,) or len(np.unique(labels)) != len(labels):
            raise ValueError(f"classes must be {model.n_classes} distinct labels")
        emission = "gaussian" if model.alphabet is None else "categorical"
        classifier = cls(**{"warm_start": True, "emission": emission, **params})
        classifier._keep(Outcome(model, [], False, 0), labels, None, None)
        classifier._fitted_with = {}
        return classifier

    def fit(
        self,
        X: Any,
        y: Any = None,
        *,
        lengths: Any = None,
        sample_weight: Any = None,
        dev: Any = None,
        checkpoint: str | os.PathLike[str] | None = None,
    ) -> Self:
        """Train on labeled and unlabeled sequences. A failed fit leaves the classifier as it was.

        Ctrl-C raises KeyboardInterrupt, and leaves it fitted as of the last finished iteration.

        Parameters
        ----------
        X : list of (frames, dims) arrays, 3-D array, stacked frames, list of strings, or Dataset
            For `GMMClassifier`, also an ordinary 2-D array.
        y : array-like of shape (n_sequences,)
            None, NaN and `unlabeled` mark a sequence without a label. A Dataset has its own.
        lengths : array-like of shape (n_sequences,), optional
            For stacked frames.
        sample_weight : array-like of shape (n_sequences,), optional
            Counts: 2 is a duplicate and 0 a removal.
        dev : Dataset or (X, y), optional
            Labeled sequences on which to keep the best model and to stop early.
        checkpoint : path, optional
            A file to write after each trial and iteration. If it exists, the fit resumes from it.

        Returns
        -------
        self
        """
        params = self._params()
        settings = Settings(**{field.name: params[field.name] for field in fields(Settings)})
        start = self.model_ if params["warm_start"] and hasattr(self, "model_") else None
        if start is None:
            data = self._first_data(X, y, lengths, sample_weight, settings)
            names, front_end = data.feature_names, data.front_end
        else:
            data = self._new_data(X, y, lengths, sample_weight).with_classes(self.classes_)
            self._check_emission()
            names, front_end = getattr(self, "feature_names_in_", None), self.front_end_
        if not data.census.sequences.any():
            raise ValueError("every sample weight is zero")
        trainer = self._trainer(settings, data, dev)
        draft = copy.copy(self)  # It takes on a new transform, before the model is there.

        def fitted(outcome: Outcome) -> Classifier:
            other = copy.copy(draft)
            other._keep(outcome, data.classes, names, front_end)
            other.origin_ = None if start is None else self.origin_
            return other

        file, progress = None, Progress()
        if checkpoint is not None:
            file = Checkpoint(checkpoint, identify(params, data, trainer.dev, start), trainer.seed)
            progress, trials = file.progress(fitted)
            trainer = replace(trainer, seed=file.seed, trials=trials)
        earlier, outcome = None, None
        if start is not None:
            earlier = dispatch.Fitted(
                start, Settings(**self._fitted_with), self.choices_, self._calibration
            )
        try:
            outcome = draft._train(data, settings, replace(trainer, progress=progress), earlier)
            result = fitted(outcome)
            if file is not None:
                file.write(result, progress.stages)
            if not data.on_disk or len(data) <= _MOST_TRANSDUCED:
                assign = result._first_classes if start is None else result._assigned_classes
                result.transduction_ = data.classes[assign(data)]
        except KeyboardInterrupt:
            # To resume a warm start, the next call must begin at the same model.
            if (kept := outcome or progress.latest) and not (file and params["warm_start"]):
                self.__dict__ = fitted(kept).__dict__
            raise
        self.__dict__ = result.__dict__
        warn_about(outcome, trainer)
        return self

    def transduce(self, X: Any, y: Any, X_new: Any) -> np.ndarray:
        """Fit with `X_new` as further unlabeled sequences, and return their classes.

        Parameters
        ----------
        X, y
            As for `fit`. For stacked frames, pass Datasets.
        X_new : sequences in the same form
            Any labels in them are ignored.

        Returns
        -------
        ndarray of shape (n_new_sequences,)
        """
        known, new = as_dataset(self, X, y), as_dataset(self, X_new).with_labels(None)
        classes = self.fit(Dataset.concatenate([known, new])).transduction_
        return classes[len(known) :] if len(classes) else self.predict(new)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fitted classifier to a .npz file, atomically.

        Parameters
        ----------
        path : path
            `load` reads it, in this and every later release.
        """
        check_is_fitted(self)
        write_classifier(self, path, {}, {})

    def _params(self) -> dict[str, Any]:
        return self.get_params(deep=False)

    _train: Any = staticmethod(dispatch.train)

    def _first_classes(self, data: Dataset) -> np.ndarray:
        """`_assigned_classes` of the data of a first fit, which have passed no transform."""
        return self._assigned_classes(data)

    def _emission_of(self, data: Dataset) -> str:
        """The kind of emission that a first fit on `data` gets."""
        return str(self._params()["emission"])

    def _first_data(
        self, X: Any, y: Any, lengths: Any, sample_weight: Any, settings: Settings
    ) -> Dataset:
        """The data of a first fit, with the classes and the alphabet that they define."""
        params = self._params()
        check_choice("emission", params["emission"], ("gaussian", "categorical"))
        symbols = params["emission"] == "categorical"
        X = read_argument(X, lengths, self)
        if y is None and not isinstance(X, Dataset):
            raise ValueError(
                f"{type(self).__name__} requires y to be passed, but the target y is None; "
                "mark single examples as unlabeled with None, NaN or the value of unlabeled="
            )
        data = self._dataset(X, y, lengths, sample_weight, symbols)
        if self._emission_of(data) == "categorical":
            if settings.given_sizes() and not np.array_equal(settings.n_mix, 1):
                raise ValueError(f"categorical emissions take no {settings.given_sizes()[0]}")
            data = data.as_symbols(params["alphabet"])
        elif data.alphabet is not None or params["alphabet"] is not None:
            raise ValueError('symbols and alphabet= need emission="categorical"')
        data = data.with_classes(data.classes[data.class_weights > 0])
        if len(data.classes) < 2 and data.totals.unlabeled:
            found = f"only the class {data.classes[0].item()!r}" if len(data.classes) else "none"
            raise ValueError(
                f"a first fit needs labeled examples of two classes, but y has {found}: None, NaN "
                f"and unlabeled={self.unlabeled!r} mark an example as unlabeled. If "
                f"{self.unlabeled!r} is a class, pass unlabeled=None"
            )
        return data

    def _check_emission(self) -> None:
        """Refuse a warm start whose `emission` or `alphabet` is not the model's."""
        params, own = self._params(), self.model_.alphabet
        given = own if params["alphabet"] is None else check_alphabet(params["alphabet"])
        agrees = {
            "emission": params["emission"] == ("gaussian" if own is None else "categorical"),
            "alphabet": np.array_equal(np.asarray(given), np.asarray(own)),
        }
        for name in (name for name in agrees if not agrees[name]):
            raise refusal(self.model_, name, params[name])

    def _trainer(self, settings: Settings, data: Dataset, dev: Any) -> Trainer:
        params = self._params()
        check_integer("max_iter", params["max_iter"], 0)
        check_integer("patience", params["patience"])
        check_number("tol", params["tol"])
        check_choice("missing", self.missing, ("error", "marginalize"))
        frozen = self._frozen()
        if settings.fixed_priors(data.classes) is not None:
            frozen.append("priors")
        return Trainer(
            max_iter=params["max_iter"],
            tol=params["tol"],
            frozen=frozenset(frozen),
            dev=None if dev is None else self._dev_data(dev, data),
            patience=params["patience"],
            n_jobs=count_threads(self.n_jobs),
            seed=draw_seed(params["random_state"]),
            verbose=bool(params["verbose"]),
        )

    def _frozen(self) -> list[str]:
        freeze = self._params()["freeze"]
        groups = [freeze] if isinstance(freeze, str) else list(freeze or ())
        for group in groups:
            check_choice("each of freeze", group, GROUPS)
        return groups

    def _dev_data(self, dev: Any, data: Dataset) -> Dataset:
        if not isinstance(dev, Dataset):
            if not isinstance(dev, tuple | list) or len(dev) != 2:
                raise ValueError("dev must be a Dataset or a pair (X, y)")
            X = read_argument(dev[0], None, self, like=data)
            dev = self._dataset(X, dev[1], None, None, data.alphabet is not None)
        if not dev.totals.labeled:
            raise ValueError("dev has no labeled examples")
        if data.feature_names is not None and dev.feature_names is not None:
            dev = dev.with_columns(data.feature_names)
        return dev.subset(dev.labeled & (dev.weights > 0)).with_classes(data.classes)

    def _keep(self, outcome: Outcome, classes: Any, feature_names: Any, front_end: Any) -> None:
        """Set the fitted attributes."""
        self.model_, params = outcome.model, self._params()
        self._fitted_with = {name: params[name] for name in ("topology", "variance_floor")}
        self.classes_ = classes
        self.history_ = outcome.history
        self.converged_ = outcome.converged
        self.n_iter_ = max(len(outcome.history) - 1, 0)
        self.best_iter_ = outcome.iteration
        self.choices_, self._calibration = outcome.choices, outcome.calibration
        self.transduction_ = classes[:0]
        self.n_features_in_ = outcome.model.n_features
        self.front_end_ = front_end
        self.origin_ = None
        self.__dict__.pop("feature_names_in_", None)
        if feature_names is not None:
            self.feature_names_in_ = np.array(np.asarray(feature_names).tolist(), object)


def as_dataset(
    classifier: Classifier, X: Any, y: Any = None, lengths: Any = None, sample_weight: Any = None
) -> Dataset:
    """The arguments of a classifier's `fit` as a Dataset, so that they are checked only once."""
    if not isinstance(classifier, Classifier):
        kind = type(classifier).__name__
        raise TypeError(f"expected a GMMClassifier or an HMMClassifier, not {kind}")
    symbols = classifier._params()["emission"] == "categorical"
    X = read_argument(X, lengths, classifier)
    return classifier._dataset(X, y, lengths, sample_weight, symbols)


def warn_about(outcome: Outcome, trainer: Trainer) -> None:
    """Warn if the objective fell, or if training ran out of steps."""
    falls = [record.iteration for record in outcome.history if record.fell]
    if falls:
        message = f"the objective fell at the iterations {falls}"
        warnings.warn(message, ConvergenceWarning, stacklevel=3)
    if not outcome.converged and trainer.max_iter and trainer.tol:
        message = f"training has not converged in max_iter={trainer.max_iter} steps"
        warnings.warn(message, ConvergenceWarning, stacklevel=3)
