"""Choosing the number of states, and for raw series also the frame rate, deltas and topology."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ..data import Dataset
from ..features.representations import FrameTransform
from ..features.series import Series, Standardizer
from ..training.history import Choice
from ..training.loop import Trainer
from ..training.settings import Settings
from . import constants
from .candidates import Candidates
from .cross_validation import Folds, Score
from .subsample import draw_sample
from .trial_fits import class_scores, quick_fit

Key = TypeVar("Key")

_MOST_STATES = 16  # In the first guess. The search may double it.
_ERGODIC_STATES = 4
_MOST_POSITIONS = 200  # Strings of one length up to this may get a state per position.
_GESTURE_FRAMES = 50  # A word or a gesture is averaged down to about so many frames,
_RHYTHM_FRAMES = 200  # and a repeating movement to so many.
_RHYTHM_SHARE = 0.2  # Of the variance within a rhythm, less lies between its quarters.
_RHYTHM_PRIOR = 5.0  # Pseudo-frames. The default would even out the variances of rhythms.
_DELTA_DIMS = 24  # Frames with more channels start without deltas; most have them already.


class Structure(NamedTuple):
    """The frames that an HMM gets, and its states."""

    stride: float
    deltas: bool
    topology: str
    n_states: int
    covariance_type: str

    @property
    def settings(self) -> dict[str, Any]:
        """The parameters of the HMM. A tied covariance is where "auto" starts anyway."""
        states = {"n_states": self.n_states, "topology": self.topology}
        own = {"covariance_type": self.covariance_type, "variance_prior": _RHYTHM_PRIOR}
        return states if self.covariance_type == "tied" else states | own

    def __str__(self) -> str:
        deltas = "with" if self.deltas else "without"
        states = f"{self.n_states} {self.topology} {self.covariance_type} states"
        return f"{states} at stride {self.stride:g} {deltas} deltas"


def choose_n_states(data: Dataset, given: Settings, trainer: Trainer) -> Choice:
    """The value of `n_states="auto"`: a guess from the lengths, unless another clearly wins."""
    with trainer.for_trials() as trials:
        sample = draw_sample(data, trainer.seed)[0]
        folds, length = Folds.of(sample.subset(sample.labeled)), int(np.median(sample.lengths))
        try:
            graphs = replace(given, n_states=_MOST_STATES).graphs(data)
        except ValueError:
            return Choice(None, "the topology fixes it")
        guess = _first_guess(length) if graphs[0].is_forward else min(_ERGODIC_STATES, length)
        sizes = [guess, 1, guess // 4, guess // 2, min(2 * guess, length)]
        if data.alphabet is not None and sample.lengths.max() == length <= _MOST_POSITIONS:
            sizes.append(length)
        if any(graph.strict for graph in graphs):
            sizes = [min(size, int(data.lengths.min())) for size in sizes]
        sizes = [size for size in dict.fromkeys(sizes) if _allows(given, size, data)]
        reason = f"it suits a median length of {length} frames"
        if len(sizes) < 2 or not folds.held_out:
            return Choice(sizes[0] if sizes else _MOST_STATES, reason)
        scores = {
            size: _cross_validate(f"{size} states", folds, replace(given, n_states=size), trials)
            for size in sizes
        }
    best = _clear_winner(scores, sizes[0])
    errors = ", ".join(f"{size}: {scores[size].error:.1%}" for size in sorted(scores))
    evidence = f"held-out error on {folds.n_held_out} given labels, by states, is {errors}"
    return Choice(best, f"{reason}, and {evidence}" if best == sizes[0] else evidence)


def choose_structure(
    series: Series, standardizer: Standardizer, folds: Folds, trainer: Trainer
) -> tuple[Structure, dict[Structure, Score]]:
    """Search greedily from a model of a gesture, or of a rhythm if the data look like one.

    `series` has the standardized frames of the labeled sequences in `folds`.
    """
    length = series.median_length
    coarse, fine = (round(max(length / n, 1.0), 2) for n in (_GESTURE_FRAMES, _RHYTHM_FRAMES))
    n_frames, deltas = round(length / coarse), series.frames.shape[1] <= _DELTA_DIMS and length > 2
    gesture = Structure(coarse, deltas, "left-to-right", _first_guess(n_frames), "tied")
    # Rhythms differ in how much they vary, which a shared covariance cannot show.
    rhythm = Structure(fine, deltas, "ergodic", min(_ERGODIC_STATES, length), "diag")
    best = rhythm if _is_rhythmic(series) else gesture
    if not folds.held_out:
        return best, {}
    scores: dict[Structure, Score] = {}

    def rate(structure: Structure) -> Score:
        if structure not in scores:
            transform = FrameTransform(standardizer, structure.stride, structure.deltas)
            data = folds.data.with_sequences(lambda *_: transform.of_standardized(series))
            settings = Settings(**structure.settings)
            own = Folds(data, folds.held_out)
            scores[structure] = _cross_validate(str(structure), own, settings, trainer)
        return scores[structure]

    moves: list[Callable[[Structure], list[Structure]]] = [
        lambda s: [gesture, rhythm],
        lambda s: [
            s._replace(n_states=size)
            for size in (max(s.n_states // 3, 1), min(2 * s.n_states, n_frames))
        ],
        lambda s: [s._replace(deltas=not s.deltas), s._replace(stride=coarse + fine - s.stride)],
    ]
    for move in moves:
        if rate(best).error == 0:
            break
        rivals = (rival._replace(stride=round(rival.stride, 2)) for rival in move(best))
        best = _clear_winner({own: rate(own) for own in (best, *rivals)}, best)
    return best, scores


def _is_rhythmic(series: Series) -> bool:
    """Whether a sequence's quarters are so alike that its frames follow no course in time."""
    count = len(series.lengths)
    squares = Series(series.frames**2, series.offsets).resampled(np.full(count, 1)).frames.sum()
    whole, quarters = ((series.resampled(np.full(count, n)).frames ** 2).sum() / n for n in (1, 4))
    return bool(quarters - whole < _RHYTHM_SHARE * (squares - whole))


def _first_guess(length: int) -> int:
    """States for sequences of `length` frames: 4 for 8 frames, 8 for 40, and 16 for 150."""
    return int(min(round(1.3 * length**0.5), _MOST_STATES, length))


def _allows(given: Settings, n_states: int, data: Dataset) -> bool:
    """Whether the topology can be laid out on so many states."""
    try:
        return n_states > 0 and bool(replace(given, n_states=n_states).graphs(data))
    except ValueError:
        return False


def _cross_validate(name: str, folds: Folds, given: Settings, trainer: Trainer) -> Score:
    def trial() -> dict[str, np.ndarray]:
        candidates = Candidates(folds.data, given)
        settings = candidates.settings(candidates.simplest)
        return folds.score(
            class_scores(quick_fit(rest, settings, trainer), held_out, trainer)
            for rest, held_out in folds.splits
        ).arrays

    return Score.from_arrays(trainer.trials.run(f"a trial of {name}", trial))


def _clear_winner(scores: dict[Key, Score], present: Key) -> Key:
    """The best of those that clearly beat the `present` one, or else that one."""
    least = constants.MODEL_Z_SCORE
    winners = [key for key in scores if scores[key].z_score_over(scores[present]) > least]
    return min(winners, key=lambda key: scores[key].loss, default=present)
