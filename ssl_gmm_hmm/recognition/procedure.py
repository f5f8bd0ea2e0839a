"""The stages of a recognizer's fit: flat start, size, speakers, weights, and then the criterion."""

import logging
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._checks import check_integer, is_auto
from ..criteria import ML
from ..data.gaps import check_observed
from ..data.outliers import find_outliers
from ..training.history import Choice, Outcome
from ..training.initialization import Layout
from ..training.loop import Trainer
from ..training.settings import Settings, per_class
from . import choices, initialization, self_training, speakers
from .annotations import has_gaps, is_timed, tokens_of
from .contexts import with_contexts
from .graphs import Grammar
from .held_out import hold_out
from .language_model import Bigram
from .recordings import Recordings
from .search import Search
from .system import VARIANCE_PRIOR, System
from .vocabulary import Lexicon, Vocabulary

_FLAT_STEPS = 8  # Steps of Baum-Welch that turn the flat start into a first alignment.
_INITIAL_FRAMES = 300_000  # The first model comes from a sample of about this many frames.
_SPEAKER_ROUNDS = 2  # Transforms and model are estimated in turn this many times.
_LAST_STEPS = 4  # So many steps of Baum-Welch take in the annotations that were held out.
_WARM_TAU = 20.0  # These pseudo-frames hold a warm start near its model.


@dataclass(frozen=True)
class Options:
    """A recognizer's parameters, with its files read. `Recognizer` documents them."""

    settings: Settings
    lexicon: Lexicon | None
    arpa: tuple[Mapping[str, Any], Mapping[Any, float]] | None
    background: Any
    lm_weight: Any
    insertion_penalty: Any
    beam: float | None

    def search(self, default: Search) -> Search:
        """The given weights, and `default` for those that are "auto"."""
        weight = default.lm_weight if is_auto(self.lm_weight) else self.lm_weight
        penalty = default.penalty if is_auto(self.insertion_penalty) else self.insertion_penalty
        return Search(weight, penalty, self.beam)

    def bigram(self, recordings: Recordings, vocabulary: Vocabulary) -> Bigram:
        """That of the ARPA file, or else that of the annotations."""
        if self.arpa is not None:
            return Bigram.from_arpa(*self.arpa, vocabulary.tokens)
        annotations = (own for own in recordings.annotations if own is not None)
        index = vocabulary.token_index
        return Bigram.learned(
            ([index[t] for t in tokens_of(own)] for own in annotations), len(index)
        )


