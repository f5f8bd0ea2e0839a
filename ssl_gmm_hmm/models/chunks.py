"""Every pass over data: fixed chunks of rows, worked through in order by threads or a cluster."""

from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from ..compute.threads import map_in_order
from ..data import Dataset
from .cluster import active_cluster
from .engine import Engine, Scored

if TYPE_CHECKING:
    from .model import Model

Result = TypeVar("Result")


class Chunk(NamedTuple):
    """Some `rows` of a `block` of the data, with the engine for its frames.

    Attributes
    ----------
    first : int
        The number of the first of these rows in the whole data set.
    given : ndarray or None
        Their part of the pass's `per_row`.
    """

    engine: Engine
    block: Dataset
    rows: slice
    first: int
    given: Any

    @property
    def offsets(self) -> np.ndarray:
        """Where the rows begin among the block's frames, and where the last one ends."""
        return self.block.offsets[self.rows.start : self.rows.stop + 1]

    def score(self, wanted: ArrayLike | None = None, keep: bool = False) -> Scored:
        """See `Engine.score`."""
        return self.engine.score(self.block.frames, self.offsets, wanted, keep)

    def refuse_impossible(self, impossible: np.ndarray) -> None:
        """Name the first row that the model gives the probability 0."""
        if impossible.any():
            row = self.rows.start + int(np.argmax(impossible))
            raise ValueError(
                f"{self.block.name(row)}, of {len(self.block[row])} frames, has the probability "
                "0: no allowed path of that length ends in a final state, or no state can emit "
                "one of its frames"
            )


def map_chunks(
    function: Callable[[Chunk], Result],
    join: Callable[[Iterator[Result]], Result],
    model: "Model",
    data: Dataset,
    n_jobs: int | None,
    *,
    per_row: np.ndarray | None = None,
    labeled_only: bool = False,
    light: bool = False,
) -> Iterator[Result]:
    """Yield `function(chunk)` for each chunk of `data`, in order.

    On a cluster, a worker sends back the `join` of a run of such results in their place, and
    `function` travels by pickle, so it should refer to no data.

    Parameters
    ----------
    per_row : ndarray, optional
        Further input, with an entry per row.
    labeled_only : bool
        Whether chunks without a labeled row may be left out.
    light : bool
        Whether a row is scored in one class only. Longer chunks then outweigh Python's work.
    """
    origin = data.first_row

    def chunks(piece: Dataset, given: np.ndarray | None) -> Iterator[Chunk]:
        for block in piece.blocks(labeled_only=labeled_only):
            engine = model.engine(block.dtype)
            own = None if given is None else given[block.first_row - piece.first_row :]
            stretch = min(3, model.n_classes, block.n_frames // max(len(block), 1)) if light else 1
            for rows in split_rows(block.offsets, engine.chunk_frames * max(stretch, 1)):
                first = block.first_row - origin + rows.start
                yield Chunk(engine, block, rows, first, None if own is None else own[rows])

    def on_worker(piece: Dataset, given: np.ndarray | None) -> Result:
        return join(map(function, chunks(piece, given)))

    cluster = active_cluster()
    if cluster is None:
        return map_in_order(function, chunks(data, per_row), n_jobs)
    return cluster.map(on_worker, data, per_row, labeled_only)


def split_rows(offsets: np.ndarray, chunk_frames: int) -> list[slice]:
    """Runs of whole rows with about `chunk_frames` frames each.

    They do not depend on the number of threads, so neither does a sum taken in their order.
    """
    n_rows, n_frames = len(offsets) - 1, int(offsets[-1])
    if n_frames <= chunk_frames:
        return [slice(0, n_rows)] if n_rows else []
    n_chunks = 2 * -(-n_frames // (2 * chunk_frames))  # even, so that two threads end together
    marks = np.linspace(0, n_frames, n_chunks + 1).astype(np.int64)
    edges = np.unique(np.searchsorted(offsets, marks)).tolist()
    return list(map(slice, edges[:-1], edges[1:]))
