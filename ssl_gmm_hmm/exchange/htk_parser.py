"""The grammar of HTK's text model files (HTK Book, "The HMM Definition Language").

Each use of a macro yields the object that the macro defined, so tied parameters are the same
Python object.
"""

from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..io.files import PathLike, plain_name, problem, quoted, text_lines
from .htk_syntax import DLOG_SCALE, DLOG_ZERO, MAX_COUNT, PARAMETER_KIND, TOKEN, read_name
from .tokens import Tokens, first_bytes

_UNSUPPORTED = {
    token: feature
    for feature, tokens in {
        "duration models": "<POISSOND> <GAMMAD> <GEND> <RELD> <DURATION> ~D",
        "inverse diagonal covariances": "<INVDIAGC>",
        "Cholesky-factor covariances": "<LLTC> <LLTCOVAR> ~C",
        "transformed covariances": "<XFORMC> <XFORM> ~X",
        "feature and adaptation transforms": "<INPUTXFORM> <PARENTXFORM> <PROJSIZE> ~J ~A ~F ~G ~Y",
        "regression classes": "~B ~R",
        "HTS's streams and multi-space distributions": "<MSDINFO> ~P",
        "version 1 macro files": "<USE>",
    }.items()
    for token in tokens.split()
}


@dataclass(eq=False)
class Gaussian:
    """A mean, and either variances or a covariance matrix."""

    mean: np.ndarray
    covariance: np.ndarray


@dataclass(eq=False)
class State:
    """The weights of Gaussians or, without any, the probabilities of symbols."""

    weights: np.ndarray
    gaussians: list[Gaussian]


@dataclass(eq=False)
class Hmm:
    """The emitting states, and the matrix that also has the entry and exit states."""

    states: list[State]
    transitions: np.ndarray


class _HtkTokens(Tokens):
    def unexpected(self, wanted: str, found: str) -> ValueError:
        if found.upper() in _UNSUPPORTED:
            return self.fail(f"{_UNSUPPORTED[found.upper()]} ({found}) are not supported")
        return super().unexpected(wanted, found)


