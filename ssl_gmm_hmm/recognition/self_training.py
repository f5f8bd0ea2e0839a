"""Learning from recordings and stretches without annotation, if that does no harm."""

import warnings
from dataclasses import replace

import numpy as np

from ..models.splitting import mixture_sizes
from ..training.history import Choice
from ..training.loop import Trainer
from . import speakers
from .annotations import Annotation, Item, is_timed
from .choices import Validation
from .decoding import Path
from .recordings import Recordings
from .system import System

_ROUNDS = 6
_STEPS = 2  # Steps of Baum-Welch on each round's pseudo-labels.
_TRIAL_FRAMES = 500_000  # The rounds use this many unannotated frames; the last stage uses all.


def is_open(recordings: Recordings) -> np.ndarray:
    """Whether each recording has frames of which nothing is known."""
    return np.array(
        [
            own is None or (is_timed(own) and any(item.token is None for item in own))
            for own in recordings.annotations
        ]
    )


def pseudo_annotated(
    system: System, recordings: Recordings, alpha: float, n_jobs: int | None
) -> Recordings:
    """The recordings with the best path in place of what is unknown, weighted by `alpha`."""
    annotations, unknown = list(recordings.annotations), is_open(recordings)
    paths = system.decoding(constrained=True)(recordings.subset(unknown), n_jobs)
    for index, path in zip(np.flatnonzero(unknown), paths, strict=True):
        if path is not None:
            annotations[index] = _annotation(path, system)
    weights = recordings.data.weights * np.where(recordings.annotated, 1, alpha)
    return replace(recordings, data=recordings.data.with_weights(weights), annotations=annotations)


def _annotation(path: Path, system: System) -> Annotation:
    tokens = system.grammar.vocabulary.tokens
    return tuple(Item(tokens[label], start, end) for start, end, label, _ in path)


def self_trained(
    system: System,
    recordings: Recordings,
    unit_frames: np.ndarray,
    alpha: float,
    grows: bool,
    trainer: Trainer,
) -> tuple[System, Recordings]:
    """Decode and retrain in turns, with a model that grows to what all frames can carry."""
    unit_frames = unit_frames * recordings.data.n_frames / unit_frames.sum()
    for number in range(_ROUNDS):
        labeled = pseudo_annotated(system, recordings, alpha, trainer.n_jobs)
        labeled = speakers.adapted(labeled, system.decoding(constrained=True), trainer.n_jobs)
        recordings = replace(recordings, transforms=labeled.transforms)
        if grows and number:
            size = 2 * int(np.median(mixture_sizes(system.model)))
            system = system.grown(size, unit_frames, trainer.seed) or system
        system = system.trained(labeled, trainer, _STEPS)
    return system, recordings


def guarded(
    system: System,
    recordings: Recordings,
    unit_frames: np.ndarray,
    alpha: float | None,
    grows: bool,
    validation: Validation,
) -> tuple[System, np.ndarray | None, Choice]:
    """The self-trained system and its speakers' transforms, unless the held-out errors rise.

    A given `alpha` is kept, whatever the evidence.
    """
    held_out, reason = validation.recordings, "alpha was given"
    if held_out is None and alpha is None:
        return _unused(system, recordings, "no annotation can be held out to check them by")
    unknown = np.flatnonzero(~recordings.annotated)
    step = max(1, -(-int(recordings.data.lengths[unknown].sum()) // _TRIAL_FRAMES))
    sample = recordings.subset(
        np.setdiff1d(np.arange(len(recordings)), np.delete(unknown, np.s_[::step]))
    )
    result, sample = self_trained(
        system, sample, unit_frames, alpha or 1.0, grows, validation.trainer
    )
    if held_out is not None:
        alone = validation.errors(system, "the annotations alone")
        held_out = replace(held_out, transforms=sample.transforms)
        held_out = speakers.adapted(held_out, result.decoding(), validation.trainer.n_jobs)
        both = replace(validation, recordings=held_out).errors(result, "self-training")
        reason = f"held-out errors are {alone} from the annotations alone, and {both} with them"
        if alpha is None and (
            both.z_score_over(alone) < 0 or both.frames.sum() > alone.frames.sum()
        ):
            return _unused(system, recordings, reason)
    return result, sample.transforms, Choice("self-training", reason)


def _unused(
    system: System, recordings: Recordings, reason: str
) -> tuple[System, np.ndarray | None, Choice]:
    if not recordings.annotated.all():
        warnings.warn(f"the recordings without annotation were not used: {reason}", stacklevel=5)
    return system, recordings.transforms, Choice("none", reason)
