"""Kaldi's DiagGmm, and the GMMs of an acoustic model, as a classifier."""

import base64
import os
import re
from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import Any

import numpy as np

from ..estimators import GMMClassifier
from ..io.files import Line, PathLike, open_binary, problem, text_lines
from ..models import Gaussians
from .parts import ONE_STATE, assemble, untied
from .tokens import Tokens, first_bytes

BINARY_MARK = b"\0B"

_TOKEN = re.compile(r"<[^<>\s]*+>|[^\s<\[\]]++|\S")
_WORD = re.compile(rb"([!-~]{1,60}) ")
_OPEN, _CLOSE = "<TransitionModel>", "</TransitionModel>"
_UNSUPPORTED = {
    "<FullGMM>": "full-covariance GMMs",
    "<Nnet>": "neural networks",
    "<Nnet3>": "neural networks",
    "<SGMM>": "subspace GMMs",
}
_FIRST = {_OPEN, "<DIMENSION>", "<DiagGMM>", "<DiagGMMBegin>", *_UNSUPPORTED}

Gmm = tuple[np.ndarray, np.ndarray, np.ndarray]  # These are weights, means and variances.


def import_kaldi(path: PathLike) -> GMMClassifier:
    """Read a Kaldi DiagGmm (.dubm), or the GMMs of an acoustic model (.mdl).

    Parameters
    ----------
    path : path
        A file in text or binary form, plain or gzipped.

    Returns
    -------
    GMMClassifier
        Class k is pdf k, and all have the same prior. The transition model plays no role in the
        scores; it is kept for `export_kaldi`.
    """
    with _opened(path) as source, np.errstate(all="ignore"):
        origin: dict[str, Any] = {"format": "kaldi", "binary": isinstance(source, _Binary)}
        if source.peek() == _OPEN:
            origin["transition_model"] = base64.b64encode(source.transition_model()).decode()
        several = "transition_model" in origin or source.peek() == "<DIMENSION>"
        origin["single"] = not several
        weights, means, variances = zip(
            *(_pdfs(source) if several else [_gmm(source)]), strict=True
        )
        if source.peek():
            raise source.unexpected("the end of the file", source.peek())
        try:
            gaussians = Gaussians.from_arrays(np.vstack(means), np.vstack(variances), "diag")
            model = assemble([ONE_STATE] * len(weights), untied(weights), gaussians)
        except ValueError as error:
            raise problem(path, None, str(error)) from None
    classifier = GMMClassifier.from_model(model, class_priors="uniform")
    classifier.origin_ = origin
    return classifier


def looks_like_kaldi(path: PathLike) -> bool:
    """Whether a file begins as Kaldi's models do."""
    head = first_bytes(path)
    first = re.search(rb"~|<\w+>", head.replace(b"\0", b""))  # UTF-16 text has null bytes.
    return head.startswith(BINARY_MARK) or (first is not None and first[0].decode() in _FIRST)


class _Text(Tokens):
    def __init__(self, path: PathLike, lines: Iterator[Line]) -> None:
        super().__init__(path, lines, _TOKEN)

    def unexpected(self, wanted: str, found: str) -> ValueError:
        if found in _UNSUPPORTED:
            return self.fail(f"{_UNSUPPORTED[found]} ({found}) are not supported")
        return super().unexpected(wanted, found)

    def array(self, n_rows: int | None = None) -> np.ndarray:
        """A vector, or a matrix of `n_rows` rows."""
        self.expect("[")
        values = self.numbers_until("]")
        if not values.size or values.size % (n_rows or 1):
            raise self.fail(f"{values.size} numbers do not fill {n_rows or 1} rows")
        return values if n_rows is None else values.reshape(n_rows, -1)

    def skip_vector(self) -> None:
        """Pass over a vector, which may hold infinities."""
        self.expect("[")
        while self.peek()[:1] not in ("", "]", "<"):
            self.take()
        self.expect("]")

    def transition_model(self) -> bytes:
        """Consume the transition model, and return its text with normalized spacing."""
        lines: dict[int | None, list[str]] = {}
        while (token := self.take()) and token.isascii():
            lines.setdefault(self.line, []).append(token)
            if token == _CLOSE:
                return "".join(" ".join(line) + " \n" for line in lines.values()).encode()
        raise self.unexpected(_CLOSE, token)


