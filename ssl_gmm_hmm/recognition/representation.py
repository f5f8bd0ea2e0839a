"""The choice between the plain frames of a raw series and a discriminant transform of them."""

import json
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .._checks import is_auto
from ..compute.threads import map_in_order
from ..data.frames import offsets_of
from ..features.local_filters import WINDOW, LocalFilters, LocalTransform
from ..features.representations import transform_to_arrays
from ..features.series import Series
from ..training.history import Choice
from ..training.loop import Trainer
from .annotations import Annotation, Item, is_timed, times
from .held_out import Errors, count_errors, hold_out
from .procedure import Fit, Options
from .recordings import Recordings
from .repeats import may_repeat, with_repeats_joined
from .self_training import pseudo_annotated
from .steps import in_steps, path_in_frames
from .system import System

_MAX_DIMS = 32
# In a raw series, a short token has at least so many frames, and so many for each dim. Features
# of speech have far fewer.
_MIN_FRAMES, _FRAMES_PER_DIM = 24, 6
_SHORT = 0.1  # This quantile of the durations is a short token.
_STEPS_PER_TOKEN = 12  # The stride leaves a short token so many steps,
_MAX_STRIDE = 64  # and is at most this, which bounds the error of a boundary.
_PARTS = 3  # The projection separates so many parts of each token, and each part gets a state.
_PROJECTED_DIMS = 20
_SHRINKAGE = 0.3  # Times statistics per annotated window, this is added to the variances.
_SAMPLE_STEPS = 60_000  # Of the annotated recordings, and as many of the others.
_ROUNDS = 6  # Pseudo-labels and the projection are estimated in turn this many times.
_PLAIN_Z_SCORE = 2.0  # The transform carries over better to new recordings, so it wins a near tie.
_HARM_Z_SCORE = 1.5  # Pseudo-labels are dropped if they raise the errors by so many deviations.
# This is the model that a linear discriminant assumes. Held-out annotations cannot choose it, as
# the projection has seen them. The weight is high because the steps' windows overlap.
_MODEL = {
    "n_states": _PARTS,
    "n_mix": 1,
    "covariance_type": "tied",
    "lm_weight": 48.0,
    "insertion_penalty": 0.0,
}


@dataclass(frozen=True)
class Representation:
    """What was chosen. Without a `transform`, the model takes the frames as they are."""

    transform: LocalTransform | None = None
    choices: dict[str, Choice] = field(default_factory=dict)

    def apply(self, recordings: Recordings, n_jobs: int | None) -> Recordings:
        """The recordings and their annotations as the model sees them."""
        if (transform := self.transform) is None:
            return recordings
        return in_steps(recordings, transform.apply(recordings.data, n_jobs), transform.stride)

    def settled(self, options: Options) -> Options:
        """`options` with the "auto" settings that follow from the transform."""
        if self.transform is None or not self.choices:
            return options
        settings = options.settings
        if is_auto(settings.alpha) and (used := self.choices.get("pool_labels")):
            settings = replace(settings, alpha=float(used.value != "none"))
        return _for_projection(replace(options, settings=settings))


def choose_representation(
    recordings: Recordings, options: Options, trainer: Trainer
) -> Representation:
    """Fit a transform if the frames look like a raw series, unless plain frames are better."""
    data = recordings.data
    is_audio = (data.front_end or {}).get("kind", "stored") != "stored"
    if is_audio or options.lexicon or data.alphabet is not None or data.n_features > _MAX_DIMS:
        return Representation()
    if _short_token(recordings) < max(_MIN_FRAMES, _FRAMES_PER_DIM * data.n_features):
        return Representation()

    def trial() -> dict[str, Any]:
        with _quietly():
            found = _choose(replace(recordings, speakers=None), options, quiet)
        return {"choices": json.dumps(found.choices), **transform_to_arrays(found.transform)}

    with trainer.for_trials() as quiet:
        arrays = trainer.trials.run("the representation", trial)
    choices = {name: Choice(*pick) for name, pick in json.loads(str(arrays["choices"])).items()}
    if (used := choices.get("pool_labels")) and used[0] == "none" and not all(recordings.annotated):
        warnings.warn(f"the recordings without annotation were not used: {used[1]}", stacklevel=3)
    return Representation(LocalTransform.from_arrays(arrays), choices)


