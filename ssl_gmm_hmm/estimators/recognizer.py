"""The estimator for continuous recordings."""

import copy
import os
import warnings
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from .._checks import check_choice, check_flag, check_integer, check_number, is_auto
from ..compute.threads import count_threads
from ..criteria import Criterion
from ..data import Dataset
from ..data.joining import check_front_end
from ..features.local_filters import LocalTransform
from ..io.annotations.arpa import read_arpa
from ..models.units import UnitModel
from ..optimizers import Optimizer
from ..recognition import speakers as adaptation
from ..recognition.annotations import tokens_of
from ..recognition.choices import default_search
from ..recognition.graphs import Grammar
from ..recognition.language_model import Bigram
from ..recognition.procedure import Fit, Options
from ..recognition.repeats import may_repeat, with_repeats_joined
from ..recognition.representation import Representation, choose_representation
from ..recognition.scoring import count_token_errors
from ..recognition.steps import path_in_frames
from ..recognition.system import System
from ..recognition.vocabulary import Vocabulary, load_lexicon
from ..training.history import Choice, Iteration, Outcome
from ..training.loop import TOL, Trainer
from ..training.progress import Progress
from ..training.settings import Settings
from .base import warn_about
from .checkpoint import Checkpoint, identify
from .classifiers import GMMClassifier, HMMClassifier
from .prediction import draw_seed
from .recognizer_file import write_recognizer
from .recognizer_inputs import as_dataset, as_recordings, check_sizes

Segment = tuple[int, int, Any, float]

_ADAPTATION_PASSES = 2  # Decoding and the speakers' transforms improve each other this often.
_OF_TRANSFORM = ("representation", "stride")  # A warm start keeps these choices.
_STALE = b""  # It equals no parameter, so it stands for a source that must be read again.


