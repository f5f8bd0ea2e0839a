"""A bigram with backoff, learned from annotations or read from an ARPA file."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any, Self

import numpy as np


@dataclass(frozen=True, eq=False)
class Bigram:
    """Natural logs of the probabilities of V tokens.

    The index V is the start of a recording as a history, and its end as a successor. A graph takes
    a listed pair by its own arc or by backing off, as Kaldi's graphs do.

    Attributes
    ----------
    unigrams, backoffs : ndarray of shape (V + 1,)
    pairs : ndarray of shape (n_pairs, 2)
        The history and the successor of each listed bigram.
    log_probs : ndarray of shape (n_pairs,)
    """

    unigrams: np.ndarray
    backoffs: np.ndarray
    pairs: np.ndarray
    log_probs: np.ndarray

    @classmethod
    def learned(cls, sentences: Iterable[Sequence[int]], n_tokens: int) -> Self:
        """Interpolated Witten-Bell estimates, with one more count for each unigram."""
        counts = Counter(pair for s in sentences for pair in pairwise([n_tokens, *s, n_tokens]))
        pairs = np.array(sorted(counts), np.int64).reshape(-1, 2)
        seen = np.array([counts[history, token] for history, token in pairs.tolist()], float)
        unigrams = np.bincount(pairs[:, 1], seen, n_tokens + 1) + 1.0
        unigrams /= unigrams.sum()
        n_kinds = np.maximum(np.bincount(pairs[:, 0], minlength=n_tokens + 1), 1)
        totals = np.bincount(pairs[:, 0], seen, n_tokens + 1) + n_kinds
        backoffs = n_kinds / totals
        own = seen / totals[pairs[:, 0]] + backoffs[pairs[:, 0]] * unigrams[pairs[:, 1]]
        return cls(np.log(unigrams), np.log(backoffs), pairs, np.log(own))

    @classmethod
    def from_arpa(
        cls,
        unigrams: Mapping[str, tuple[float, float]],
        bigrams: Mapping[tuple[str, str], float],
        tokens: Sequence[Any],
    ) -> Self:
        """The entries of `read_arpa` for `tokens`. One that they lack is like the rarest."""
        names = [str(token) for token in tokens]
        rarest = min((unigrams[name][0] for name in names if name in unigrams), default=0.0)
        successors, histories = (
            {name: index for index, name in enumerate([*names, mark])} for mark in ("</s>", "<s>")
        )
        listed = sorted(
            (histories[history], successors[word], log_prob)
            for (history, word), log_prob in bigrams.items()
            if history in histories and word in successors
        )
        return cls(
            np.array([unigrams.get(name, (rarest, 0))[0] for name in successors]),
            np.array([unigrams.get(name, (0, 0.0))[1] for name in histories]),
            np.array([entry[:2] for entry in listed], np.int64).reshape(-1, 2),
            np.array([entry[2] for entry in listed], float),
        )

    def for_tokens(self, old: Sequence[Any], new: Sequence[Any]) -> Self:
        """This bigram of the `old` tokens for the `new` ones. A further one is like the rarest."""
        places = {token: index for index, token in enumerate(new)}
        codes = np.array([*(places.get(token, -1) for token in old), len(new)])
        unigrams = np.full(len(new) + 1, min(self.unigrams.min(), -np.log(len(new) + 1)))
        backoffs, kept = np.zeros(len(new) + 1), codes >= 0
        unigrams[codes[kept]], backoffs[codes[kept]] = self.unigrams[kept], self.backoffs[kept]
        listed = kept[self.pairs].all(axis=1)
        return type(self)(unigrams, backoffs, codes[self.pairs[listed]], self.log_probs[listed])

    def check(self, n_tokens: int) -> None:
        """Raise a ValueError unless this is a bigram of so many tokens."""
        shapes = (self.unigrams.shape, self.backoffs.shape, self.pairs.shape)
        fits = shapes == ((n_tokens + 1,), (n_tokens + 1,), (len(self.log_probs), 2))
        if not fits or ((self.pairs < 0) | (self.pairs > n_tokens)).any():
            raise ValueError("its bigram does not match its tokens")

    def routes(self, history: int, token: int) -> list[float]:
        """The log-probability of backing off to `token`, and that of a listed bigram."""
        own = self._listed.get((history, token))
        return [self.backoffs[history] + self.unigrams[token], *([] if own is None else [own])]

    @cached_property
    def _listed(self) -> dict[Any, float]:
        return dict(zip(map(tuple, self.pairs.tolist()), self.log_probs.tolist(), strict=True))
