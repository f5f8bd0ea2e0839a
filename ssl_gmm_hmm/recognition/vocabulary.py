"""The tokens of a recognizer, and the units that they are made of."""

import logging
import os
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from ..io.annotations.lexicon import read_lexicon

Lexicon = dict[Any, list[list[Any]]]
Context = tuple[Any, Any, Any]  # A unit between its neighbors; None is the edge of the word.

MAX_TOKENS = 5000  # Decoding enters every token at every frame, so its time grows with them.


@dataclass(frozen=True)
class Vocabulary:
    """What can be recognized.

    Attributes
    ----------
    tokens : list
    units : list
        The name of each class of the model.
    background : int or None
        The class that may come between tokens, and is not reported.
    lexicon : dict or None
        The pronunciations, also of words that are not among `tokens`. None makes each token a unit.
    contexts : sequence of (left, unit, right)
        What the last classes model. Their names in `units` are as in "K-AE+T" and "#-K+AE".
    """

    tokens: list[Any]
    units: list[Any]
    background: int | None
    lexicon: Lexicon | None
    contexts: Sequence[Sequence[Any]] = ()

    @classmethod
    def of(
        cls,
        annotated: Collection[Any],
        lexicon: Lexicon | None,
        listed: Collection[Any] | None,
        background: bool,
    ) -> Self:
        """The `annotated` tokens, and the lexicon's words that a language model has `listed`."""
        found = set(annotated)
        if lexicon is not None:
            refuse_missing(annotated, lexicon)
            found |= _decodable(lexicon, listed)
        tokens = sorted_labels(found)
        if lexicon is None:
            units = list(tokens)
        else:
            units = sorted_labels(
                {unit for w in tokens for spelling in lexicon[w] for unit in spelling}
            )
        if not background:
            return cls(tokens, units, None, lexicon)
        return cls(tokens, [*units, _background_name(units)], len(units), lexicon)

    @cached_property
    def token_index(self) -> dict[Any, int]:
        """The place of each token."""
        return {token: index for index, token in enumerate(self.tokens)}

    @cached_property
    def _unit_index(self) -> dict[Any, int]:
        n_plain = len(self.units) - len(self.contexts)
        keys = [*self.units[:n_plain], *map(tuple, self.contexts)]
        return {key: index for index, key in enumerate(keys)}

    @cached_property
    def plain_units(self) -> np.ndarray:
        """For each class, the class of its unit without a context."""
        copies = [self._unit_index[unit] for _, unit, _ in self.contexts]
        return np.array([*range(len(self.units) - len(copies)), *copies])

    def with_contexts(self, contexts: list[Context]) -> Self:
        """This vocabulary with a further class for each of `contexts`."""
        names = [f"{left or '#'}-{unit}+{right or '#'}" for left, unit, right in contexts]
        return replace(self, units=self.units + names, contexts=[list(own) for own in contexts])

    def pronunciations(self, token: Any) -> list[list[int]]:
        """The classes of each variant of a token that has a model for all its units."""
        known = self._unit_index
        if self.lexicon is None:
            return [[known[token]]] if token in known else []
        return [
            [known.get(context, known[context[1]]) for context in in_context(spelling)]
            for spelling in self.lexicon[token]
            if set(spelling) <= known.keys()
        ]

    def relisted(self, lexicon: Lexicon | None, listed: Collection[Any] | None) -> Self:
        """The words of another lexicon or language model that these units can spell."""
        if lexicon is None:
            plain = self.units[: len(self.units) - len(self.contexts)]
            tokens = [unit for index, unit in enumerate(plain) if index != self.background]
            return replace(self, tokens=tokens, lexicon=None)
        other, words = replace(self, lexicon=lexicon), _decodable(lexicon, listed)
        if not words and self.lexicon is not None:
            words = set(self.tokens) & lexicon.keys()
        if lost := sorted_labels({word for word in words if not other.pronunciations(word)}):
            message = "the model lacks a unit of %d words, which cannot be decoded: %s"
            logging.getLogger("ssl_gmm_hmm").warning(message, len(lost), lost[:20])
        return replace(other, tokens=sorted_labels(words - set(lost)))

    def including(self, tokens: Iterable[Any]) -> Self:
        """This vocabulary with further words of its lexicon at the end."""
        if not (new := set(tokens) - set(self.tokens)):
            return self
        if self.lexicon is None:
            raise ValueError(f"the model was not trained on the tokens {sorted(new, key=str)}")
        refuse_missing(new, self.lexicon)
        if untrained := sorted((word for word in new if not self.pronunciations(word)), key=str):
            units = {unit for word in untrained for unit in self.lexicon[word][0]} - set(self.units)
            raise ValueError(f"the model lacks the units {sorted(units, key=str)} of {untrained}")
        return replace(self, tokens=self.tokens + sorted_labels(new))


