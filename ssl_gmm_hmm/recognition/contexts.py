"""Word-internal triphones: a unit gets a model of its own between neighbors that it often has."""

from collections import Counter
from dataclasses import replace

import numpy as np

from ..data.frames import offsets_of, ranges
from ..models.tables import Table
from ..models.units import UnitModel
from .annotations import tokens_of
from .graphs import Grammar
from .recordings import Recordings
from .system import System
from .vocabulary import Context, in_context

_MIN_COUNT = 20  # Each triphone, and what is left to its unit, has this many instances.


def with_contexts(
    system: System, recordings: Recordings, unit_frames: np.ndarray
) -> tuple[System, np.ndarray] | None:
    """The system with copies of its units for their frequent contexts, and each class's frames.

    None if no context is frequent. Other contexts, and so any new word, use the plain units.
    """
    words = system.grammar.vocabulary
    if words.lexicon is None or words.contexts or not isinstance(words.units[0], str):
        return None
    counts: Counter[Context] = Counter()
    for token, n in Counter(t for own in recordings.annotations for t in tokens_of(own)).items():
        for context in {c for spelling in words.lexicon[token] for c in in_context(spelling)}:
            counts[context] += n
    left: Counter[str] = Counter()
    for (_, unit, _), n in counts.items():
        left[unit] += n
    totals, chosen = left.copy(), []
    for context, n in sorted(counts.items(), key=lambda pair: (-pair[1], str(pair[0]))):
        if min(n, left[context[1]] - n) >= _MIN_COUNT:
            left[context[1]] -= n
            chosen.append(context)
    if not chosen:
        return None
    shares = [left[unit] / totals[unit] if totals[unit] else 1.0 for unit in words.units]
    shares += [counts[context] / totals[context[1]] for context in chosen]
    words = words.with_contexts(chosen)
    model = _copied(system.model, words.plain_units)
    grammar = Grammar(words, system.grammar.bigram, model)
    return System(model, grammar, system.search), unit_frames[words.plain_units] * shares


def _copied(model: UnitModel, classes: np.ndarray) -> UnitModel:
    """A model whose classes are independent copies of these."""
    sizes = np.diff(model.state_offsets)[classes]
    offsets, states = offsets_of(sizes), ranges(model.state_offsets[classes], sizes)
    shifts = offsets[:-1] - model.state_offsets[classes]
    start, moves = _rows(model.start, classes), _rows(model.transitions, states)
    targets = moves.index + np.repeat(shifts, sizes)[moves.rows]
    weights, gaussians = _rows(model.weights, model.state_mixture[states]), model.gaussians
    if gaussians is not None:
        gaussians = gaussians.take(weights.index)
        weights = replace(weights, index=np.arange(len(gaussians)))
    return replace(
        model,
        priors=Table.from_dense(np.full((1, len(classes)), 1 / len(classes))),
        state_offsets=offsets,
        start=replace(start, index=start.index + shifts[start.rows]),
        transitions=replace(
            moves, index=np.where(moves.index == model.n_states, len(states), targets)
        ),
        exits=model.exits[states],
        state_mixture=np.arange(len(states)),
        weights=weights,
        gaussians=gaussians,
    )


def _rows(table: Table, rows: np.ndarray) -> Table:
    sizes = np.diff(table.offsets)[rows]
    entries = ranges(table.offsets[rows], sizes)
    return Table(offsets_of(sizes), table.index[entries], table.values[entries])
