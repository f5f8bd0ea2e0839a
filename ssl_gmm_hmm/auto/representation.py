"""The choice between summaries of whole sequences and HMMs of their frames."""

import hashlib
import json
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from ..compute.cluster import use_cluster
from ..criteria import ML
from ..data import Dataset
from ..features.representations import (
    FrameTransform,
    Transform,
    pieces_of,
    transform_from_arrays,
    transform_to_arrays,
)
from ..features.series import Series, Standardizer
from ..models.calibration import Calibration
from ..models.priors import Prior
from ..optimizers import EM
from ..training.history import Choice, Outcome
from ..training.loop import Trainer
from .calibration import HeldOut, expected_error
from .cross_validation import Folds, Score
from .state_search import Structure, choose_structure
from .subsample import draw_sample, ranks_in_class
from .summary_features import SummaryFeatures
from .summary_fit import Summary, fit_summary, summary_model

_SEQUENCES = 3000  # The regression takes time cubic in this, and memory quadratic.
_VALUES = 40_000_000  # The sample holds at most this many frames × dims.
_KEPT_PER_CLASS = 10  # So many labeled sequences of a rare class are sure to be in the sample.
_FILTER_FRAMES = 2000  # Longer sequences are averaged down to this for the filters.
# Summaries win on most data, and the HMM is the best of several trials, so it needs a clear lead.
_FRAMES_Z_SCORE = 2.5


@dataclass(frozen=True, eq=False)
class Representation:
    """What was chosen, and for summaries also what their model is made from.

    Attributes
    ----------
    transform : FrameTransform or SummaryTransform
    choices : dict of Choice
    vectors : Dataset or None
        The leave-one-out summaries of a sample.
    score : Score or None
        The cross-validation score of the summaries.
    predicted : ndarray of shape (n_sequences, 2), or None
        A digest of each sequence of the sample, and the index of its predicted class.
    """

    transform: Transform
    choices: dict[str, Choice]
    vectors: Dataset | None = None
    score: Score | None = None
    predicted: np.ndarray | None = None

    def recalled(self, data: Dataset) -> np.ndarray:
        """The predicted class index of each sequence that was in the sample, and -1 for others."""
        known = {} if self.predicted is None else dict(self.predicted.tolist())
        return np.array([known.get(_digest(frames), -1) for frames in data])

    @property
    def arrays(self) -> dict[str, Any]:
        """The fields, as a checkpoint holds them."""
        arrays: dict[str, Any] = {"choices": json.dumps(self.choices)}
        arrays |= transform_to_arrays(self.transform)
        if (data := self.vectors) is not None:
            arrays |= {"vectors": data.frames, "labels": data.labels, "counts": data.weights}
            arrays["predicted"] = self.predicted
        return arrays | (self.score.arrays if self.score else {})

    @classmethod
    def from_arrays(cls, arrays: dict[str, np.ndarray], classes: np.ndarray) -> Self:
        """The inverse of `arrays`."""
        transform, vectors = transform_from_arrays(arrays), None
        assert transform is not None
        choices = {name: Choice(*pick) for name, pick in json.loads(str(arrays["choices"])).items()}
        if "vectors" in arrays:
            labels = np.array([*classes.tolist(), None], object)[arrays["labels"]]
            vectors = Dataset(arrays["vectors"], labels, unlabeled=None).with_classes(classes)
            vectors = vectors.with_weights(arrays["counts"])
        score = Score.from_arrays(arrays) if "losses" in arrays else None
        return cls(transform, choices, vectors, score, arrays.get("predicted"))


def choose_representation(data: Dataset, wanted: str, trainer: Trainer) -> Representation:
    """Fit the `wanted` representation to a sample of `data`, or for "auto" the better one."""
    with trainer.for_trials() as trials:
        arrays = trials.trials.run(
            "the representation", lambda: _choose(data, wanted, trials).arrays
        )
    return Representation.from_arrays(arrays, data.classes)


def train_on_summaries(chosen: Representation, trainer: Trainer) -> Outcome:
    """The model of the summaries. It has a closed form, so its history is the start alone."""
    vectors = chosen.vectors
    assert vectors is not None
    model = summary_model(vectors.frames, len(vectors.classes))
    with use_cluster(None):
        outcome = replace(trainer, max_iter=0, verbose=False).run(
            model, vectors, ML(), EM(), Prior()
        )
    # Leave-one-out summaries are held out already, and need no correction.
    held_out = HeldOut.of(model, vectors, None, trainer.n_jobs)
    error = expected_error(chosen.score, held_out.near_borders(), vectors.class_weights)
    calibration = held_out.calibration(held_out.posterior_frames(error.value), Calibration())
    choices = chosen.choices | {"expected_error": error}
    return replace(outcome, converged=True, choices=choices, calibration=calibration)


