"""The tokens of a recognizer, and the units that they are made of."""

import logging
import os
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

from ..io.annotations.lexicon import read_lexicon

Lexicon = dict[Any, list[list[Any]]]

MAX_TOKENS = (
    5000  # Decoding enters every token at every frame, so its time grows with their number.
)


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
    """

    tokens: list[Any]
    units: list[Any]
    background: int | None
    lexicon: Lexicon | None

    @classmethod
    def of(
        cls,
        annotated: Collection[Any],
        lexicon: Lexicon | None,
        listed: Collection[Any] | None,
        background: bool,
    ) -> Self:
        """The `annotated` tokens, and the lexicon's words that a language model has `listed`."""
        tokens = set(annotated)
        if lexicon is not None:
            refuse_missing(annotated, lexicon)
            tokens |= _decodable(lexicon, listed)
        tokens = sorted_labels(tokens)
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
        return {unit: index for index, unit in enumerate(self.units)}

    def pronunciations(self, token: Any) -> list[list[int]]:
        """The classes of each variant of a token that has a model for all its units."""
        spellings, known = (
            [[token]] if self.lexicon is None else self.lexicon[token],
            self._unit_index,
        )
        return [[known[unit] for unit in own] for own in spellings if set(own) <= known.keys()]

    def relisted(self, lexicon: Lexicon | None, listed: Collection[Any] | None) -> Self:
        """The words of another lexicon or language model that these units can spell."""
        if lexicon is None:
            tokens = [unit for index, unit in enumerate(self.units) if index != self.background]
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