class _Binary(_Text):
    """Kaldi's binary form: the same tokens, each followed by a space, between raw numbers."""

    def __init__(self, path: PathLike, content: bytes) -> None:
        super().__init__(path, iter(()))
        self._content, self._at = content, len(BINARY_MARK)

    def fail(self, message: str) -> ValueError:
        return problem(self.path, None, f"at byte {self._at}, {message}")

    def peek(self) -> str:
        match = _WORD.match(self._content, self._at)
        return (match[1] if match else self._content[self._at : self._at + 8]).decode("latin-1")

    def take(self) -> str:
        token = self.peek()
        self._read(len(token) + 1)
        return token

    def count(self, what: str = "a count") -> int:
        raw = self._read(5)
        value = int.from_bytes(raw[1:], "little", signed=True)
        if raw[0] != 4 or value < 1:
            raise self.fail(f"expected {what}, a 4-byte number above 0")
        return value

    def array(self, n_rows: int | None = None) -> np.ndarray:
        values = self._array("V" if n_rows is None else "M")
        if n_rows not in (None, len(values)):
            raise self.fail(f"a matrix has {len(values)} rows for {n_rows} weights")
        if not np.isfinite(values).all():
            raise self.fail("a number is not finite")
        return values

    def skip_vector(self) -> None:
        self._array("V")

    def transition_model(self) -> bytes:
        closer = f"{_CLOSE} ".encode()
        end = self._content.find(closer, self._at)
        if end < 0:
            raise self.unexpected(_CLOSE, "")
        return self._read(end + len(closer) - self._at)

    def _array(self, letter: str) -> np.ndarray:
        kind = self.peek()
        if kind not in (f"F{letter}", f"D{letter}"):
            raise self.unexpected(f"an array of type F{letter} or D{letter}", kind)
        self.take()
        n_rows, width = self.count(), self.count() if letter == "M" else 1
        dtype = np.dtype("<f4" if kind[0] == "F" else "<f8")
        values = np.frombuffer(self._read(n_rows * width * dtype.itemsize), dtype).astype(float)
        return values.reshape(n_rows, width) if letter == "M" else values

    def _read(self, size: int) -> bytes:
        if size > (left := len(self._content) - self._at):
            raise self.fail(f"the file is cut off or damaged: {size} bytes are due, {left} left")
        self._at += size
        return self._content[self._at - size : self._at]


@contextmanager
def _opened(path: PathLike) -> Iterator[_Text]:
    with open_binary(path) as file:
        if file.peek(2).startswith(BINARY_MARK):
            yield _Binary(path, file.read())
        elif not os.path.isfile(path):  # A pipe cannot be opened a second time.
            yield _Text(path, enumerate((line.decode("latin-1") for line in file), 1))
        else:
            with closing(text_lines(path)) as lines:
                yield _Text(path, lines)


def _pdfs(source: _Text) -> list[Gmm]:
    source.expect("<DIMENSION>")
    dims = source.count("the dimension")
    source.expect("<NUMPDFS>")
    return [_gmm(source, dims) for _ in range(source.count("the number of pdfs"))]


def _gmm(source: _Text, dims: int | None = None) -> Gmm:
    if not source.accept("<DiagGMMBegin>"):  # Early versions of Kaldi wrote this token.
        source.expect("<DiagGMM>")
    if source.accept("<GCONSTS>"):  # Skip the constants, which Kaldi also recomputes.
        source.skip_vector()
    source.expect("<WEIGHTS>")
    weights = source.distribution(source.array(), "the <WEIGHTS>")
    source.expect("<MEANS_INVVARS>")
    scaled_means = source.array(len(weights))
    source.expect("<INV_VARS>")
    precisions = source.array(len(weights))
    widths = {scaled_means.shape[1], precisions.shape[1], dims or precisions.shape[1]}
    if len(widths) > 1:
        raise source.fail(f"the model mixes the dimensions {sorted(widths)}")
    if (precisions <= 0).any():
        raise source.fail("<INV_VARS> must be above 0")
    if not source.accept("<DiagGMMEnd>"):
        source.expect("</DiagGMM>")
    return weights, scaled_means / precisions, 1 / precisions