def _choose(data: Dataset, wanted: str, trainer: Trainer) -> Representation:
    sample = _sample(data, trainer.seed)
    standardizer = Standardizer.fit(raw := Series(sample.frames, sample.offsets))
    series = Series.joined([standardizer(piece) for piece in pieces_of(raw)])
    folds, choices = Folds.of(sample.subset(sample.labeled)), _describe(standardizer, series, raw)
    summary, reason = None, f"representation={wanted!r}"
    if wanted != "frames":
        stride = round(max(series.median_length / _FILTER_FRAMES, 1.0), 2)
        frames = FrameTransform(standardizer, stride, False)
        features = SummaryFeatures.of(frames.of_standardized(series), frames, trainer)
        summary = fit_summary(features, sample, folds, trainer.trials.tick)
        if wanted == "summary":
            return _of_summary(summary, sample, data, reason, choices)
        if summary.score is None:
            reason = "it wins on most data, and with one label per class nothing can be compared"
            return _of_summary(summary, sample, data, reason, choices)
        reason = (
            f"held-out error on {folds.n_held_out} given labels is {summary.score.error:.1%} for "
            "summaries by random filters and templates"
        )
        if summary.score.error == 0:
            return _of_summary(summary, sample, data, reason, choices)
    labeled = series.take(np.arange(len(folds.data)))
    structure, scores = choose_structure(labeled, standardizer, folds, trainer)
    if summary and summary.score:
        reason += f", and {scores[structure].error:.1%} for the best HMM ({structure})"
        if scores[structure].z_score_over(summary.score) < _FRAMES_Z_SCORE:
            reason += ", which needs a clear lead"
            return _of_summary(summary, sample, data, reason, choices)
    transform = FrameTransform(standardizer, structure.stride, structure.deltas)
    choices = {"representation": Choice("frames", reason)} | choices
    return Representation(transform, choices | _structure_choices(structure, scores))


def _sample(data: Dataset, seed: int) -> Dataset:
    """Distinct sequences, the labeled ones first, with every class among them."""
    most_frames = min(_VALUES // data.n_features, 4 * _SEQUENCES * data.n_frames // len(data))
    sample = draw_sample(data, seed, most_frames)[0]
    sure = sample.labeled & (ranks_in_class(sample.labels) < _KEPT_PER_CLASS)
    if sure.sum() > _SEQUENCES:
        sure &= ranks_in_class(sample.labels) < max(_SEQUENCES // len(data.classes), 1)
    return sample.subset(np.sort(np.argsort(~sure, kind="stable")[: max(_SEQUENCES, sure.sum())]))


def _of_summary(
    summary: Summary, sample: Dataset, data: Dataset, reason: str, choices: dict[str, Choice]
) -> Representation:
    choices = {"representation": Choice("summary", reason)} | choices
    if (stride := summary.transform.frames.stride) > 1:
        choices["stride"] = Choice(stride, f"filters see about {_FILTER_FRAMES} frames at most")
    choices["n_states"] = Choice(1, "a summary is one vector per sequence")
    if len(sample) < len(data):
        reason = "the summaries are fitted to so many distinct sequences, the labeled ones first"
        choices["sample_size"] = Choice(len(sample), reason)
    offsets = np.arange(len(sample) + 1)
    vectors = sample.with_sequences(lambda *_: (summary.vectors, offsets))
    predicted = np.c_[[_digest(frames) for frames in sample], summary.predicted]
    choices |= summary.choices
    return Representation(summary.transform, choices, vectors, summary.score, predicted)


def _digest(frames: np.ndarray) -> int:
    return int.from_bytes(hashlib.blake2b(frames.tobytes(), digest_size=7).digest())


def _describe(standardizer: Standardizer, series: Series, raw: Series) -> dict[str, Choice]:
    """What the standardizer does to these data, beyond scaling them."""
    choices = {}
    if (dropped := 1 - len(series.frames) / len(raw.frames)) > 0.01:
        reason = f"{dropped:.0%} of the frames only repeat the outermost one of their sequence"
        choices["trim_padding"] = Choice(standardizer.padded, reason)
    if standardizer.components is not None:
        dims, kept = standardizer.components.shape
        choices["components"] = Choice(kept, f"principal components stand for the {dims} dims")
    return choices


def _structure_choices(best: Structure, scores: dict[Structure, Score]) -> dict[str, Choice]:
    reason = "it suits the look of the sequences, and there are no examples to hold out"
    if scores:
        errors = "; ".join(f"{structure}: {score.error:.1%}" for structure, score in scores.items())
        reason = f"no other structure had a clearly lower held-out error: {errors}"
    values = {"stride": best.stride, "deltas": best.deltas, **best.settings}
    choices = {name: Choice(value, "chosen with the states") for name, value in values.items()}
    return choices | {"n_states": Choice(best.n_states, reason)}
