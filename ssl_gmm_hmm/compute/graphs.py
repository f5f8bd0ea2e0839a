"""The C core's passes over one recording and one graph."""

from typing import NamedTuple

import numpy as np

from .. import _core
from .engine import Engine, thread_workspace

# A whole recording is decoded as a stream. Paths merge long before they hold this many nodes in
# memory; if they have not, the best one decides, but never sooner than after so many frames.
_MAX_TOKENS, _MIN_DELAY = 4_000_000, 400


class WeightedGraph(NamedTuple):
    """The arrays and settings of an `sgh_graph_spec`, which the C header documents."""

    states: np.ndarray
    labels: np.ndarray
    windows: np.ndarray | None
    sources: np.ndarray
    targets: np.ndarray
    parameters: np.ndarray
    weights: np.ndarray
    scale: float = 1.0
    beam: float = 0.0
    max_active: int = 0


class BoundGraph:
    """A graph with the probabilities of one model. It never changes, so threads may share it."""

    def __init__(self, engine: Engine, graph: WeightedGraph) -> None:
        self._handle = _core.Graph(engine.handle, graph)
        self._n_active = min(len(graph.states), graph.max_active or len(graph.states))

    def forward(self, frames: np.ndarray, with_entropy: bool = False) -> "_core.KeptGraph":
        """The forward pass, which this thread's workspace holds until its next pass."""
        return self._handle.score(thread_workspace(), frames, with_entropy)

    def decoder(self, max_delay: int = 0) -> _core.Decoder:
        """A Viterbi decoder that takes one recording's frames as they arrive."""
        return _core.Decoder(self._handle, max_delay)

    def viterbi(self, frames: np.ndarray) -> tuple[list[tuple[int, int, int]], float]:
        """The segments of the best path, and its score, which is −inf if it is unfinished."""
        decoder = self.decoder(max(_MAX_TOKENS // self._n_active, _MIN_DELAY))
        decoder.push(frames)
        score = decoder.finish()
        return decoder.read(), score