@contextmanager
def _quietly() -> Iterator[None]:
    """The fit that follows the trials repeats their warnings, so they are dropped here."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        yield


def _short_token(recordings: Recordings) -> float:
    """The frames of a short token. Transcripts only tell a mean that includes the pauses."""
    durations: list[float] = []
    for own, n_frames in zip(recordings.annotations, recordings.data.lengths, strict=True):
        if own and is_timed(own):
            durations += np.diff(times(own))[[item.token is not None for item in own], 0].tolist()
        elif own:
            durations += [n_frames / len(own) / 2] * len(own)
    return float(np.quantile(durations, _SHORT)) if durations else 0.0


def _left_open(options: Options) -> dict[str, Any]:
    """The part of `_MODEL` for which the user has given no value."""
    given = vars(options.settings) | vars(options)
    return {name: value for name, value in _MODEL.items() if is_auto(given[name])}


def _for_projection(options: Options) -> Options:
    values = _left_open(options)
    own = {name: values.pop(name) for name in values.keys() & vars(options.settings).keys()}
    return replace(options, settings=replace(options.settings, **own), **values)


def _choose(recordings: Recordings, options: Options, trainer: Trainer) -> Representation:
    n_states = options.settings.n_states
    sizes = n_states.values() if isinstance(n_states, dict) else np.ravel(n_states).tolist()
    n_steps = max(_STEPS_PER_TOKEN, *(2 * size for size in sizes if isinstance(size, int)), 0)
    stride = int(np.clip(_short_token(recordings) // n_steps, 1, _MAX_STRIDE))
    sample = _sample(recordings, _SAMPLE_STEPS * stride)
    training, held_out = hold_out(sample, Fit(sample, options, trainer).vocabulary())
    is_checked, held_out = held_out is not None, held_out or sample.subset(sample.annotated)
    plain = Fit(training.subset(training.annotated), options, trainer).first_system()
    paths = plain.decoding()(held_out, trainer.n_jobs)
    baseline = _errors(held_out, paths, plain, sample)
    kind = "held-out" if is_checked else "nothing can be held out; training"
    reason = f"{kind} errors are {baseline} with the plain frames"
    if not baseline.losses.any():
        return Representation(None, {"representation": Choice("frames", reason)})

    series = Series(sample.data.frames, sample.data.offsets)
    filters = LocalFilters.fit(series, stride, np.random.default_rng(trainer.seed))
    learner = _Learner(filters, sample, _for_projection(options), trainer)
    # Holding out drops recordings that have no token left. Here they return without annotation.
    names = training.data.ids.astype(int).tolist()  # type: ignore[union-attr]
    kept = dict(zip(names, _timed(training, plain, trainer), strict=True))
    known = learner.in_steps([kept.get(index) for index in range(len(sample))])
    alone = learner.trained(known)
    errors = learner.errors(*alone, held_out)
    reason += f", and {errors} with a projection of random filters"
    is_sharp = baseline.frames.sum() <= baseline.n_segments * stride / 2
    lead = baseline.z_score_over(errors)
    if lead > _PLAIN_Z_SCORE or (is_sharp and lead >= 0):
        return Representation(None, {"representation": Choice("frames", reason)})
    choices = {"representation": Choice("filters", reason)}
    choices["stride"] = Choice(stride, f"it leaves a short token at least {n_steps} steps")
    choices |= {k: Choice(v, "it suits the projection") for k, v in _left_open(options).items()}

    everything = learner.in_steps(_timed(sample, plain, trainer))
    settings, n_known = options.settings, sum(map(_n_known, everything))
    is_wanted = is_auto(settings.criterion) and settings.alpha != 0
    if is_wanted and not is_checked and is_auto(settings.alpha):
        choices["pool_labels"] = Choice("none", "no annotation can be held out to check them by")
    elif is_wanted and 2 * n_known < len(learner.statistics):
        both = learner.self_trained(*alone, known)
        after = learner.errors(*both, held_out)
        reason = f"{kind} errors are {errors} from the annotations alone, and {after} with them"
        if is_auto(settings.alpha) and after.z_score_over(errors) < -_HARM_Z_SCORE:
            choices["pool_labels"] = Choice("none", reason)
        else:
            choices["pool_labels"] = Choice("self-training", reason)
            labeled = learner.pseudo_annotated(*both, everything)
            return Representation(learner.transform(labeled, n_known), choices)
    return Representation(learner.transform(everything, n_known), choices)


def _sample(recordings: Recordings, max_frames: int) -> Recordings:
    """Evenly spaced recordings with and without annotation, in memory, with their numbers as ids.

    Every token keeps a recording. One without annotation is cut to `max_frames`.
    """
    lengths, chosen = recordings.data.lengths, set()
    for kind in (recordings.annotated, ~recordings.annotated):
        own = np.flatnonzero(kind & (recordings.data.weights > 0))
        chosen.update(own[:: max(-(-lengths[own].sum() // max_frames), 1)].tolist())
    seen = {item.token for index in chosen for item in recordings.annotations[index] or ()}
    for index, annotation in enumerate(recordings.annotations):
        if new := {item.token for item in annotation or ()} - seen - {None}:
            chosen.add(index)
            seen |= new
    part = recordings.subset(sorted(chosen))
    ends = [max_frames if annotation is None else None for annotation in part.annotations]
    data = part.data.of_frames([x[:end] for x, end in zip(part.data, ends, strict=True)])
    data = data._replace(ids=np.arange(len(data)).astype(str), weights=part.data.weights)
    return replace(part, data=data)


def _timed(recordings: Recordings, system: System, trainer: Trainer) -> list[Annotation | None]:
    """The annotations, with the alignment by `system` in place of each transcript."""
    annotations = list(recordings.annotations)
    untimed = np.flatnonzero([own is not None and not is_timed(own) for own in annotations])
    if len(untimed):
        paths = system.decoding(constrained=True)(recordings.subset(untimed), trainer.n_jobs)
        for index, path in zip(untimed.tolist(), paths, strict=True):
            annotations[index] = _items(path, system)
    return annotations


def _items(path: Any, system: System) -> Annotation | None:
    tokens = system.grammar.vocabulary.tokens
    return None if path is None else tuple(Item(tokens[token], a, b) for a, b, token, _ in path)


def _errors(held_out: Recordings, paths: list[Any], system: System, sample: Recordings) -> Errors:
    paths = paths if may_repeat(sample.annotations) else list(map(with_repeats_joined, paths))
    return count_errors(held_out, paths, system.grammar.vocabulary)


def _n_known(annotation: Annotation | None) -> int:
    """The steps that lie within tokens."""
    return sum((b or 0) - (a or 0) for token, a, b in annotation or () if token is not None)


class _Learner:
    """Fits projections of a sample's statistics, and a system on each, to annotations in steps."""

    def __init__(
        self, filters: LocalFilters, sample: Recordings, options: Options, trainer: Trainer
    ) -> None:
        self._filters, self._sample = filters, sample
        self._options, self._trainer = options, trainer
        parts = list(map_in_order(self._statistics_of, list(sample.data), trainer.n_jobs))
        self._offsets, self.statistics = offsets_of(list(map(len, parts))), np.vstack(parts)
        del parts
        self._center = self.statistics.mean(axis=0, dtype=np.float64).astype(np.float32)
        self.statistics -= self._center
        squares = np.einsum("nf,nf->f", self.statistics, self.statistics) / len(self.statistics)
        self._gain = np.divide(1, np.sqrt(squares), np.zeros_like(squares), where=squares > 1e-8)

    def _statistics_of(self, frames: np.ndarray) -> np.ndarray:
        return np.vstack(list(self._filters.pieces(frames)))

    def in_steps(self, annotations: list[Annotation | None]) -> list[Annotation | None]:
        """Annotations of the sample, from its frames to steps."""
        given = replace(self._sample, annotations=annotations)
        return list(in_steps(given, given.data, self._filters.stride).annotations)

    def transform(self, annotations: list[Annotation | None], n_known: int) -> LocalTransform:
        """Linear discriminant analysis of the tokens' parts, shrunk as for `n_known` steps."""
        classes, n_statistics = self._classes(annotations), len(self._gain)
        weights = np.repeat(self._sample.data.weights, np.diff(self._offsets))
        means, within = [], np.zeros((n_statistics, n_statistics))
        for label in np.unique(classes[(classes >= 0) & (weights > 0)]):
            own, weight = self.statistics[classes == label], weights[classes == label]
            means.append((weight / weight.sum()).astype(np.float32) @ own)
            own -= means[-1]
            own *= np.sqrt(weight, dtype=np.float32)[:, None]
            within += own.T @ own
        within *= np.outer(self._gain, self._gain) / weights[classes >= 0].sum()
        within += np.eye(n_statistics) * _SHRINKAGE * n_statistics * WINDOW / max(n_known, 1)
        centered = (means - np.mean(means, axis=0)) * self._gain
        directions = np.linalg.solve(within, centered.T)
        spreads, axes = np.linalg.eigh(centered @ directions)
        n_dims = np.clip((spreads > 1e-6 * spreads[-1]).sum(), 1, _PROJECTED_DIMS)
        axes = axes[:, -n_dims:] / np.sqrt(np.maximum(spreads[-n_dims:], 1e-12))
        projection = self._gain[:, None] * directions @ axes
        return LocalTransform(self._filters, self._center, projection.astype(np.float32))

    def _classes(self, annotations: list[Annotation | None]) -> np.ndarray:
        """The part of a token at each step; 0 is the background, and -1 is unknown."""
        classes, codes = np.full(len(self.statistics), -1), dict[Any, int]()
        for own, annotation in zip(
            np.split(classes, self._offsets[1:-1]), annotations, strict=True
        ):
            if is_timed(annotation):
                own[:] = 0
                for token, start, end in annotation or ():
                    n = len(own[start:end])
                    first = 1 + _PARTS * codes.setdefault(token, len(codes))
                    own[start:end] = -1 if token is None else first + np.arange(n) * _PARTS // n
        return classes

    def trained(
        self, annotations: list[Annotation | None], n_known: int | None = None
    ) -> tuple[LocalTransform, System]:
        """A projection, and a system on its frames."""
        transform = self.transform(annotations, n_known or sum(map(_n_known, annotations)))
        recordings = self._projected(transform, annotations)
        fit = Fit(recordings.subset(recordings.annotated), self._options, self._trainer)
        return transform, fit.first_system(steps=1)

    def self_trained(
        self, transform: LocalTransform, system: System, known: list[Annotation | None]
    ) -> tuple[LocalTransform, System]:
        """The same, after rounds in which the best paths stand for what is not `known`."""
        for _ in range(_ROUNDS - 1):
            labeled = self.pseudo_annotated(transform, system, known)
            transform, system = self.trained(labeled, sum(map(_n_known, known)))
        return transform, system

    def pseudo_annotated(
        self, transform: LocalTransform, system: System, known: list[Annotation | None]
    ) -> list[Annotation | None]:
        """The annotations with the best path in place of what is unknown."""
        recordings = self._projected(transform, known)
        return list(pseudo_annotated(system, recordings, 1.0, self._trainer.n_jobs).annotations)

    def errors(self, transform: LocalTransform, system: System, held_out: Recordings) -> Errors:
        """The errors on held-out recordings, in their own frames."""
        steps = Representation(transform).apply(held_out, self._trainer.n_jobs)
        pairs = zip(
            system.decoding()(steps, self._trainer.n_jobs), held_out.data.lengths, strict=True
        )
        paths = [path_in_frames(path, transform.stride, n) for path, n in pairs]
        return _errors(held_out, paths, system, self._sample)

    def _projected(
        self, transform: LocalTransform, annotations: list[Annotation | None]
    ) -> Recordings:
        frames = self.statistics @ transform.projection
        data = self._sample.data.with_sequences(lambda *_: (frames, self._offsets))
        return Recordings(data, annotations)