def in_context(spelling: Sequence[Any]) -> Iterable[Context]:
    """Each unit of a pronunciation with its neighbors."""
    return zip([None, *spelling[:-1]], spelling, [*spelling[1:], None], strict=True)


def load_lexicon(given: Any) -> Lexicon | None:
    """A lexicon from a file or from a mapping, checked and with each variant once."""
    if given is None:
        return None
    if isinstance(given, str | os.PathLike):
        given = read_lexicon(given)
    if not isinstance(given, Mapping) or not given:
        raise ValueError(
            "lexicon must be a file, or a dict such as {'to': [['T', 'UW'], ['T', 'AH']]}"
        )
    lexicon = {}
    for word, variants in given.items():
        if not (_is_list(variants) and all(map(_is_list, variants))):
            raise ValueError(
                f"the lexicon has {variants!r} for {word!r}, but needs a list of pronunciations, "
                "each a list of units, such as [['T', 'UW']]"
            )
        lexicon[word] = [list(units) for units in dict.fromkeys(map(tuple, variants))]
    return lexicon


def _decodable(lexicon: Lexicon, listed: Collection[Any] | None) -> set[Any]:
    """The lexicon's words that a language model has `listed`; without one, all if they are few."""
    logger = logging.getLogger("ssl_gmm_hmm")
    if listed is not None:
        if lost := [w for w in listed if w not in lexicon and w.lower() not in _MARKS]:
            logger.warning(
                "the lexicon lacks %d words of the language model: %s", len(lost), lost[:20]
            )
        return {word for word in listed if word in lexicon and word.lower() not in _MARKS}
    if len(lexicon) > MAX_TOKENS:
        logger.warning(
            "the lexicon has %d words, so only those in the annotations can be decoded; a language "
            "model adds others, and any can be aligned",
            len(lexicon),
        )
        return set()
    return {word for word in lexicon if str(word).lower() not in _MARKS}


_MARKS = ("<s>", "</s>", "<unk>", "<sil>", "<eps>")


def refuse_missing(words: Iterable[Any], lexicon: Lexicon) -> None:
    """Name all words that the lexicon lacks."""
    if missing := sorted({word for word in words if word not in lexicon}, key=str):
        known = {str(word).lower() for word in lexicon}
        in_other_case = all(str(word).lower() in known for word in missing)
        hint = "; it has them in another case" if in_other_case else ""
        raise ValueError(f"the lexicon lacks {len(missing)} words{hint}: {missing}")


def sorted_labels(labels: Collection[Any]) -> list[Any]:
    """Tokens or units in order. They must be all text or all whole numbers."""
    if not any(all(isinstance(label, kind) for label in labels) for kind in (str, int)):
        kinds = ", ".join(sorted({type(label).__name__ for label in labels}))
        raise ValueError(f"tokens and units must be all text or all whole numbers, not {kinds}")
    return sorted(labels)


def _is_list(value: Any) -> bool:
    return isinstance(value, Sequence) and not isinstance(value, str) and len(value) > 0


def _background_name(units: list[Any]) -> Any:
    if units and isinstance(units[0], int):
        return max(units) + 1
    name = "background"
    while name in units:
        name += "_"
    return name
