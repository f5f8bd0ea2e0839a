"""Recordings with what is known of each: its annotation, and its speaker's transform."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self, TypeVar

import numpy as np

from ..compute.chunks import Chunk, map_chunks
from ..data import Dataset
from ..data.labels import UNLABELED
from ..models import Model
from .annotations import Annotation

Result = TypeVar("Result")


class Recording(NamedTuple):
    """One recording within a pass. Its frames have been transformed."""

    frames: np.ndarray
    annotation: Annotation | None
    weight: float
    number: int


@dataclass(frozen=True, eq=False)
class Recordings:
    """A data set whose sequences are whole recordings.

    Attributes
    ----------
    annotations : list of Annotation or None
    speakers : ndarray of shape (n_recordings,) or None
        Indices into `transforms`.
    transforms : ndarray of shape (n_speakers, n_features, n_features + 1) or None
        Each speaker's frames x become A x + b, where this is [A b].
    """

    data: Dataset
    annotations: Sequence[Annotation | None]
    speakers: np.ndarray | None = None
    transforms: np.ndarray | None = None

    def __len__(self) -> int:
        return len(self.data)

    def name(self, index: int) -> str:
        """How messages refer to a recording."""
        return f"recording {index}" + (
            "" if self.data.ids is None else f" ({self.data.ids[index]})"
        )

    @cached_property
    def annotated(self) -> np.ndarray:
        """Whether each recording has an annotation."""
        return np.array([annotation is not None for annotation in self.annotations], bool)

    @cached_property
    def labeled(self) -> Dataset:
        """`data` with one label on the annotated recordings, as the training loop counts them."""
        return self.data.with_labels(np.where(self.annotated, 0, UNLABELED))

    def subset(self, which: Any) -> Self:
        """The recordings that a mask or rising indices pick."""
        picked = np.arange(len(self))[which]
        if len(picked) == len(self):
            return self
        return replace(
            self,
            data=self.data.subset(picked),
            annotations=[self.annotations[index] for index in picked],
            speakers=None if self.speakers is None else self.speakers[picked],
        )

    def sample(self, max_frames: int) -> Self:
        """Evenly spaced recordings of about `max_frames` frames, and at least one."""
        return self.subset(slice(None, None, -(-self.data.n_frames // max_frames)))

    def stored_frames(self) -> Iterator[np.ndarray]:
        """The transformed frames of each recording, with symbols as their codes."""
        blocks = self.data.blocks()
        frames = (own for block in blocks for own in np.split(block.frames, block.offsets[1:-1]))
        return map(transformed, frames, self._known[:, 1])

    def map(
        self,
        function: Callable[[Chunk, Iterator[Recording]], Result],
        join: Callable[[Iterator[Result]], Result],
        model: Model,
        n_jobs: int | None,
        annotated_only: bool = False,
    ) -> Iterator[Result]:
        """Yield `function` of each chunk and its recordings, in order, as `map_chunks` does."""

        def task(chunk: Chunk) -> Result:
            return function(chunk, _recordings(chunk))

        options: dict[str, Any] = {"given": self._known, "labeled_only": annotated_only}
        return map_chunks(task, join, model, self.labeled, n_jobs, **options)

    @cached_property
    def _known(self) -> np.ndarray:
        known = np.empty((len(self), 2), object)
        matrices = [] if self.transforms is None else list(self.transforms)
        for index, annotation in enumerate(self.annotations):
            known[index, 0] = annotation
            if matrices and self.speakers is not None:
                known[index, 1] = matrices[self.speakers[index]]
        return known


def transformed(frames: np.ndarray, transform: np.ndarray | None) -> np.ndarray:
    """A x + b for each frame. A diagonal A leaves missing values where they are."""
    if transform is None:
        return frames
    matrix, offset = transform[:, :-1], transform[:, -1]
    is_diagonal = np.count_nonzero(matrix) == len(matrix)
    result = frames * np.diag(matrix) if is_diagonal else frames @ matrix.T
    return (result + offset).astype(frames.dtype)


def _recordings(chunk: Chunk) -> Iterator[Recording]:
    for place, (annotation, transform) in enumerate(chunk.given):
        frames = chunk.block.frames[slice(*chunk.offsets[place : place + 2])]
        weight = float(chunk.block.weights[chunk.span.start + place])
        yield Recording(transformed(frames, transform), annotation, weight, chunk.first + place)
