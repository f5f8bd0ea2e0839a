"""Learning the discriminant projection of a raw series, from annotations and pseudo-labels."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..compute.threads import map_in_order
from ..data.frames import offsets_of
from ..features.local_filters import WINDOW, LocalFilters, LocalTransform
from ..training.loop import Trainer
from .annotations import Annotation, is_timed
from .held_out import Errors, count_errors
from .procedure import Fit, Options
from .recordings import Recordings
from .repeats import may_repeat, with_repeats_joined
from .self_training import pseudo_annotated
from .steps import in_steps, path_in_frames
from .system import System

PARTS = 3  # The projection separates so many parts of each token, and each part gets a state.
_PROJECTED_DIMS = 20
_SHRINKAGE = 0.3  # Times statistics per annotated window, this is added to the variances.
_ROUNDS = 6  # Pseudo-labels and the projection are estimated in turn this many times.


def path_errors(
    held_out: Recordings, paths: list[Any], system: System, sample: Recordings
) -> Errors:
    """The errors of `paths`, with repeats joined if the annotations of `sample` have none."""
    paths = paths if may_repeat(sample.annotations) else list(map(with_repeats_joined, paths))
    return count_errors(held_out, paths, system.grammar.vocabulary)


def n_known_steps(annotation: Annotation | None) -> int:
    """The steps that lie within tokens."""
    return sum((b or 0) - (a or 0) for token, a, b in annotation or () if token is not None)


class Learner:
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
                    first = 1 + PARTS * codes.setdefault(token, len(codes))
                    own[start:end] = -1 if token is None else first + np.arange(n) * PARTS // n
        return classes

    def trained(
        self, annotations: list[Annotation | None], n_known: int | None = None
    ) -> tuple[LocalTransform, System]:
        """A projection, and a system on its frames."""
        transform = self.transform(annotations, n_known or sum(map(n_known_steps, annotations)))
        recordings = self._projected(transform, annotations)
        fit = Fit(recordings.subset(recordings.annotated), self._options, self._trainer)
        return transform, fit.first_system(steps=1)

    def self_trained(
        self, transform: LocalTransform, system: System, known: list[Annotation | None]
    ) -> tuple[LocalTransform, System]:
        """The same, after rounds in which the best paths stand for what is not `known`."""
        for _ in range(_ROUNDS - 1):
            labeled = self.pseudo_annotated(transform, system, known)
            transform, system = self.trained(labeled, sum(map(n_known_steps, known)))
        return transform, system

    def pseudo_annotated(
        self, transform: LocalTransform, system: System, known: list[Annotation | None]
    ) -> list[Annotation | None]:
        """The annotations with the best path in place of what is unknown."""
        recordings = self._projected(transform, known)
        return list(pseudo_annotated(system, recordings, 1.0, self._trainer.n_jobs).annotations)

    def errors(self, transform: LocalTransform, system: System, held_out: Recordings) -> Errors:
        """The errors on held-out recordings, in their own frames."""
        data = transform.apply(held_out.data, self._trainer.n_jobs)
        steps = in_steps(held_out, data, transform.stride)
        pairs = zip(
            system.decoding()(steps, self._trainer.n_jobs), held_out.data.lengths, strict=True
        )
        paths = [path_in_frames(path, transform.stride, n) for path, n in pairs]
        return path_errors(held_out, paths, system, self._sample)

    def _projected(
        self, transform: LocalTransform, annotations: list[Annotation | None]
    ) -> Recordings:
        frames = self.statistics @ transform.projection
        data = self._sample.data.with_sequences(lambda *_: (frames, self._offsets))
        return Recordings(data, annotations)
