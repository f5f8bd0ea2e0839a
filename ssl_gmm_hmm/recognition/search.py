"""The weights and the pruning with which graphs are searched."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from ..compute.engine import Engine
from ..compute.graphs import BoundGraph, WeightedGraph
from .graphs import Graph

Result = TypeVar("Result")

# Each way to search a constrained graph is a beam and a number of active nodes. The next one is
# tried if no path reaches the end.
_ALIGNMENT_PRUNING = ((400.0, 1000), (0.0, 10_000))
_MAX_ACTIVE = 5000  # In the free graph.
_BEAM = 11.0  # In the free graph, in units of the language model's weight.
_SMALL_GRAPH = 300  # With fewer nodes, pruning saves little, and so the beam is wider.


@dataclass(frozen=True)
class Search:
    """A path's score is log p(frames, path) + lm_weight × log P(tokens) − penalty × tokens.

    Attributes
    ----------
    beam : float or None
        For the free graph. None derives it from the other two.
    """

    lm_weight: float
    penalty: float
    beam: float | None = None

    def weighted(self, graph: Graph, labels: np.ndarray | None = None) -> WeightedGraph:
        """`graph` with the pruning of the free graph. By default its labels are its tokens."""
        beam = self.beam
        if beam is None:
            beam = _BEAM * max(self.lm_weight, 12) + abs(self.penalty)
            beam *= 1 if len(graph.states) > _SMALL_GRAPH else 4
        return WeightedGraph(
            graph.states,
            graph.tokens if labels is None else labels,
            graph.windows,
            graph.sources,
            graph.targets,
            graph.parameters,
            self.lm_weight * graph.log_probs - self.penalty * graph.insertions,
            beam=beam,
            max_active=_MAX_ACTIVE,
        )


def with_widening_beam(
    engine: Engine,
    graph: WeightedGraph,
    run: Callable[[BoundGraph], Result],
    score: Callable[[Any], float],
    free: BoundGraph | None = None,
) -> Result:
    """The result of `run` under the first pruning that lets a path reach the end, or the last.

    `free` is the same graph bound with its own pruning, to be tried in place of the first.
    """
    for attempt, (beam, max_active) in enumerate(_ALIGNMENT_PRUNING):
        if attempt or free is None:
            beam = beam and max(beam, graph.beam)
            free = BoundGraph(engine, graph._replace(beam=beam, max_active=max_active))
        result = run(free)
        if score(result) > -np.inf:
            break
    return result