@dataclass(eq=False, repr=False)
class Recognizer(BaseEstimator):
    """HMMs of tokens that follow each other in a recording, trained from a few annotations.

    Parameters
    ----------
    lexicon : dict or path, optional
        The pronunciations of each token, as ``{word: [[unit, ...], ...]}`` or a dictionary file.
        Without one, each token has an HMM of its own.
    language_model : path, optional
        An ARPA file, of which the bigrams are used. By default a bigram of the annotations.
    n_states : int, dict or "auto", default "auto"
        The left-to-right states of each unit. "auto" is 3 with a lexicon, and else follows the
        tokens' durations. The background has one state.
    n_mix : int or "auto", default "auto"
        Gaussians per state.
    covariance_type : "diag", "spherical", "full", "tied" or "auto", default "auto"
    background : bool or "auto", default "auto"
        Whether something that is no token, such as silence, may come between tokens.
    criterion : str or Criterion, default "auto"
        "auto", "ml", "generative", "mmi", "hybrid" or "mmi-entropy".
    alpha : float or "auto", default "auto"
        The weight of the recordings without annotation.
    optimizer : str or Optimizer, default "auto"
        "auto", "em", "ebw", "cg" or "lbfgs".
    lm_weight, insertion_penalty : float or "auto", default "auto"
        A path scores its log-likelihood, plus `lm_weight` times its tokens' log-probability, less
        `insertion_penalty` for each token.
    beam : float, optional
        Decoding drops paths that score this far below the best. By default it follows `lm_weight`.
    representation : "auto" or None, default "auto"
        Whether raw series, such as those of sensors, may get a fitted transform of their frames.
        It competes with the plain frames on held-out annotations. Times stay in the given frames.
    missing : {"error", "marginalize"}, default "error"
        Whether NaN in the frames is refused, or marginalized exactly as a missing value.
    max_iter : int, default 10
        The most steps of the last stage of training.
    warm_start : bool, default False
        Continue from the fitted model. This needs no annotations.
    n_jobs : int, optional
        Threads; -1 is all cores. Results are bit-identical for any number.
    random_state : int, RandomState or Generator, optional
    verbose : bool, default False
        Show progress bars on standard error.

    Attributes
    ----------
    model_ : Model
        A class per unit.
    tokens_, units_ : list
        What can be decoded, and the name of each class of `model_`.
    lexicon_ : dict or None
    choices_ : dict of Choice
        What each "auto" setting became, and why.
    history_ : list of Iteration
        The last stage of training.
    n_features_in_, feature_names_in_, front_end_
        The dims of the training data, their column names if any, and their front end or None.

    Notes
    -----
    After a fit, `set_params` of `lexicon`, `language_model`, `lm_weight`, `insertion_penalty` or
    `beam` changes the decoding with no further training.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> def record(levels):
    ...     return np.repeat(levels, 10)[:, None] + rng.normal(0, 0.1, (10 * len(levels), 2))
    >>> X = [record([0, 1, 0, 2, 0]), record([0, 2, 0, 2, 1])]
    >>> recognizer = Recognizer(random_state=0).fit(X[:1], [[(10, 20, "a"), (30, 40, "b")]])
    >>> recognizer.predict(X[1:])
    [['b', 'b', 'a']]
    >>> [segment[:3] for segment in recognizer.segment(X[1:])[0]]
    [(10, 20, 'b'), (30, 40, 'b'), (40, 50, 'a')]
    """

    lexicon: Any = None
    _: KW_ONLY
    language_model: Any = None
    n_states: Any = "auto"
    n_mix: Any = "auto"
    covariance_type: str = "auto"
    background: bool | str = "auto"
    criterion: str | Criterion = "auto"
    alpha: float | str = "auto"
    optimizer: str | Optimizer = "auto"
    lm_weight: float | str = "auto"
    insertion_penalty: float | str = "auto"
    beam: float | None = None
    representation: str | None = "auto"
    missing: str = "error"
    max_iter: int = 10
    warm_start: bool = False
    n_jobs: int | None = None
    random_state: Any = None
    verbose: bool | int = False

    @classmethod
    def from_classifier(cls, classifier: Any, *, background: Any = None, **params: Any) -> Self:
        """A fitted recognizer whose units are a classifier's classes, such as phones from HTK.

        Parameters
        ----------
        classifier : fitted HMMClassifier or GMMClassifier
        background : optional
            The class that may come between tokens and is not reported, such as "sil".
        **params
            Parameters of the recognizer, such as `lexicon` and `language_model`. Without a
            language model, all tokens are equally likely.

        Returns
        -------
        Recognizer
            A later `fit` continues from it.
        """
        check_is_fitted(classifier)
        if not isinstance(classifier, HMMClassifier | GMMClassifier):
            kind = type(classifier).__name__
            raise TypeError(f"units come from an HMMClassifier or a GMMClassifier, not a {kind}")
        units = classifier.classes_.tolist()
        if background is not None and background not in units:
            raise ValueError(f"the background {background!r} is none of the classes {units}")
        inherited: dict[str, Any] = {
            "warm_start": True,
            "missing": classifier.missing,
            "representation": None,
        }
        recognizer, model = cls(**inherited | params), UnitModel.of(classifier.model_)
        place = None if background is None else units.index(background)
        words = Vocabulary([unit for unit in units if unit != background], units, place, None)
        grammar = Grammar(words, Bigram.learned([], len(words.tokens)), model)
        system = System(model, grammar, default_search(model.n_features))
        names = getattr(classifier, "feature_names_in_", None)
        recognizer._keep(system, Outcome(model, [], False, 0), names, classifier.front_end_, None)
        recognizer._sources, recognizer.origin_ = (None, None), classifier.origin_
        recognizer._current()
        return recognizer

    def to_classifier(self) -> HMMClassifier:
        """The units as the classes of a classifier, which can be exported to other toolkits.

        Returns
        -------
        HMMClassifier
        """
        check_is_fitted(self)
        self._refuse_transform("a classifier or an exported model")
        classifier = HMMClassifier.from_model(
            self.model_.with_exit_weights, self.units_, missing=self.missing
        )
        classifier.front_end_, classifier.origin_ = self.front_end_, self.origin_
        if hasattr(self, "feature_names_in_"):
            classifier.feature_names_in_ = self.feature_names_in_
        return classifier

    def fit(
        self,
        X: Any,
        y: Any = None,
        *,
        speakers: Any = None,
        checkpoint: str | os.PathLike[str] | None = None,
    ) -> Self:
        """Train on recordings with any mix of annotations. A failed fit changes nothing.

        A recording that is too short for its annotation is named in a warning, and skipped.

        Parameters
        ----------
        X : list of (frames, dims) arrays, list of strings, or Dataset
        y : list, with an entry per recording
            Each is None, a list of tokens, a list of ``(start, end, label)`` in frames, or an
            array with a label per frame. Frames between segments are background. A token, segment
            or frame with the label None or −1 is unknown: any token or background may be there.
        speakers : array-like of shape (n_recordings,), optional
            Each speaker's frames get their own normalization and constrained MLLR transform.
        checkpoint : path, optional
            A file to write after each trial and iteration. If it exists, the fit resumes from it.

        Returns
        -------
        self
        """
        warm = self.warm_start and hasattr(self, "model_")
        options, trainer = self._options(), self._trainer()
        start = self._current() if warm else None
        data = self._new_data(X) if warm else as_dataset(X, self.missing)
        check_sizes(self, data, start)
        recordings = as_recordings(data, y, speakers)
        mean, chosen = (self._mean, self._representation) if warm else (None, Representation())
        joins = options.lexicon is None and not may_repeat(recordings.annotations)
        joins &= not warm or self._joins_repeats
        names = getattr(self, "feature_names_in_", None) if warm else data.feature_names
        front_end = self.front_end_ if warm else data.front_end

        kept = {k: v for k, v in self.choices_.items() if k in _OF_TRANSFORM} if warm else {}

        def fitted(outcome: Outcome) -> Recognizer:
            other, system = copy.copy(self), fit.system.with_model(outcome.model)
            outcome = replace(outcome, choices=kept | fit.choices | chosen.choices)
            other._keep(system, outcome, names, front_end, mean, chosen.transform, joins)
            other.origin_ = self.origin_ if warm else None
            return other

        file, progress = None, Progress()
        if checkpoint is not None:
            inputs = [recordings.annotations, recordings.speakers, options.lexicon, options.arpa]
            params = self.get_params(deep=False) | {"lexicon": None, "language_model": None}
            identity = identify(params, data, None, None if start is None else start.model, inputs)
            file = Checkpoint(checkpoint, identity, trainer.seed, write_recognizer)
            progress, trials = file.progress(fitted)
            trainer = replace(trainer, seed=file.seed, trials=trials)
        if self.representation is not None and not warm:
            chosen = choose_representation(recordings, options, trainer)
        recordings = chosen.apply(recordings, trainer.n_jobs)
        if speakers is not None:
            mean = mean if warm else adaptation.mean_frame(recordings)
            recordings = adaptation.normalized(recordings, mean)
        fit = Fit(recordings, chosen.settled(options), replace(trainer, progress=progress))
        try:
            result = fitted(outcome := fit.run(start))
        except KeyboardInterrupt:
            if progress.latest is not None and not (file and warm):
                self.__dict__ = fitted(progress.latest).__dict__
            raise
        if file is not None:
            file.write(result, progress.stages)
        self.__dict__ = result.__dict__
        warn_about(outcome, trainer)
        return self

    def predict(self, X: Any, *, speakers: Any = None) -> list[list[Any]]:
        """The likeliest series of tokens in each recording.

        Parameters
        ----------
        X : recordings in any form that `fit` takes
        speakers : array-like of shape (n_recordings,), optional
            The model adapts to each speaker's recordings together, with no annotation.

        Returns
        -------
        list of list
        """
        paths = self._paths(X, None, speakers)
        return [[segment[2] for segment in path or ()] for path in paths]

    def segment(self, X: Any, *, speakers: Any = None) -> list[list[Segment]]:
        """The likeliest tokens in each recording, with their times.

        Parameters
        ----------
        X, speakers
            As for `predict`.

        Returns
        -------
        list of list of (start, end, label, confidence)
            In frames, with the end exclusive. The confidence is the mean posterior of the label
            over the segment's frames.
        """
        return [path or [] for path in self._paths(X, None, speakers, confidence=True)]

    def align(
        self, X: Any, y: Any, *, speakers: Any = None, units: bool = False
    ) -> list[list[Segment] | None]:
        """The times of known tokens: forced alignment.

        Parameters
        ----------
        X, y, speakers
            As for `fit`. `y` may hold any word of the lexicon.
        units : bool, default False
            Give the lexicon's units, such as phones, in place of the tokens.

        Returns
        -------
        list of list of (start, end, label, confidence)
            As from `segment`. A recording that cannot be aligned gets None, and a warning names it.
        """
        check_flag("units", units)
        level = "units" if units else "tokens"
        return self._paths(X, y, speakers, confidence=True, constrained=True, level=level)

    def score(self, X: Any, y: Any, *, speakers: Any = None) -> float:
        """1 − (substitutions + deletions + insertions) / tokens, over the annotated recordings.

        Parameters
        ----------
        X, y, speakers
            As for `fit`. A decoded token that lies mostly in unknown stretches is not counted.

        Returns
        -------
        float
            It is below 0 if there are more errors than tokens.
        """
        data = self._new_data(X)
        annotations = as_recordings(data, y, None).annotations
        if not (n_tokens := sum(len(tokens_of(own)) for own in annotations)):
            raise ValueError("y has no token to score")
        paths = zip(annotations, self._paths(data, None, speakers), strict=True)
        n_errors = sum(
            count_token_errors(own, path or []) for own, path in paths if own is not None
        )
        return 1 - n_errors / n_tokens

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fitted recognizer to a .npz file, atomically, with its lexicon and its bigram.

        Parameters
        ----------
        path : path
            `load` reads it, in this and every later release.
        """
        self._current()
        write_recognizer(self, path, {}, {})

    @property
    def tokens_(self) -> list[Any]:
        """What can be decoded."""
        return self._current().grammar.vocabulary.tokens

    @property
    def lexicon_(self) -> Mapping[Any, Any] | None:
        """The pronunciations in use, or None for whole-token models."""
        return self._current().grammar.vocabulary.lexicon

    def set_params(self, **params: Any) -> Self:
        """Set parameters. A lexicon or language model that is named is read again.

        Parameters
        ----------
        **params

        Returns
        -------
        self
        """
        super().set_params(**params)
        if hasattr(self, "_sources"):
            pairs = zip(("lexicon", "language_model"), self._sources, strict=True)
            lexicon, arpa = (_STALE if params.get(name) else old for name, old in pairs)
            self._sources: tuple[Any, Any] = (lexicon, arpa)
        return self

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "model_")

    def _refuse_transform(self, target: str) -> None:
        """Refuse to hand the model to a `target` that would give it raw frames."""
        if self._representation.transform is not None:
            raise ValueError(
                f"{target} cannot carry the transform that was fitted to these raw series; "
                "train with representation=None (without --auto on the command line)"
            )

    def _paths(self, X: Any, y: Any, speakers: Any, **how: Any) -> list[list[Segment] | None]:
        system, n_jobs = self._current(), count_threads(self.n_jobs)
        given = as_recordings(self._new_data(X), y, speakers)
        recordings = self._representation.apply(given, n_jobs)
        tokens = {token for own in recordings.annotations for token in tokens_of(own)}
        system = replace(system, grammar=system.grammar.including(tokens))
        if speakers is not None:
            recordings = adaptation.normalized(recordings, self._mean)
            for _ in range(_ADAPTATION_PASSES):
                decoding = system.decoding(constrained=how.get("constrained", False))
                recordings = adaptation.adapted(recordings, decoding, n_jobs)
        paths = system.decoding(**how)(recordings, n_jobs)
        if lost := [recordings.name(index) for index, path in enumerate(paths) if path is None]:
            message = f"no path agrees with the annotation of {', '.join(lost)}"
            warnings.warn(f"{message}; it may be too long for the recording", stacklevel=3)
        if self._joins_repeats and y is None and system.grammar.vocabulary.lexicon is None:
            paths = list(map(with_repeats_joined, paths))
        if (transform := self._representation.transform) is not None:
            pairs = zip(paths, given.data.lengths.tolist(), strict=True)
            paths = [path_in_frames(path, transform.stride, n_frames) for path, n_frames in pairs]
        words = system.grammar.vocabulary
        names = words.units if how.get("level") == "units" else words.tokens
        return [path and [(a, b, names[label], p) for a, b, label, p in path] for path in paths]

    def _current(self) -> System:
        """The fitted system, with the lexicon, language model and weights that are set now."""
        check_is_fitted(self)
        old_lexicon, old_model = self._sources
        options = self._options(read_files=False)
        if not (_same(self.lexicon, old_lexicon) and _same(self.language_model, old_model)):
            grammar = self._system.grammar
            lexicon = grammar.vocabulary.lexicon
            lexicon = lexicon if _same(self.lexicon, old_lexicon) else load_lexicon(self.lexicon)
            arpa = None if self.language_model is None else read_arpa(self.language_model)
            self._system: System = replace(self._system, grammar=grammar.relisted(lexicon, arpa))
            self._sources = copy.deepcopy((self.lexicon, self.language_model))
        return replace(self._system, search=options.search(self._system.search))

    def _options(self, read_files: bool = True) -> Options:
        names = ("n_states", "n_mix", "covariance_type", "criterion", "alpha", "optimizer")
        for name, low in (("lm_weight", 0), ("insertion_penalty", -np.inf)):
            if not is_auto(getattr(self, name)):
                check_number(name, getattr(self, name), low)
        if self.beam is not None:
            check_number("beam", self.beam, above=True)
        if not is_auto(self.background):
            check_flag("background", self.background)
        if self.representation is not None:
            check_choice("representation", self.representation, ["auto"])
        read_files &= not (self.warm_start and hasattr(self, "model_"))
        return Options(
            Settings(**{name: getattr(self, name) for name in names}),
            load_lexicon(self.lexicon) if read_files else None,
            read_arpa(self.language_model) if read_files and self.language_model else None,
            self.background,
            self.lm_weight,
            self.insertion_penalty,
            self.beam,
        )

    def _trainer(self) -> Trainer:
        check_integer("max_iter", self.max_iter, 0)
        n_jobs, seed = count_threads(self.n_jobs), draw_seed(self.random_state)
        return Trainer(self.max_iter, TOL, n_jobs=n_jobs, seed=seed, verbose=bool(self.verbose))

    def _new_data(self, X: Any) -> Dataset:
        """Data for the fitted model: in its columns, of its front end, and of its dims."""
        check_is_fitted(self)
        data, names = as_dataset(X, self.missing), getattr(self, "feature_names_in_", None)
        check_front_end(data.front_end, self.front_end_)
        if names is not None and data.feature_names is not None:
            data = data.with_columns(names)
        return data if self._representation.transform else self.model_.conform(data)

    def _keep(
        self,
        system: System,
        outcome: Outcome,
        names: Any,
        front_end: Any,
        mean: Any,
        transform: LocalTransform | None = None,
        joins_repeats: bool = False,
    ) -> None:
        """Set the fitted attributes. `mean` is the frame to which speakers' means are moved."""
        self._system = system
        self._mean, self._joins_repeats = mean, joins_repeats
        self._representation: Representation = Representation(transform)
        self._sources = copy.deepcopy((self.lexicon, self.language_model))
        self.model_, self.units_ = system.model, system.grammar.vocabulary.units
        self.history_: list[Iteration] = outcome.history
        self.choices_: dict[str, Choice] = dict(outcome.choices)
        self.n_features_in_, self.front_end_ = (transform or system.model).n_features, front_end
        self.origin_: Any = None
        self.__dict__.pop("feature_names_in_", None)
        if names is not None:
            self.feature_names_in_ = np.array(np.asarray(names).tolist(), object)


def _same(given: Any, earlier: Any) -> bool:
    paths = all(isinstance(value, str | os.PathLike) for value in (given, earlier))
    return os.fspath(given) == os.fspath(earlier) if paths else given == earlier