class Fit:
    """One fit. `system` and `choices` are as of the stage that is running."""

    system: System

    def __init__(self, recordings: Recordings, options: Options, trainer: Trainer) -> None:
        self.recordings, self.options, self.trainer = recordings, options, trainer
        self.choices: dict[str, Choice] = {}
        self._is_warm = False

    def run(self, start: System | None) -> Outcome:
        """Train from the annotations, or go on from `start`."""
        automatic = is_auto(self.options.settings.criterion)
        if (outliers := find_outliers(self.recordings.data)) is not None:
            effect = "; training takes them as the nearest ordinary value" * automatic
            warnings.warn(
                f"a few values lie far from all others, such as {outliers.first}{effect}",
                stacklevel=3,
            )
            if automatic:
                data = self.recordings.data.with_values(outliers.clip)
                self.recordings = replace(self.recordings, data=data)
        if start is None:
            check_observed(self.recordings.data)
            self._from_scratch()
        else:
            self._from_system(start)
        return self._last_stage()

    def first_system(self, steps: int = choices.STEPS_PER_SIZE) -> System:
        """A system for a trial: a Gaussian per state, after `steps` steps on all annotations."""
        n_states = self._n_states(vocabulary := self.vocabulary())
        self._skip_too_short(vocabulary, n_states)
        self._initialize(self.recordings, vocabulary, n_states, steps)
        return self.system

    def _from_scratch(self) -> None:
        vocabulary, settings, trainer = self.vocabulary(), self.options.settings, self.trainer
        n_states = self._n_states(vocabulary)
        self._skip_too_short(vocabulary, n_states)
        training, held_out = self.recordings, None
        if any(
            map(
                is_auto,
                (
                    settings.n_mix,
                    settings.criterion,
                    self.options.lm_weight,
                    self.options.insertion_penalty,
                ),
            )
        ):
            training, held_out = hold_out(self.recordings, vocabulary)
        unit_frames = self._initialize(training, vocabulary, n_states)
        validation = choices.Validation(held_out, trainer)
        if is_auto(settings.n_mix):
            if found_contexts := with_contexts(self.system, training, unit_frames):
                self.system, unit_frames = found_contexts
                n_contexts = len(self.system.grammar.vocabulary.contexts)
                self.choices["triphones"] = Choice(n_contexts, "these contexts are frequent")
            self.system, self.choices["n_mix"] = choices.grow(
                self.system, training, unit_frames, validation
            )
        else:
            self._grow_to(settings.n_mix, training)
        training = self._adapt_to_speakers(training)
        if held_out is not None:
            held_out = replace(held_out, transforms=training.transforms)
            held_out = speakers.adapted(held_out, self.system.decoding(), trainer.n_jobs)
            validation, training = (
                replace(validation, recordings=held_out),
                replace(training, transforms=held_out.transforms),
            )
        given = {"lm_weight": self.options.lm_weight, "penalty": self.options.insertion_penalty}
        free = [name for name, value in given.items() if is_auto(value)]
        self.system, found = choices.tune_search(self.system, free, validation)
        self.choices |= found
        transforms = training.transforms
        if (
            is_auto(settings.criterion)
            and settings.alpha != 0
            and self_training.is_open(self.recordings).any()
        ):
            alpha = None if is_auto(settings.alpha) else settings.alpha
            self.system, transforms, self.choices["pool_labels"] = self_training.guarded(
                self.system, training, alpha, is_auto(settings.n_mix), validation
            )
        self.recordings = replace(self.recordings, transforms=transforms)
        vocabulary = self.system.grammar.vocabulary
        bigram = self.options.bigram(self.recordings, vocabulary)
        self.system = replace(self.system, grammar=Grammar(vocabulary, bigram, self.system.model))

    def _from_system(self, start: System) -> None:
        """A warm start keeps its units and its bigram, and takes its own best paths as labels."""
        self._is_warm, settings = True, self.options.settings
        tokens = {token for own in self.recordings.annotations for token in tokens_of(own)}
        self.system = replace(start, grammar=start.grammar.including(tokens))
        vocabulary = self.system.grammar.vocabulary
        self._check_gaps(vocabulary.background is not None)
        self._skip_too_short(vocabulary, np.diff(start.model.state_offsets).tolist())
        if not is_auto(settings.n_mix):
            self._grow_to(settings.n_mix, self.recordings)
        decoding = self.system.decoding(constrained=True)
        self.recordings = speakers.adapted(self.recordings, decoding, self.trainer.n_jobs)
        if (
            is_auto(settings.criterion)
            and settings.alpha != 0
            and not self.recordings.annotated.all()
        ):
            self.choices["pool_labels"] = Choice(
                "self-training", "the warm model gives pseudo-labels"
            )

    def _last_stage(self) -> Outcome:
        settings, recordings, trainer = self.options.settings, self.recordings, self.trainer
        if not is_auto(settings.criterion):
            criterion = settings.make_criterion()
            if not self._is_warm and (criterion.discriminative or criterion.tau):
                self.system = self.system.trained(recordings, trainer, _LAST_STEPS)
            optimizer = settings.make_optimizer(criterion)
            return self.system.run(recordings, trainer, criterion, optimizer, known_only=False)
        if self.choices.get("pool_labels", ("none",))[0] != "none":
            alpha = 1.0 if is_auto(settings.alpha) else settings.alpha
            recordings = self_training.pseudo_annotated(
                self.system, recordings, alpha, trainer.n_jobs
            )
        trainer = replace(trainer, max_iter=min(trainer.max_iter, _LAST_STEPS))
        criterion = ML(tau=_WARM_TAU * self._is_warm)
        outcome = self.system.run(
            recordings, trainer, criterion, settings.make_optimizer(criterion)
        )
        return replace(outcome, converged=True)

    def vocabulary(self) -> Vocabulary:
        """The tokens and units of a first fit."""
        annotations = [own for own in self.recordings.annotations if own is not None]
        if not (tokens := {token for own in annotations for token in tokens_of(own)}):
            raise ValueError("a first fit needs a recording with a transcript or with segments")
        background = self.options.background
        if is_auto(background):
            transcripts = [own for own in annotations if not is_timed(own)]
            if self._with_gaps():
                choice = Choice(True, "there are frames between the segments")
            elif not transcripts:
                choice = Choice(False, "the segments cover all frames")
            elif initialization.has_boundary_token(transcripts):
                choice = Choice(False, "the transcripts begin and end with a token of their own")
            else:
                choice = Choice(True, "transcripts do not mark pauses")
            background = (self.choices.setdefault("background", choice)).value
        self._check_gaps(background)
        listed = None if self.options.arpa is None else self.options.arpa[0]
        return Vocabulary.of(tokens, self.options.lexicon, listed, background)

    def _with_gaps(self) -> list[int]:
        pairs = enumerate(
            zip(self.recordings.annotations, self.recordings.data.lengths, strict=True)
        )
        return [index for index, (own, n) in pairs if is_timed(own) and has_gaps(own or (), n)]

    def _check_gaps(self, has_background: bool) -> None:
        for index in [] if has_background else self._with_gaps()[:1]:
            raise ValueError(
                f"{self.recordings.name(index)} has frames between its segments, but the model has "
                "no background; give them a segment with the label None, or allow a background"
            )

    def _n_states(self, vocabulary: Vocabulary) -> list[int]:
        given, n_units = self.options.settings.n_states, len(vocabulary.units)
        units = vocabulary.units[: n_units - (vocabulary.background is not None)]
        if is_auto(given):
            sizes = initialization.default_n_states(self.recordings, vocabulary)[: len(units)]
            reason = "by the units' durations" if vocabulary.lexicon is None else "usual for phones"
            self.choices["n_states"] = Choice(sizes[0] if len(set(sizes)) == 1 else sizes, reason)
        else:
            sizes = per_class("n_states", given, np.array(units))
            for size in sizes:
                check_integer("n_states", size)
        return [*sizes, 1][:n_units]

    def _skip_too_short(self, vocabulary: Vocabulary, n_states: list[int]) -> None:
        """Leave out the recordings that have fewer frames than their tokens have states."""
        needed = {
            token: min(
                sum(n_states[unit] for unit in own) for own in vocabulary.pronunciations(token)
            )
            for token in {t for own in self.recordings.annotations for t in tokens_of(own)}
        }
        pairs = zip(self.recordings.annotations, self.recordings.data.lengths, strict=True)
        short = np.array([sum(map(needed.__getitem__, tokens_of(own))) > n for own, n in pairs])
        if short.any():
            names = ", ".join(map(self.recordings.name, np.flatnonzero(short).tolist()))
            cause = f"fewer frames than their tokens have states: {names}"
            if (short == self.recordings.annotated).all():
                raise ValueError(f"all annotated recordings have {cause}")
            warnings.warn(
                f"skipped the recordings that cannot be aligned, with {cause}", stacklevel=5
            )
            self.recordings = self.recordings.subset(~short)

    def _initialize(
        self,
        training: Recordings,
        vocabulary: Vocabulary,
        n_states: list[int],
        steps: int = choices.STEPS_PER_SIZE,
    ) -> np.ndarray:
        """Set a system with a Gaussian per state, and return the frames of each unit."""
        kind, trainer = self.options.settings.covariance_type, self.trainer
        if is_auto(kind) and training.data.alphabet is None:
            kind = self.choices.setdefault("covariance_type", Choice("diag", "the default")).value
        annotated = training.subset(training.annotated)
        sample, rng = annotated.sample(_INITIAL_FRAMES), np.random.default_rng(trainer.seed)
        pairs: list[Any] = list(zip(sample.annotations, sample.data.lengths.tolist(), strict=True))
        spans = [list(initialization.equal_parts(a, n, vocabulary, n_states)) for a, n in pairs]
        layout = Layout([], [], "diag", variance_prior=VARIANCE_PRIOR)
        is_flat = vocabulary.lexicon is not None or not all(map(is_timed, sample.annotations))
        final = replace(layout, covariance_type=kind)
        model, unit_frames = initialization.initial_model(
            sample, spans, n_states, layout if is_flat else final, rng
        )
        grammar = Grammar(vocabulary, self.options.bigram(training, vocabulary), model)
        self.system = System(
            model, grammar, self.options.search(choices.default_search(model.n_features))
        )
        if is_flat:
            # Start again from the alignment, as the flat start's variances are those of all speech.
            self.system = self.system.trained(sample, trainer, _FLAT_STEPS)
            paths = self.system.decoding(level="units", constrained=True)(sample, trainer.n_jobs)
            spans = [
                list(initialization.aligned_parts(own, path, n, vocabulary)) if path else []
                for (own, n), path in zip(pairs, paths, strict=True)
            ]
            model, unit_frames = initialization.initial_model(sample, spans, n_states, final, rng)
            self.system = self.system.with_model(model)
        if unseen := [vocabulary.units[unit] for unit in np.flatnonzero(unit_frames == 0)]:
            logging.getLogger("ssl_gmm_hmm").warning("no annotated frame has the units %s", unseen)
        self.system = self.system.trained(training, trainer, steps)
        return unit_frames * annotated.data.n_frames / sample.data.n_frames

    def _grow_to(self, n_mix: int, training: Recordings) -> None:
        check_integer("n_mix", n_mix)
        for size in (min(2 << power, n_mix) for power in range((int(n_mix) - 1).bit_length())):
            if (larger := self.system.grown(size, None, self.trainer.seed)) is not None:
                self.system = larger.trained(training, self.trainer, choices.STEPS_PER_SIZE)

    def _adapt_to_speakers(self, training: Recordings) -> Recordings:
        """Speaker-adaptive training, on the annotated recordings."""
        for _ in range(_SPEAKER_ROUNDS * (training.speakers is not None)):
            decoding = self.system.decoding(constrained=True)
            annotated = speakers.adapted(
                training.subset(training.annotated), decoding, self.trainer.n_jobs
            )
            training = replace(training, transforms=annotated.transforms)
            self.system = self.system.trained(training, self.trainer, choices.STEPS_PER_SIZE)
        return training
