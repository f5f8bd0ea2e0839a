"""The two graphs of a recording: all series of tokens, and those that agree with its annotation.

Every path of the constrained graph is a path of the free one, with the same weight.
"""

from collections.abc import Iterable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..models.units import UnitModel
from .annotations import Annotation, is_timed, times
from .language_model import Bigram
from .vocabulary import MAX_TOKENS, Lexicon, Vocabulary

_ALWAYS = (0, 2**62)  # The window of a node that may emit at any frame.
_CACHED_NODES = 1_000_000  # Constrained graphs are kept from pass to pass up to this total size.

Histories = dict[int, int]  # The node at which the paths with each last token have arrived.


class Graph(NamedTuple):
    """Nodes and arcs as in `WeightedGraph`, before the weights of the search are applied.

    Attributes
    ----------
    tokens : ndarray of shape (n_nodes,)
        The token that a node belongs to; -1 for background and between tokens.
    log_probs : ndarray of shape (n_arcs,)
        From the language model.
    insertions : ndarray of shape (n_arcs,)
        1 where an arc begins a token.
    """

    states: np.ndarray
    tokens: np.ndarray
    windows: np.ndarray | None
    sources: np.ndarray
    targets: np.ndarray
    parameters: np.ndarray
    log_probs: np.ndarray
    insertions: np.ndarray


class _Template(NamedTuple):
    """The HMM of a token. In its arcs, -2 is the node before it and -1 the node after it."""

    states: np.ndarray
    arcs: np.ndarray  # (3, n_arcs): sources, targets and parameters.
    min_frames: int


class Grammar:
    """Makes the graphs of one vocabulary and bigram, for all models of one topology."""

    def __init__(self, vocabulary: Vocabulary, bigram: Bigram, model: UnitModel) -> None:
        self.vocabulary, self.bigram, self._model = vocabulary, bigram, model
        self._templates: dict[int, _Template] = {}
        self._graphs: dict[tuple[Annotation, int], Graph] = {}
        self._n_cached = 0

    def __reduce__(self) -> tuple[type, tuple[Any, ...]]:
        return type(self), (self.vocabulary, self.bigram, self._model)  # Without the caches.

    def including(self, tokens: Iterable[Any]) -> "Grammar":
        """The graphs with further words of the lexicon."""
        if (words := self.vocabulary.including(tokens)) is self.vocabulary:
            return self
        bigram = self.bigram.for_tokens(self.vocabulary.tokens, words.tokens)
        return Grammar(words, bigram, self._model)

    def relisted(self, lexicon: Lexicon | None, arpa: Any) -> "Grammar":
        """The graphs for another lexicon, and for the result of `read_arpa` unless that is None."""
        words = self.vocabulary.relisted(lexicon, None if arpa is None else arpa[0])
        if arpa is not None:
            return Grammar(words, Bigram.from_arpa(arpa[0], arpa[1], words.tokens), self._model)
        bigram = self.bigram.for_tokens(self.vocabulary.tokens, words.tokens)
        return Grammar(words, bigram, self._model)

    @cached_property
    def free(self) -> Graph:
        """Any series of tokens."""
        builder = _Builder(self)
        return builder.finish(builder.loop(builder.start, False, _ALWAYS, _ALWAYS), False)

    def constrained(self, annotation: Annotation, n_frames: int) -> Graph:
        """The series of tokens, and the times, that `annotation` allows."""
        if (graph := self._graphs.get((annotation, n_frames))) is None:
            graph = self._constrained(annotation, n_frames)
            if self._n_cached + len(graph.states) <= _CACHED_NODES:
                self._graphs[annotation, n_frames] = graph
                self._n_cached += len(graph.states)
        return graph

    def template(self, token: int) -> _Template:
        """The HMM of a token with all its pronunciations, or for -1 that of the background."""
        if token not in self._templates:
            words = self.vocabulary
            variants = words.pronunciations(words.tokens[token]) if token >= 0 else None
            self._templates[token] = self._compose(variants or [[words.background or 0]])
        return self._templates[token]

    def _compose(self, variants: list[list[int]]) -> _Template:
        model = self._model.with_exit_weights
        start, table, offsets = model.start, model.transitions, model.state_offsets
        first_exit = len(start.values) + len(table.values)
        states: list[int] = []
        arcs: list[tuple[int, int, int]] = []
        for units in variants:
            before = -2
            for place, unit in enumerate(units):
                first, end = offsets[unit : unit + 2].tolist()
                shift = len(states) - first
                states += range(first, end)
                after = len(states) if place < len(units) - 1 else -1
                states += [-1] * (after >= 0)
                for entry in range(*start.offsets[unit : unit + 2]):
                    arcs.append((before, start.index[entry] + shift, entry))
                for entry in range(table.offsets[first], table.offsets[end]):
                    ends = table.rows[entry] + shift, table.index[entry] + shift
                    arcs.append((*ends, len(start.values) + entry))
                for state in first + np.flatnonzero(model.exits[first:end]):
                    arcs.append((state + shift, after, first_exit + state))
                before = after
        shortest = min(np.diff(offsets)[units].sum() for units in variants)
        return _Template(np.array(states), np.array(arcs, np.int64).T, int(shortest))

    def _constrained(self, annotation: Annotation, n_frames: int) -> Graph:
        builder, index = _Builder(self), self.vocabulary.token_index
        tokens = [-1 if item.token is None else index[item.token] for item in annotation]
        timed = is_timed(annotation)
        windows, gaps = [_ALWAYS] * len(tokens), [_ALWAYS] * (len(tokens) + 1)
        if timed:
            windows, gaps = self._windows(np.array(tokens, np.int64), times(annotation), n_frames)
        histories, after_background = builder.start, False
        for token, window, gap in zip(tokens, windows, gaps, strict=False):
            if token < 0:
                histories = builder.loop(histories, after_background, window, gap)
            else:
                histories = histories if after_background else builder.background(histories, gap)
                histories = builder.token(histories, token, window)
            after_background = token < 0
        if not after_background:
            histories = builder.background(histories, gaps[-1])
        return builder.finish(histories, timed)

    def _windows(self, tokens: np.ndarray, spans: np.ndarray, n_frames: int) -> tuple[Any, Any]:
        """Where each item may lie, and where background may lie before it and after the last.

        A token may reach into an unknown stretch beside it, and into its neighbors if its segment
        is shorter than its HMM. Background may fill all frames between two known tokens.
        """
        known, windows = tokens >= 0, spans.copy()
        touches = spans[1:, 0] == spans[:-1, 1]
        left, right = np.flatnonzero(touches & ~known[:-1]), np.flatnonzero(touches & ~known[1:])
        windows[left + 1, 0], windows[right, 1] = spans[left, 0], spans[right + 1, 1]
        needed = np.array([self.template(t).min_frames if t >= 0 else 0 for t in tokens.tolist()])
        windows += np.maximum(needed - np.diff(spans)[:, 0], 0).astype(int)[:, None] * [-1, 1]
        begins = np.maximum.accumulate(np.r_[0, np.where(known, spans[:, 1], 0)])
        ends = np.minimum.accumulate(np.r_[np.where(known, spans[:, 0], n_frames), n_frames][::-1])
        return windows.tolist(), np.c_[begins, ends[::-1]].tolist()


