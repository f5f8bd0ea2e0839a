"""A classifier as an HTK model set."""

import warnings
from collections.abc import Callable, Iterator
from itertools import count, groupby
from typing import Any

import numpy as np

from .._atomic import atomic_write
from ..estimators.base import Classifier
from ..estimators.recognizer import Recognizer
from ..io.files import PathLike
from ..models import Gaussians, Model
from . import parts
from .htk_syntax import DLOG_SCALE, DLOG_ZERO, FLOOR_MACRO, MAX_COUNT, PARAMETER_KIND, write_name

_MAX_RUN = 255
_CODEBOOK = "mix"


def export_htk(
    classifier: Classifier | Recognizer,
    path: PathLike,
    *,
    kind: str | None = None,
    exit_probability: float = parts.EXIT_PROBABILITY,
) -> None:
    """Write an HTK text model set with an HMM per class, atomically.

    Parameters
    ----------
    classifier : fitted GMMClassifier, HMMClassifier or Recognizer
        Of a recognizer, the units are written, without the lexicon and the language model.
    path : path
    kind : str, optional
        The parameter kind of the features, such as "MFCC_E_D_A". By default the one that the
        model was imported with, and else "USER" or "DISCRETE".
    exit_probability : float, default 1e-6
        The probability that is taken from a final state's transitions for its exit, unless the
        model has exit probabilities. The default lowers every score by log(1e-6), and keeps the
        class posteriors.

    Warns
    -----
    UserWarning
        If the class priors are unequal, since the file cannot hold them, or if symbols are
        renumbered.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> from ssl_gmm_hmm import GMMClassifier
    >>> classifier = GMMClassifier(1, criterion="ml").fit([[0], [1], [5], [6]], list("aabb"))
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "hmmdefs")
    ...     export_htk(classifier, path)
    ...     [line for line in path.read_text().splitlines() if line.startswith("~h")]
    ['~h "a"', '~h "b"']
    """
    classifier = parts.as_classifier(classifier)
    model, origin = parts.fitted_model(classifier), parts.origin_of(classifier, "htk")
    discrete = model.gaussians is None
    kind = (kind or origin.get("kind") or ("DISCRETE" if discrete else "USER")).upper()
    if not PARAMETER_KIND.fullmatch(kind):
        raise ValueError(f"kind must be an HTK parameter kind such as 'MFCC_E_D_A', not {kind!r}")
    _check_expressible(model)
    writer = _Writer(model, origin, exit_probability)
    with atomic_write(path) as file:
        for piece in writer.pieces(kind, [str(label) for label in classifier.classes_.tolist()]):
            file.write(piece.encode("ascii"))
    parts.warn_of_priors(model, "HTK")
    alphabet = model.alphabet
    if alphabet is not None and alphabet.tolist() != list(range(1, len(alphabet) + 1)):
        message = f"HTK numbers symbols from 1: {alphabet[0].item()!r} is now 1, and so on in order"
        warnings.warn(message, stacklevel=2)


def _check_expressible(model: Model) -> None:
    sizes = np.diff(model.weights.offsets).max(), np.diff(model.state_offsets).max() + 2
    if max(*sizes, model.n_features) > MAX_COUNT:
        raise ValueError(f"HTK cannot express over {MAX_COUNT} dims, states or components")
    if model.gaussians is not None:
        covariances = model.gaussians.expanded()
        variances = covariances.diagonal(0, 1, 2) if model.gaussians.has_matrices else covariances
        parts.check_single_precision("HTK", "means", model.gaussians.means)
        parts.check_single_precision("HTK", "variances", variances, 1e-30)
    elif (least := model.weights.values[model.weights.values > 0].min()) < 1.001e-6:
        raise ValueError(
            f"HTK cannot express a symbol probability below 1e-6, such as {least:.2g}; "
            "train with more smoothing"
        )


