"""The classifier for raw sequences: a fitted transform in front of an HMM or a Gaussian."""

import copy
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from sklearn.utils.validation import check_is_fitted

from .._checks import check_choice
from ..auto import dispatch
from ..auto.representation import Representation, choose_representation, train_on_summaries
from ..data import Dataset
from ..data.gaps import check_observed
from ..features.representations import SummaryTransform, Transform
from ..features.series import Series
from ..training.history import Choice, Outcome
from ..training.loop import Trainer
from ..training.settings import Settings
from .adaptation import Adaptable
from .classifiers import HMMClassifier

_HMM_DEFAULTS = HMMClassifier().get_params(deep=False)
_STRUCTURE = ("n_states", "topology", "covariance_type", "variance_prior")
_OF_THE_TRANSFORM = (
    *("representation", "trim_padding", "components", "stride", "deltas", "topology", "n_states"),
    *("sample_size", "template_share", "ridge_penalty"),
)


@dataclass(eq=False, repr=False, kw_only=True)
class SequenceClassifier(Adaptable):
    """A classifier of raw series, with a representation and a model that it chooses itself.

    It learns from labeled and unlabeled sequences, in any form that `HMMClassifier` takes.

    Parameters
    ----------
    representation : "auto", "summary" or "frames", default "auto"
        "summary" makes one vector of each sequence, from random filters and time-warped templates,
        and fits a Gaussian per class. "frames" fits an HMM per class, with a chosen frame rate,
        deltas, states and topology. Symbols and single vectors are always modeled as they are.
    missing : {"error", "marginalize"}, default "error"
        Whether NaN in the frames is refused, or taken as a missing value. The gaps of a series
        are interpolated.
    warm_start : bool, default False
        Keep the fitted transform, and continue from the model behind it. This needs no labels.
    unlabeled : default -1
        The label that means "no label", beside None and NaN.
    n_jobs : int, optional
        Threads; -1 is all cores. Results are bit-identical for any number.
    random_state : int, RandomState or Generator, optional
    verbose : bool, default False
        Show a progress bar on standard error.

    Attributes
    ----------
    choices_ : dict of Choice
        What was chosen, and why.
    classifier_ : HMMClassifier
        The classifier behind the transform. It takes what `represent` returns.
    model_ : Model
        Its model.
    classes_, transduction_, history_, n_iter_, best_iter_, converged_
        As for `HMMClassifier`.
    n_features_in_, feature_names_in_, front_end_
        The dims of the raw data, their column names if any, and their front end or None.

    Examples
    --------
    >>> import numpy as np
    >>> rng, time = np.random.default_rng(0), np.linspace(0, 1, 100)[:, None]
    >>> X = [np.sin(speed * time + rng.uniform(0, 6)) for speed in [20, 40] * 15]
    >>> y = ["slow", "fast"] * 2 + [None] * 26
    >>> classifier = SequenceClassifier(random_state=0).fit(X, y)
    >>> classifier.predict(X[-2:]).tolist(), classifier.choices_["representation"].value
    (['slow', 'fast'], 'summary')
    """

    representation: str = "auto"
    missing: str = "error"
    warm_start: bool = False
    unlabeled: Any = -1
    n_jobs: int | None = None
    random_state: Any = None
    verbose: bool | int = False

    @classmethod
    def from_model(cls, model: Any, classes: Any = None, **params: Any) -> Self:
        """Refuse, as a model alone has no transform.

        Parameters
        ----------
        model, classes, **params
            Give them to `HMMClassifier.from_model`.

        Returns
        -------
        None
        """
        raise TypeError("a model alone has no fitted transform; use HMMClassifier.from_model")

    @property
    def classifier_(self) -> HMMClassifier:
        """The classifier behind the transform, which can be exported."""
        check_is_fitted(self)
        inner = HMMClassifier(**{name: self._params()[name] for name in _HMM_DEFAULTS})
        fitted = {name: value for name, value in vars(self).items() if name not in self._params()}
        inner.__dict__.update(fitted, _input_transform=None, n_features_in_=self.model_.n_features)
        if self._input_transform is not None:
            inner.front_end_ = None
            inner.__dict__.pop("feature_names_in_", None)
        return inner

    def represent(self, X: Any, y: Any = None, *, lengths: Any = None) -> Dataset:
        """The sequences as `classifier_` and `model_` see them.

        Parameters
        ----------
        X : sequences in any form that `fit` takes
        y : array-like of shape (n_sequences,), optional
            Labels for the result to carry.
        lengths : array-like of shape (n_sequences,), optional
            For stacked frames.

        Returns
        -------
        Dataset
            For summaries, each sequence is one frame of shape (n_classes + 2,).
        """
        return self._new_data(X, y, lengths)

    def align(self, X: Any, y: Any = None, *, lengths: Any = None) -> list[np.ndarray]:
        """The likeliest state of each raw frame. A summary has one state, which takes them all.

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
        """
        data = self._raw_data(X, y, lengths)
        return self._per_raw_frame(data, super().align(data))

    def state_posteriors(self, X: Any, y: Any = None, *, lengths: Any = None) -> list[np.ndarray]:
        """The probability of each state at each raw frame.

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
        data = self._raw_data(X, y, lengths)
        return self._per_raw_frame(data, super().state_posteriors(data))

    def adapt(self, X: Any, y: Any = None, *, lengths: Any = None, **options: Any) -> Self:
        """Return a copy whose model is adapted to new data. The transform stays.

        Parameters
        ----------
        X, y, lengths, **options
            As for `HMMClassifier.adapt`.

        Returns
        -------
        classifier
        """
        inner = self.classifier_.adapt(self.represent(X, y, lengths=lengths), **options)
        raw = (
            "_input_transform",
            "n_features_in_",
            "feature_names_in_",
            "front_end_",
            *self._params(),
        )
        adapted = copy.copy(self)
        adapted.__dict__.update({k: value for k, value in vars(inner).items() if k not in raw})
        adapted.choices_ = _of_the_transform(self.choices_) | inner.choices_
        return adapted

    def _params(self) -> dict[str, Any]:
        symbols = hasattr(self, "model_") and self.model_.alphabet is not None
        emission = "categorical" if symbols else "gaussian"
        return _HMM_DEFAULTS | {"emission": emission} | super()._params()

    def _read(self, X: Any, y: Any, lengths: Any, sample_weight: Any, symbols: bool) -> Dataset:
        reader = HMMClassifier(unlabeled=self.unlabeled, missing=self.missing)
        return reader._read(X, y, lengths, sample_weight, symbols)

    def _emission_of(self, data: Dataset) -> str:
        return "gaussian" if data.alphabet is None else "categorical"

    def _train(
        self, data: Dataset, settings: Settings, trainer: Trainer, earlier: dispatch.Fitted | None
    ) -> Outcome:
        check_choice("representation", self.representation, ("auto", "summary", "frames"))
        if earlier is not None:
            return self._continue(data, settings, trainer, earlier)
        self._input_transform = None
        self._chosen: Representation | None = None
        if data.alphabet is not None or data.n_frames == len(data):
            kind = "single vectors" if data.alphabet is None else "symbols"
            if self.representation == "summary":
                raise ValueError(f'representation="summary" is for series of numbers, not {kind}')
            choices = {"representation": Choice("frames", f"{kind} are modeled as they are")}
            outcome = dispatch.train(data, replace(settings, n_states="auto"), trainer, None)
            return replace(outcome, choices=choices | outcome.choices)
        check_observed(data)
        data, report = dispatch.without_wild_values(data, None, automatic=True)
        chosen = choose_representation(data, self.representation, trainer)
        chosen = replace(chosen, choices=chosen.choices | report)
        self._input_transform, choices = chosen.transform, chosen.choices
        if trainer.dev is not None:
            trainer = replace(trainer, dev=self._represented(trainer.dev))
        if chosen.vectors is not None:
            if (pseudo := choices.get("pool_labels")) and pseudo.value == "none":
                warnings.warn(f"the unlabeled rows were not used: {pseudo.reason}", stacklevel=3)
            self._chosen = chosen
            return train_on_summaries(chosen, trainer)
        structure = {name: choices[name].value for name in choices.keys() & _STRUCTURE}
        outcome = dispatch.train(
            self._represented(data), replace(settings, **structure), trainer, None
        )
        return replace(outcome, choices=choices | outcome.choices)

    def _first_classes(self, data: Dataset) -> np.ndarray:
        classes, chosen = data.labels, self.__dict__.pop("_chosen", None)
        if chosen is not None and not data.labeled.all():
            # Transforming the sample again would take almost as long as the whole fit did.
            classes = np.where(data.labeled, classes, chosen.recalled(data))
        if (unknown := classes < 0).any():
            classes = classes.copy()
            classes[unknown] = self._assigned_classes(self._represented(data.subset(unknown)))
        return classes

    def _continue(
        self, data: Dataset, settings: Settings, trainer: Trainer, earlier: dispatch.Fitted
    ) -> Outcome:
        """A warm start, on `data` that have passed the transform."""
        if self.representation not in ("auto", fitted := earlier.choices["representation"].value):
            raise ValueError(
                f"a warm start cannot change the representation from {fitted!r}; set "
                "warm_start=False to start over"
            )
        if trainer.dev is not None:
            trainer = replace(trainer, dev=self.represent(trainer.dev))
        if isinstance(self._input_transform, SummaryTransform):
            # The summaries of training sequences vary too little, and hold the priors already.
            trainer = replace(trainer, frozen=trainer.frozen | {"covariances", "priors"})
        outcome = dispatch.train(data, settings, trainer, earlier)
        return replace(outcome, choices=_of_the_transform(earlier.choices) | outcome.choices)

    def _keep(self, outcome: Outcome, classes: Any, feature_names: Any, front_end: Any) -> None:
        super()._keep(outcome, classes, feature_names, front_end)
        if self._input_transform is not None:
            self.n_features_in_ = len(self._input_transform.standardizer.mean)

    def _per_raw_frame(self, data: Dataset, arrays: list[np.ndarray]) -> list[np.ndarray]:
        transform: Transform | None = self._input_transform
        if transform is None:
            return arrays
        blocks = (Series(block.frames, block.offsets) for block in data.blocks())
        positions = (own for series in blocks for own in transform.positions(series))
        return [array[own] for array, own in zip(arrays, positions, strict=True)]

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.three_d_array = True
        return tags


def _of_the_transform(choices: Mapping[str, Choice]) -> dict[str, Choice]:
    """The choices that outlast a warm start."""
    return {name: choice for name, choice in choices.items() if name in _OF_THE_TRANSFORM}
