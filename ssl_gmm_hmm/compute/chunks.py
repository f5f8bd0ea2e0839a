"""Every pass over data: fixed chunks of sequences, taken in order by threads or a cluster."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from ..data import Dataset
from .cluster import active_cluster
from .engine import Engine, Scored
from .threads import map_in_order

Result = TypeVar("Result")


class Chunk(NamedTuple):
    """A `span` of the sequences in a `block` of the data, with the engine for its frames.

    Attributes
    ----------
    first : int
        The number of the first of these sequences in the whole data set.
    given : ndarray or None
        Their part of the pass's `given`.
    """

    engine: Engine
    block: Dataset
    span: slice
    first: int
    given: Any

    @property
    def offsets(self) -> np.ndarray:
        """Where the sequences begin among the block's frames, and where the last one ends."""
        return self.block.offsets[self.span.start : self.span.stop + 1]

    def score(self, wanted: ArrayLike | None = None, keep: bool = False) -> Scored:
        """See `Engine.score`."""
        return self.engine.score(self.block.frames, self.offsets, wanted, keep)

    def refuse_impossible(self, impossible: np.ndarray) -> None:
        """Name the first sequence that the model gives the probability 0."""
        if impossible.any():
            index = self.span.start + int(np.argmax(impossible))
            raise ValueError(
                f"{self.block.name(index)}, of {len(self.block[index])} frames, has the "
                "probability 0: no allowed path of that length ends in a final state, or no state "
                "can emit one of its frames"
            )


def map_chunks(
    function: Callable[[Chunk], Result],
    join: Callable[[Iterator[Result]], Result],
    model: Any,
    data: Dataset,
    n_jobs: int | None,
    *,
    given: np.ndarray | None = None,
    labeled_only: bool = False,
    one_class: bool = False,
) -> Iterator[Result]:
    """Yield `function(chunk)` for each chunk of `data`, in order.

    On a cluster, a worker sends back the `join` of a run of such results in their place, and
    `function` travels by pickle, so it should refer to no data.

    Parameters
    ----------
    given : ndarray, optional
        Further input, with an entry per sequence.
    labeled_only : bool
        Whether chunks without a labeled sequence may be left out.
    one_class : bool
        Whether a sequence is scored in one class only. Longer chunks then outweigh Python's work.
    """
    origin = data.first_index

    def chunks(piece: Dataset, given: np.ndarray | None) -> Iterator[Chunk]:
        for block in piece.blocks(labeled_only=labeled_only):
            engine = model.engine(block.dtype, block.has_gaps)
            own = None if given is None else given[block.first_index - piece.first_index :]
            mean_length = block.n_frames // max(len(block), 1)
            stretch = min(3, model.n_classes, mean_length) if one_class else 1
            for span in split_evenly(block.offsets, engine.chunk_frames * max(stretch, 1)):
                first = block.first_index - origin + span.start
                yield Chunk(engine, block, span, first, None if own is None else own[span])

    def on_worker(piece: Dataset, given: np.ndarray | None) -> Result:
        return join(map(function, chunks(piece, given)))

    cluster = active_cluster()
    if cluster is None:
        return map_in_order(function, chunks(data, given), n_jobs)
    return cluster.map(on_worker, data, given, labeled_only)


def split_evenly(offsets: np.ndarray, chunk_frames: int) -> list[slice]:
    """Runs of whole sequences with about `chunk_frames` frames each.

    They do not depend on the number of threads, so neither does a sum taken in their order.
    """
    n_sequences, n_frames = len(offsets) - 1, int(offsets[-1])
    if n_frames <= chunk_frames:
        return [slice(0, n_sequences)] if n_sequences else []
    n_chunks = 2 * -(-n_frames // (2 * chunk_frames))  # An even number keeps two threads busy.
    marks = np.linspace(0, n_frames, n_chunks + 1).astype(np.int64)
    edges = np.unique(np.searchsorted(offsets, marks)).tolist()
    return list(map(slice, edges[:-1], edges[1:]))