class Parser:
    """Collects the global options and the macros of one or more files.

    Attributes
    ----------
    options : dict
        "dims", "kind" and "id", as far as they were given.
    macros : dict
        By the letter of the type, each macro's object by its name.
    """

    def __init__(self, encoding: str | None) -> None:
        self._encoding = encoding
        self._rules: dict[str, Callable[[], Any]] = {
            "h": self._hmm,
            "s": self._state,
            "m": self._gaussian,
            "u": self._mean,
            "v": self._variances,
            "i": self._covariance,
            "t": self._transitions,
            "w": self._stream_weights,
        }
        self.options: dict[str, Any] = {}
        self.macros: dict[str, dict[str, Any]] = {letter: {} for letter in self._rules}

    def read(self, path: PathLike) -> None:
        """Add the definitions of a file."""
        head = first_bytes(path)
        if head.startswith((b"~o", b"~h")) and b"\0" in head:
            message = "HTK's binary models are not supported; save it as text (HHEd without -B)"
            raise problem(path, None, message)
        with closing(text_lines(path, self._encoding)) as lines:
            self._tokens = tokens = _HtkTokens(path, lines, TOKEN)
            while token := tokens.peek().lower():
                if tokens.accept("~o"):
                    self._options()
                elif token == "<beginhmm>":
                    self._define("h", plain_name(path).name)
                elif token[0] == "~" and token[1:] in self._rules:
                    self._define(tokens.take().lower()[1], self._name())
                else:
                    raise tokens.unexpected("a macro such as ~o or ~h", tokens.peek())

    def _define(self, letter: str, name: str) -> None:
        if name in self.macros[letter]:
            raise self._tokens.fail(f"~{letter} {quoted(name)} is defined twice")
        self.macros[letter][name] = self._rules[letter]()

    def _name(self) -> str:
        token = self._tokens.take()
        if not token or token[0] == "<":
            raise self._tokens.unexpected("a name", token)
        try:
            return read_name(token, self._encoding or "utf-8")
        except ValueError as error:
            raise self._tokens.fail(f"cannot read the name {quoted(token)}: {error}") from None

    def _macro(self, letter: str, name: str) -> Any:
        if name not in self.macros[letter]:
            message = f"~{letter} {quoted(name)} is not defined; list the file that has it first"
            raise self._tokens.fail(message)
        return self.macros[letter][name]

    def _macro_or_inline(self, letter: str) -> Any:
        """Parse the use of a macro of this type, or else a definition in place."""
        if self._tokens.accept(f"~{letter}"):
            return self._macro(letter, self._name())
        return self._rules[letter]()

    def _set(self, option: str, value: Any) -> None:
        if self.options.setdefault(option, value) != value:
            what = {"dims": "vector size", "kind": "parameter kind", "id": "<HMMSetId>"}[option]
            raise self._tokens.fail(
                f"the {what} is {value} here, but {self.options[option]} before"
            )

    def _options(self) -> None:
        tokens = self._tokens
        while True:
            token = tokens.peek().upper()
            if tokens.accept("<StreamInfo>"):
                if (n_streams := tokens.count("the number of streams")) > 1:
                    raise tokens.fail(f"multiple streams (here {n_streams}) are not supported")
                self._size()
            elif tokens.accept("<VecSize>"):
                self._size()
            elif tokens.accept("<HMMSetId>"):
                self._set("id", self._name())
            elif token.startswith("<") and PARAMETER_KIND.fullmatch(token[1:-1]):
                tokens.take()
                known = self.options.get("kind", "")
                if set(known.split("_")) != set(token[1:-1].split("_")):  # The order is free.
                    self._set("kind", token[1:-1])
            elif not any(map(tokens.accept, ("<NullD>", "<DiagC>", "<FullC>"))):
                return

    def _size(self) -> int:
        self._set("dims", self._tokens.count("the vector size"))
        return self.options["dims"]

    def _hmm(self) -> Hmm:
        tokens = self._tokens
        tokens.expect("<BeginHMM>")
        self._options()
        tokens.expect("<NumStates>")
        if (size := tokens.count("the number of states")) < 3:
            raise tokens.fail("an HMM needs 3 states or more, as the first and last do not emit")
        self._options()
        states: dict[int, State] = {}
        while tokens.accept("<State>"):
            number = tokens.count("the number of a state")
            if number in states or not 1 < number < size:
                raise tokens.fail(f"<State> {number} is repeated or outside 2 to {size - 1}")
            states[number] = self._macro_or_inline("s")
        if len(states) < size - 2:
            missing = next(number for number in range(2, size) if number not in states)
            raise tokens.unexpected(f"<State> {missing}", tokens.peek())
        transitions = self._macro_or_inline("t")
        if len(transitions) != size:
            raise tokens.fail(f"<TransP> is for {len(transitions)} states, but the HMM has {size}")
        tokens.expect("<EndHMM>")
        return Hmm([states[number] for number in sorted(states)], transitions)

    def _transitions(self) -> np.ndarray:
        tokens = self._tokens
        tokens.expect("<TransP>")
        size = tokens.count("the number of states")
        rows = [
            tokens.distribution(tokens.numbers(size), f"the transitions of state {number}")
            for number in range(1, size)
        ]
        tokens.numbers(size)  # Skip the exit state's row, which HTK ignores too.
        matrix = np.array([*rows, np.zeros(size)])
        if matrix[:, 0].any():
            raise tokens.fail("transitions into the entry state are not supported")
        return matrix

    def _state(self) -> State:
        tokens = self._tokens
        size = self._mixture_size()
        if tokens.peek().upper() in ("<SWEIGHTS>", "~W"):
            self._macro_or_inline("w")
        if tokens.accept("<Stream>") and tokens.count("the number of a stream") > 1:
            raise tokens.fail("multiple streams are not supported")
        size = self._mixture_size(size)  # Later versions of HTK write <NumMixes> here.
        if tokens.accept("<TMix>"):
            name = self._name()
            gaussians = [self._macro("m", f"{name}{number + 1}") for number in range(size)]
            weights = self._repeated_numbers(size)
        elif tokens.accept("<DProb>"):
            gaussians, codes = [], self._repeated_numbers(size)
            if (codes < 0).any():
                raise tokens.fail(f"<DProb> takes numbers from 0 to {DLOG_ZERO}")
            weights = np.exp(codes / DLOG_SCALE) * (codes < DLOG_ZERO)
        else:
            weights, gaussians = self._components(size)
        return State(tokens.distribution(weights, "the weights of the state before"), gaussians)

    def _mixture_size(self, default: int = 1) -> int:
        size = self._tokens.count("a size") if self._tokens.accept("<NumMixes>") else default
        if size > MAX_COUNT:
            raise self._tokens.fail(f"<NumMixes> is {size}, but HTK allows {MAX_COUNT}")
        return size

    def _components(self, size: int) -> tuple[np.ndarray, list[Gaussian]]:
        """Parse a mixture. Its numbers may have gaps, as HTK omits components of tiny weight."""
        tokens = self._tokens
        if size == 1 and tokens.peek().upper() != "<MIXTURE>":
            return np.ones(1), [self._macro_or_inline("m")]
        found: dict[int, tuple[float, Gaussian]] = {}
        while not found or tokens.peek().upper() == "<MIXTURE>":
            tokens.expect("<Mixture>")
            number = tokens.count("the number of a component")
            if number in found or number > size:
                raise tokens.fail(f"<Mixture> {number} is repeated or above <NumMixes> {size}")
            found[number] = tokens.numbers(1)[0], self._macro_or_inline("m")
        weights, gaussians = zip(*(found[number] for number in sorted(found)), strict=True)
        return np.array(weights), list(gaussians)

    def _repeated_numbers(self, size: int) -> np.ndarray:
        """Parse `size` numbers, among which `value*count` stands for a run."""
        values: list[float] = []
        while len(values) < size:
            value = self._tokens.numbers(1)[0]
            run = self._tokens.count("a repeat count") if self._tokens.accept("*") else 1
            if run > min(size - len(values), 256):
                raise self._tokens.fail(f"a run of {run} is over 256, or beyond <NumMixes> {size}")
            values += [value] * run
        return np.array(values)

    def _stream_weights(self) -> None:
        self._tokens.expect("<SWeights>")
        if self._tokens.numbers(self._tokens.count()).tolist() != [1]:
            raise self._tokens.fail("stream weights (<SWeights>) other than 1 are not supported")

    def _gaussian(self) -> Gaussian:
        tokens = self._tokens
        if tokens.accept("<RClass>"):  # The regression class matters only to HTK's adaptation.
            tokens.numbers(1)
        mean = self._macro_or_inline("u")
        is_matrix = tokens.peek().upper() in ("<INVCOVAR>", "~I")
        covariance = self._macro_or_inline("i" if is_matrix else "v")
        if tokens.accept("<GConst>"):  # The constant is computed from the covariance instead.
            tokens.numbers(1)
        return Gaussian(mean, covariance)

    def _mean(self) -> np.ndarray:
        self._tokens.expect("<Mean>")
        return self._tokens.numbers(self._size())

    def _variances(self) -> np.ndarray:
        self._tokens.expect("<Variance>")
        variances = self._tokens.numbers(self._size())
        if (variances <= 0).any():
            raise self._tokens.fail("variances must be above 0")
        return variances

    def _covariance(self) -> np.ndarray:
        self._tokens.expect("<InvCovar>")
        dims = self._size()
        triangle = self._tokens.numbers(dims * (dims + 1) // 2)
        precision = np.zeros((dims, dims))
        precision.T[np.triu_indices(dims)] = triangle
        try:  # The Cholesky factorization reads only the lower triangle.
            inverse_factor = np.linalg.inv(np.linalg.cholesky(precision))
        except np.linalg.LinAlgError:
            raise self._tokens.fail("<InvCovar> is not positive definite") from None
        return inverse_factor.T @ inverse_factor