class _Builder:
    """A graph under construction. Non-emitting nodes are made in their topological order."""

    def __init__(self, grammar: Grammar) -> None:
        self._grammar, self._bigram = grammar, grammar.bigram
        self._n_tokens, self._n_nodes = len(grammar.vocabulary.tokens), 0
        self._runs: list[tuple[np.ndarray, int, Any]] = []  # States, their token and their window.
        self._arcs: list[np.ndarray] = []
        self._links: list[tuple[int, int, float, bool]] = []  # Arcs between non-emitting nodes.
        self.start: Histories = {self._n_tokens: self._nodes(1)[0]}

    def token(self, histories: Histories, token: int, window: Any) -> Histories:
        """Go on with one token."""
        before, after = self._nodes(2)
        self._follow(histories, token, before)
        self._instance(token, before, after, window)
        return {token: after}

    def background(self, histories: Histories, window: Any) -> Histories:
        """Go on with background or without. Each history has its own, as it is not a token."""
        if self._grammar.vocabulary.background is None or window[0] >= window[1]:
            return histories
        result = dict(zip(histories, self._nodes(len(histories)), strict=True))
        for history, node in histories.items():
            self._links.append((node, result[history], 0.0, False))
            self._instance(-1, node, result[history], window)
        return result

    def loop(
        self, histories: Histories, after_background: bool, window: Any, gap: Any
    ) -> Histories:
        """Go on with any number of tokens within `window`, and background within `gap`."""
        n, bigram = self._n_tokens, self._bigram
        if not 0 < n <= MAX_TOKENS:
            raise ValueError(
                f"a recognizer can decode from 1 to {MAX_TOKENS} tokens, but this one has {n}; "
                "give a language model that lists the words to decode"
            )
        ended = dict(enumerate(self._nodes(n + 1)))
        ready = self.background(ended, gap)
        backoff, *entries = self._nodes(n + 1)
        for history, node in histories.items():
            self._links.append((node, (ready if after_background else ended)[history], 0.0, False))
        for history, node in ready.items():
            self._links.append((node, backoff, bigram.backoffs[history], False))
        for (history, token), log_prob in zip(bigram.pairs.tolist(), bigram.log_probs, strict=True):
            if token < n:
                self._links.append((ready[history], entries[token], log_prob, True))
        for token, entry in enumerate(entries):
            self._links.append((backoff, entry, bigram.unigrams[token], True))
            self._instance(token, entry, ended[token], window)
        return ready

    def finish(self, histories: Histories, timed: bool) -> Graph:
        """End the recording after any of `histories`."""
        self._follow(histories, self._n_tokens, self._nodes(1)[0])
        sources, targets, log_probs, insertions = map(np.array, zip(*self._links, strict=True))
        arcs = np.hstack([[sources, targets, np.full(len(sources), -1)], *self._arcs])
        states, tokens, windows = zip(*self._runs, strict=True)
        sizes, padding = list(map(len, states)), (0, arcs.shape[1] - len(sources))
        return Graph(
            np.concatenate(states),
            np.repeat(tokens, sizes),
            np.repeat(windows, sizes, axis=0) if timed else None,
            arcs[0],
            arcs[1],
            arcs[2],
            np.pad(log_probs, padding),
            np.pad(insertions, padding),
        )

    def _follow(self, histories: Histories, token: int, target: int) -> None:
        for history, node in histories.items():
            for log_prob in self._bigram.routes(history, token):
                self._links.append((node, target, log_prob, token < self._n_tokens))

    def _nodes(self, count: int) -> list[int]:
        return list(self._add(np.full(count, -1), -1, _ALWAYS))

    def _add(self, states: np.ndarray, token: int, window: Any) -> Iterable[int]:
        self._runs.append((states, token, window))
        self._n_nodes += len(states)
        return range(self._n_nodes - len(states), self._n_nodes)

    def _instance(self, token: int, before: int, after: int, window: Any) -> None:
        template = self._grammar.template(token)
        nodes = np.array([*self._add(template.states, token, window), before, after])
        self._arcs.append(np.vstack([nodes[template.arcs[:2]], template.arcs[2]]))
