"""The five criteria on recordings, whose two scores are those of their two graphs."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from operator import attrgetter
from typing import Any

import numpy as np

from .._checks import is_auto
from ..compute.chunks import Chunk
from ..compute.graphs import BoundGraph, WeightedGraph
from ..criteria import BY_NAME, Criterion, MMIEntropy
from ..data.drawing import sequence_keys
from ..models.units import UnitModel
from ..optimizers import DEM, Optimizer
from ..training.objective import Objective
from ..training.passes import Pass, Sums
from .annotations import known_parts
from .graphs import Grammar
from .recordings import Recording, Recordings
from .search import Search, with_widening_beam

_NUMERATOR, _DENOMINATOR, _UNLABELED = range(3)
_EMISSION_FIELDS = ("weights", "occupancy", "sums", "scatter")


def check_training(criterion: Criterion, optimizer: Optimizer) -> None:
    """Refuse what works on class scores only."""
    if type(criterion) not in BY_NAME.values() or getattr(criterion, "top", None):
        raise ValueError(f"a recognizer takes the criteria {list(BY_NAME)}, not {criterion!r}")
    if isinstance(optimizer, DEM):
        raise ValueError("optimizer 'dem' has no bound for graphs; use 'ebw', 'cg' or 'lbfgs'")


@dataclass(frozen=True, kw_only=True)
class GraphObjective(Objective):
    """The optimizers' `Problem` on recordings. `data` must be `recordings.labeled`.

    With `known_only`, the unknown stretches of timed annotations are left out.
    """

    recordings: Recordings
    grammar: Grammar
    search: Search
    known_only: bool = False

    @property
    def noise(self) -> float:
        return max(super().noise, 1e-5 * self.frames)  # Pruning drops other paths at each step.

    def _run(self, work: Pass) -> Sums:
        assert isinstance(work.model, UnitModel)
        task = partial(_run_chunk, work, self.grammar, self.search, self.known_only)
        skip = not self.criterion.uses_unlabeled
        return _total(self.recordings.map(task, _total, work.model, self.n_jobs, skip))


def _total(parts: Iterator[Sums]) -> Sums:
    return sum(parts, Sums())


def _run_chunk(
    work: Pass,
    grammar: Grammar,
    search: Search,
    known_only: bool,
    chunk: Chunk,
    recordings: Iterator[Recording],
) -> Sums:
    run = _ChunkPass(work, grammar, search, chunk)
    for recording in recordings:
        subset, used = (
            work.subset,
            recording.annotation is not None or work.criterion.uses_unlabeled,
        )
        if subset is not None:
            used &= sequence_keys(np.array([recording.number]), subset.seed)[0] < subset.share
        if not (used and recording.weight > 0):
            continue
        if recording.annotation is None or not known_only:
            run.add(recording)
            continue
        for span, annotation in known_parts(recording.annotation, len(recording.frames)):
            run.add(recording._replace(frames=recording.frames[span], annotation=annotation))
    return run.sums()


@dataclass
class _ChunkPass:
    """Adds up the recordings of one chunk. Each score's weight is known before its pass."""

    work: Pass
    grammar: Grammar
    search: Search
    chunk: Chunk
    values: dict[str, float] = field(default_factory=lambda: defaultdict(float))

    def __post_init__(self) -> None:
        model: Any = self.work.model
        n_parts = 3 if self.work.criterion.discriminative else 1
        self._statistics = model.zero_statistics(n_parts)
        self._arcs = np.zeros((n_parts, model.n_parameters))
        self._free: dict[float, tuple[WeightedGraph, BoundGraph]] = {}

    def add(self, recording: Recording) -> None:
        criterion: Any = self.work.criterion
        weight = recording.weight * criterion.row_weight(self.work.totals)
        scale = _scale(criterion, self.search)
        if recording.annotation is not None:
            scale = scale if criterion.discriminative else 1.0
            graph = self.grammar.constrained(recording.annotation, len(recording.frames))
            kept = self._forward(recording, self.search.weighted(graph)._replace(scale=scale))
            if self._count("labeled", kept, weight, _NUMERATOR) and criterion.discriminative:
                kept = self._forward_free(recording, scale)
                self._count("labeled", kept, -weight * criterion.h, _NUMERATOR)
            return
        weight *= criterion.unlabeled_weight(self.work.totals)
        if isinstance(criterion, MMIEntropy):
            kept = self._forward_free(recording, scale, with_entropy=True)
            self._count("unlabeled", kept, 0.0, _UNLABELED, -weight)
        else:  # As in a classifier, "hybrid" scales only its annotated recordings.
            kept = self._forward_free(recording, 1.0 if criterion.discriminative else scale)
            self._count("unlabeled", kept, weight, _UNLABELED)

    def sums(self) -> Sums:
        if not (self.values and self.work.accumulate):
            return Sums(dict(self.values))
        model: Any = self.work.model
        start, transitions = model.arc_counts(self._arcs)
        statistics = replace(self._statistics, start=start, transitions=transitions)
        return Sums(dict(self.values), statistics)

    def _forward_free(self, recording: Recording, scale: float, with_entropy: bool = False) -> Any:
        if scale not in self._free:
            graph = self.search.weighted(self.grammar.free)._replace(scale=scale)
            self._free[scale] = graph, BoundGraph(self.chunk.engine, graph)
        return self._forward(recording, *self._free[scale], with_entropy)

    def _forward(
        self,
        recording: Recording,
        graph: WeightedGraph,
        bound: BoundGraph | None = None,
        with_entropy: bool = False,
    ) -> Any:
        run = partial(BoundGraph.forward, frames=recording.frames, with_entropy=with_entropy)
        return with_widening_beam(self.chunk.engine, graph, run, attrgetter("score"), bound)

    def _count(self, name: str, kept: Any, weight: float, part: int, entropy: float = 0.0) -> bool:
        """Add weight × score + entropy × its entropy, unless the graph has no path."""
        if kept.score == -np.inf:
            return False
        self.values[name] += weight * kept.score + entropy * kept.entropy
        if self.work.accumulate:
            kept.accumulate(weight, entropy, self._part(part), self._part(_DENOMINATOR))
        return True

    def _part(self, part: int) -> list[np.ndarray]:
        arrays = (self._arcs, *(getattr(self._statistics, name) for name in _EMISSION_FIELDS))
        return [array[part % len(array)] for array in arrays]


def _scale(criterion: Any, search: Search) -> float:
    """The posterior scale κ. By default a discriminative criterion undoes the LM's weight."""
    scale = getattr(criterion, "scale", "auto")
    if not is_auto(scale):
        return float(scale)
    return 1 / max(search.lm_weight, 1) if criterion.discriminative else 1.0
