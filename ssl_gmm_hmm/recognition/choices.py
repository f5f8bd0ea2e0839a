"""The choices that a recognizer makes on held-out annotations: its size, and its search weights."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..training.history import Choice
from ..training.loop import Trainer
from .held_out import Errors, count_errors
from .recordings import Recordings
from .search import Search
from .system import System

STEPS_PER_SIZE = 3  # Steps of Baum-Welch after each doubling of the mixtures.
_MAX_MIX = 32
_UNCHECKED_MIX = 4  # With nothing to hold out, mixtures grow to this size if their frames allow.
_MIN_GAIN = 0.002  # A doubling must raise the held-out log-likelihood by this per frame and dim.
_WEIGHT_FACTOR = 1.5  # The search for the LM's weight takes steps of this factor,
_MAX_MOVES = 8  # and at most this many.
_MOVE_Z_SCORE = 1.0  # A step must lower the held-out errors by this many standard errors.


def default_search(n_features: int) -> Search:
    """Frames are far from independent, and more so with more dims; both weights make up for it."""
    weight = float(np.clip(n_features / 3, 1, 16))
    return Search(weight, 1.5 * weight)


@dataclass(frozen=True)
class Validation:
    """Held-out recordings, if there are any, and trials on them."""

    recordings: Recordings | None
    trainer: Trainer

    def errors(self, system: System, name: str) -> Errors:
        """The errors of `system` in decoding them."""

        def trial() -> dict[str, Any]:
            assert self.recordings is not None
            with self.trainer.for_trials():
                paths = system.decoding()(self.recordings, self.trainer.n_jobs)
            return count_errors(self.recordings, paths, system.grammar.vocabulary)._asdict()

        found = self.trainer.trials.run(name, trial)
        values: dict[str, Any] = {key: a if a.ndim else a.item() for key, a in found.items()}
        return Errors(**values)

    def gain(self, system: System, before: System) -> float:
        """How much likelier they are under `system`, per frame and dim."""
        assert self.recordings is not None
        with self.trainer.for_trials():
            new, old = (
                s.log_likelihood(self.recordings, self.trainer.n_jobs) for s in (system, before)
            )
        return (new - old) / self.recordings.data.n_frames / self.recordings.data.n_features


def grow(
    system: System, training: Recordings, unit_frames: np.ndarray, validation: Validation
) -> tuple[System, Choice]:
    """Double the mixtures for as long as the held-out annotations become likelier."""
    size, trainer, checked = 1, validation.trainer, validation.recordings is not None
    while size < (_MAX_MIX if checked else _UNCHECKED_MIX):
        if (larger := system.grown(2 * size, unit_frames, trainer.seed)) is None:
            return system, Choice(size, "the annotated frames can carry no more")
        larger = larger.trained(training, trainer, STEPS_PER_SIZE)
        if checked and validation.gain(larger, system) < _MIN_GAIN:
            return system, Choice(size, "with more, the held-out annotations became no likelier")
        system, size = larger, 2 * size
    return system, Choice(size, "the most that is tried" if checked else "nothing can be held out")


def tune_search(
    system: System, free: list[str], validation: Validation
) -> tuple[System, dict[str, Choice]]:
    """Move the `free` ones of "lm_weight" and "penalty" for as long as that clearly helps."""
    reason = "the default, as nothing can be held out"
    if validation.recordings is not None and free:
        tried = {system.search: validation.errors(system, "the default search")}
        for _ in range(_MAX_MOVES):
            present = system.search
            for search in _neighbors(present, free):
                if search not in tried:
                    name = f"lm_weight {search.lm_weight:.3g}, penalty {search.penalty:.3g}"
                    tried[search] = validation.errors(replace(system, search=search), name)
            best = min(tried, key=lambda search: tried[search].losses.sum())
            if tried[best].z_score_over(tried[present]) <= _MOVE_Z_SCORE:
                break
            system = replace(system, search=best)
        reason = f"no nearby value was clearly better; held-out errors are {tried[system.search]}"
    names = {"lm_weight": "lm_weight", "penalty": "insertion_penalty"}
    return system, {names[name]: Choice(getattr(system.search, name), reason) for name in free}


def _neighbors(search: Search, free: list[str]) -> list[Search]:
    weight, step = search.lm_weight, max(2 * search.lm_weight, abs(search.penalty))
    values = {
        "lm_weight": [weight * _WEIGHT_FACTOR, weight / _WEIGHT_FACTOR],
        "penalty": [search.penalty + step, search.penalty - step],
    }
    return [replace(search, **{name: round(v, 2)}) for name in free for v in values[name]]
