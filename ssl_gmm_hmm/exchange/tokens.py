"""A text model file as a stream of tokens."""

import os
import re
from collections.abc import Iterator

import numpy as np

from ..io.files import Line, PathLike, open_binary, problem, quoted
from .parts import SUM_TOLERANCE

_PIECE = 1024  # Search this many tokens at once, so that one long line stays linear in time.
_ONLY_NUMBERS = re.compile(r"[-+.\deE\s]*", re.ASCII)
_COUNT = re.compile(r"\+?\d{1,9}", re.ASCII)
_NUMBER = re.compile(r"[-+]?(?:\d++\.?\d*+|\.\d++)(?:[eE][-+]?\d{1,4})?", re.ASCII)


def first_bytes(path: PathLike) -> bytes:
    """The beginning of a file, to tell its format by. Empty for a pipe, which reads only once."""
    if not os.path.isfile(path):
        return b""
    with open_binary(path) as file:
        return file.read(4096)


class Tokens:
    """The matches of `pattern` in numbered lines. Errors name the line of the latest one seen."""

    def __init__(self, path: PathLike, lines: Iterator[Line], pattern: re.Pattern[str]) -> None:
        self.path = path
        self.line: int | None = None
        self._lines, self._pattern = lines, pattern
        self._tokens: list[str] = []
        self._position = 0

    def fail(self, message: str) -> ValueError:
        """The error for a fault at the current line."""
        return problem(self.path, self.line, message)

    def unexpected(self, wanted: str, found: str) -> ValueError:
        """The error for a token that is out of place."""
        shown = quoted(found) if found else "the end of the file"
        return self.fail(f"expected {wanted}, but found {shown}")

    def peek(self) -> str:
        """The next token, or "" at the end."""
        while self._position == len(self._tokens):
            self.line, text = next(self._lines, (self.line, None))
            if text is None:
                return ""
            # Most lines hold only numbers, and splitting those is faster than the pattern.
            plain = _ONLY_NUMBERS.fullmatch(text)
            self._tokens, self._position = text.split() if plain else self._pattern.findall(text), 0
        return self._tokens[self._position]

    def take(self) -> str:
        """Consume the next token."""
        token = self.peek()
        self._position += bool(token)
        return token

    def accept(self, keyword: str) -> bool:
        """Consume the next token if it is `keyword`, in any case."""
        return self.peek().upper() == keyword.upper() and bool(self.take())

    def expect(self, keyword: str) -> None:
        """Consume `keyword`, which must be next."""
        if not self.accept(keyword):
            raise self.unexpected(keyword, self.peek())

    def count(self, what: str = "a count") -> int:
        """Consume a positive whole number."""
        token = self.take()
        if not _COUNT.fullmatch(token) or not int(token):
            raise self.unexpected(f"{what}, a whole number above 0", token)
        return int(token)

    def numbers(self, count: int) -> np.ndarray:
        """Consume finite numbers. Memory grows with what is there, whatever `count` claims."""
        values: list[float] = []
        while len(values) < count:
            self.peek()
            piece = self._tokens[self._position : self._position + count - len(values)] or [""]
            values += self._convert(piece, f"{count} numbers" if count > 1 else "a number")
            self._position += len(piece)
        return self._finite(values)

    def numbers_until(self, closer: str) -> np.ndarray:
        """Consume finite numbers, and the token that ends them."""
        values: list[float] = []
        while not self.accept(closer):
            piece = self._tokens[self._position : self._position + _PIECE] or [""]
            piece = piece[: piece.index(closer)] if closer in piece else piece
            values += self._convert(piece, f"numbers and {closer}")
            self._position += len(piece)
        return self._finite(values)

    def distribution(self, values: np.ndarray, what: str) -> np.ndarray:
        """Check probabilities just read, and rescale them only if a model would refuse them."""
        if (values < 0).any() or (values > 1 + SUM_TOLERANCE).any():
            raise self.fail(f"{what} must be probabilities, from 0 to 1")
        total = values.sum()
        if abs(total - 1) > SUM_TOLERANCE + 1e-9:
            raise self.fail(f"{what} sum to {total:.6g}, not to 1")
        return values / total if total > 1.0009 else values

    def _convert(self, piece: list[str], wanted: str) -> list[float]:
        try:
            if _ONLY_NUMBERS.fullmatch("".join(piece)):  # float() would accept "nan" and "1_0".
                return list(map(float, piece))
        except ValueError:
            pass
        raise self.unexpected(wanted, next(t for t in piece if not _NUMBER.fullmatch(t)))

    def _finite(self, values: list[float]) -> np.ndarray:
        array = np.array(values)
        if not np.isfinite(array).all():
            raise self.fail("a number is too large")
        return array