class _Writer:
    """Writes each object in place, or as a macro if it is shared or was imported as one."""

    def __init__(self, model: Model, origin: dict[str, Any], exit_probability: float) -> None:
        self._model, self._origin = model, origin
        self._chains = parts.stochastic_chains(model, exit_probability)
        self._bodies: dict[str, Callable[[int], str]] = {}  # Macros are defined in this order.
        self._names: dict[str, dict[int, str]] = {}
        self._codebook: str | None = None
        if model.gaussians is not None:
            self._add_gaussians(model.gaussians)
        self._add("t", self._transitions, np.ones(model.n_classes))
        self._add("s", self._state, np.bincount(model.state_mixture))

    def pieces(self, kind: str, labels: list[str]) -> Iterator[str]:
        """The text of the file."""
        model, gaussians, dims = self._model, self._model.gaussians, self._model.n_features
        yield "~o\n"
        if self._origin.get("id"):
            yield f"<HMMSETID> {write_name(self._origin['id'])}\n"
        covariance_kind = "FULLC" if gaussians is not None and gaussians.has_matrices else "DIAGC"
        yield f"<STREAMINFO> 1 {dims}\n<VECSIZE> {dims}<NULLD><{kind}><{covariance_kind}>\n"
        floor = self._origin.get("variance_floor")
        if floor and FLOOR_MACRO not in self._names.get("v", {}).values():
            yield f'~v "{FLOOR_MACRO}"\n<VARIANCE> {dims}\n{_row(np.array(floor))}'
        for letter, body in self._bodies.items():
            for name, index in {name: i for i, name in self._names[letter].items()}.items():
                yield f"~{letter} {write_name(name)}\n{body(index)}"
        for index, label in enumerate(labels):
            mixtures = model.state_mixture[slice(*model.state_offsets[index : index + 2])]
            yield f"~h {write_name(label)}\n<BEGINHMM>\n<NUMSTATES> {len(mixtures) + 2}\n"
            for number, mixture in enumerate(mixtures, 2):
                yield f"<STATE> {number}\n{self._use('s', mixture)}"
            yield f"{self._use('t', index)}<ENDHMM>\n"

    def _add_gaussians(self, gaussians: Gaussians) -> None:
        self._means, self._covariances = gaussians.means, gaussians.expanded()
        self._covariance_macro = "i" if gaussians.has_matrices else "v"
        size, weights = len(gaussians), self._model.weights
        self._add("u", self._mean, np.ones(size))
        self._add(self._covariance_macro, self._covariance, np.ones(size))
        if gaussians.covariance_type == "tied" and len(self._names["i"]) < size:
            self._names["i"] = dict.fromkeys(range(size), "tied")
        self._add("m", self._gaussian, np.bincount(weights.index, minlength=size))
        all_shared = (np.diff(weights.offsets) == size).all() and weights.n_rows > 1
        if all_shared and (weights.index.reshape(-1, size) == np.arange(size)).all():
            stem = self._names["m"][0].removesuffix("1")
            named = all(self._names["m"][g] == f"{stem}{g + 1}" for g in range(size))
            self._codebook = stem if named and stem else _CODEBOOK
            self._names["m"] = {g: f"{self._codebook}{g + 1}" for g in range(size)}

    def _add(self, letter: str, body: Callable[[int], str], n_uses: np.ndarray) -> None:
        """Name the macros of one type. An imported macro is kept while its copies are equal."""
        names: dict[int, str] = {}
        for name, users in self._origin.get("macros", {}).get(letter, {}).items():
            if max(users) < len(n_uses) and (len(users) == 1 or len(set(map(body, users))) == 1):
                names |= dict.fromkeys(users, name)
        taken = set(names.values())
        fresh = (name for number in count(1) if (name := f"{letter}{number}") not in taken)
        for index in np.flatnonzero(n_uses > 1).tolist():
            names[index] = names.get(index) or next(fresh)
        self._bodies[letter], self._names[letter] = body, names

    def _use(self, letter: str, index: int) -> str:
        name = self._names[letter].get(index)
        return self._bodies[letter](index) if name is None else f"~{letter} {write_name(name)}\n"

    def _mean(self, index: int) -> str:
        return f"<MEAN> {self._model.n_features}\n{_row(self._means[index])}"

    def _covariance(self, index: int) -> str:
        cov = self._covariances[index]
        if cov.ndim == 1:
            return f"<VARIANCE> {len(cov)}\n{_row(cov)}"
        rows = (_row(row[i:]) for i, row in enumerate(np.linalg.inv(cov)))
        return f"<INVCOVAR> {len(cov)}\n{''.join(rows)}"

    def _gaussian(self, index: int) -> str:
        cov = self._covariances[index]
        log_det = np.log(cov).sum() if cov.ndim == 1 else np.linalg.slogdet(cov)[1]
        constant = len(cov) * np.log(2 * np.pi) + log_det
        text = self._use("u", index) + self._use(self._covariance_macro, index)
        return f"{text}<GCONST> {constant:.9g}\n"

    def _state(self, mixture: int) -> str:
        weights, components = parts.mixture_at(self._model, mixture)
        head = f"<NUMMIXES> {len(weights)}\n"
        if self._model.gaussians is None:
            with np.errstate(divide="ignore"):
                codes = np.rint(DLOG_SCALE * np.log(weights)).clip(0, DLOG_ZERO)
            return f"{head}<DPROB>\n{_runs(codes.astype(int))}"
        if self._codebook:
            return f"{head}<TMIX> {write_name(self._codebook)}\n{_runs(weights)}"
        if weights.tolist() == [1]:
            return self._use("m", components[0])
        return head + "".join(
            f"<MIXTURE> {i + 1} {weight!r}\n{self._use('m', components[i])}"
            for i, weight in enumerate(weights.tolist())
        )

    def _transitions(self, index: int) -> str:
        start, arcs, exits = self._chains[index]
        matrix = np.zeros((len(start) + 2,) * 2)
        matrix[0, 1:-1], matrix[1:-1, 1:-1], matrix[1:-1, -1] = start, arcs, exits
        skip = 1 - start.sum()  # A tee model can go from entry to exit without emitting.
        if skip > parts.SUM_TOLERANCE + 1e-9 or index in self._origin.get("tees", ()):
            matrix[0, -1] = max(round(skip, 12), 0)
        return f"<TRANSP> {len(matrix)}\n{''.join(map(_row, matrix))}"


def _row(values: np.ndarray) -> str:
    return f" {' '.join(map(repr, values.tolist()))}\n"


def _runs(values: np.ndarray) -> str:
    """Format a line of numbers, with HTK's `value*count` for repeats."""
    text = ""
    for value, run in groupby(values.tolist()):
        for left in range(len(list(run)), 0, -_MAX_RUN):
            text += f" {value!r}" + (f"*{min(left, _MAX_RUN)}" if left > 1 else "")
    return text + "\n"
