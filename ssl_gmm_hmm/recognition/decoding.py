"""The best path of each recording as segments, with their confidence."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from operator import attrgetter, itemgetter

import numpy as np

from ..compute.chunks import Chunk
from ..compute.graphs import BoundGraph, WeightedGraph
from ..models.units import UnitModel
from .graphs import Grammar, Graph
from .recordings import Recording, Recordings
from .search import Search, with_widening_beam

# The start, end and label of each segment, and its confidence if that was asked for.
Path = list[tuple[int, int, int, float]]


@dataclass(frozen=True)
class Decoding:
    """A way to find paths.

    Attributes
    ----------
    level : {"tokens", "units", "states"}
        What the segments' labels index. Only states include the background.
    constrained : bool
        Whether a recording's annotation, if it has one, restricts its path.
    confidence : bool
        Whether to give each segment the mean posterior of its label in the free graph.
    """

    model: UnitModel
    grammar: Grammar
    search: Search
    level: str = "tokens"
    constrained: bool = False
    confidence: bool = False

    def __call__(self, recordings: Recordings, n_jobs: int | None) -> list[Path | None]:
        """The path of each recording; None where its annotation allows none."""
        return _joined(recordings.map(self._chunk, _joined, self.model, n_jobs))

    def weighted(self, graph: Graph) -> WeightedGraph:
        """`graph` with the labels of this level."""
        if self.level == "tokens":
            return self.search.weighted(graph)
        if self.level == "states":
            return self.search.weighted(graph, graph.states)
        reported = (graph.states >= 0) & (graph.tokens >= 0)
        units = self.grammar.vocabulary.plain_units[self.model.state_class[graph.states]]
        return self.search.weighted(graph, np.where(reported, units, -1))

    def _chunk(self, chunk: Chunk, recordings: Iterator[Recording]) -> list[Path | None]:
        paths: list[Path | None] = []
        bound: dict[float, tuple[WeightedGraph, BoundGraph]] = {}

        def free(scale: float) -> tuple[WeightedGraph, BoundGraph]:
            if scale not in bound:
                graph = self.weighted(self.grammar.free)._replace(scale=scale)
                bound[scale] = graph, BoundGraph(chunk.engine, graph)
            return bound[scale]

        for frames, annotation, _, _ in recordings:
            run = partial(BoundGraph.viterbi, frames=frames)
            if annotation is None or not self.constrained:
                segments, _ = run(free(1.0)[1])  # An unfinished path serves too.
            else:
                graph = self.weighted(self.grammar.constrained(annotation, len(frames)))
                segments, score = with_widening_beam(chunk.engine, graph, run, itemgetter(1))
                if score == -np.inf:
                    paths.append(None)
                    continue
            confidences = [1.0] * len(segments)
            if self.confidence and segments:
                graph, scaled = free(1 / max(self.search.lm_weight, 1))
                forward = partial(BoundGraph.forward, frames=frames)
                kept = with_widening_beam(chunk.engine, graph, forward, attrgetter("score"), scaled)
                labels, posteriors = frame_labels(segments, len(frames)), np.empty(len(frames))
                kept.posteriors(labels, posteriors)
                confidences = [min(float(posteriors[a:b].mean()), 1.0) for a, b, _ in segments]
            paths.append([(*segment, c) for segment, c in zip(segments, confidences, strict=True)])
        return paths


def frame_labels(segments: list, n_frames: int) -> np.ndarray:
    """The label of each frame, with -1 between the segments."""
    labels = np.full(n_frames, -1, np.int64)
    for start, end, label, *_ in segments:
        labels[start:end] = label
    return labels


def _joined(lists: Iterator[list[Path | None]]) -> list[Path | None]:
    return [path for paths in lists for path in paths]
