"""An HTK model set as a classifier."""

import os
import re
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from ..estimators import HMMClassifier
from ..io.files import PathLike, problem
from ..models import Gaussians, Model
from .htk_parser import Gaussian, Parser, State
from .htk_syntax import FLOOR_MACRO
from .parts import Chain, Mixture, assemble


def import_htk(*paths: PathLike, encoding: str | None = None) -> HMMClassifier:
    """Read an HTK text model set.

    Parameters
    ----------
    *paths : path
        The files, plain or gzipped, in the order of HTK's -H options: "macros", "hmmdefs".
    encoding : str, optional
        The encoding of the names, if it is not UTF-8.

    Returns
    -------
    HMMClassifier
        It has a class per HMM, in the order of the files, and equal class priors.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> text = '''~o <VecSize> 1 <USER> ~h "yes" <BeginHMM> <NumStates> 3
    ... <State> 2 <Mean> 1 0.0 <Variance> 1 1.0
    ... <TransP> 3  0 1 0  0 0.9 0.1  0 0 0 <EndHMM>'''
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "hmmdefs")
    ...     _ = path.write_text(text)
    ...     import_htk(path).classes_.tolist()
    ['yes']
    """
    if not paths or not all(isinstance(path, str | os.PathLike) for path in paths):
        raise TypeError("import_htk takes one or more paths, each as an argument of its own")
    try:
        "".encode(encoding or "utf-8")
    except LookupError:
        raise ValueError(f"there is no encoding {encoding!r}") from None
    parser = Parser(encoding)
    with np.errstate(all="ignore"):  # The model's own checks report any overflow.
        for path in paths:
            parser.read(path)
        try:
            model, origin = _build(parser)
        except ValueError as error:
            raise problem(paths[-1], None, str(error)) from None
    labels = _labels(list(parser.macros["h"]))
    classifier = HMMClassifier.from_model(model, labels, class_priors="uniform")
    classifier.origin_ = origin
    return classifier


def _build(parser: Parser) -> tuple[Model, dict[str, Any]]:
    """The model, and what else `export_htk` needs to write the set again."""
    hmms = list(parser.macros["h"].values())
    if not hmms:
        raise ValueError("there is no HMM (~h); also give the file that has them")
    states = _numbered(state for hmm in hmms for state in hmm.states)
    gaussians = _numbered(gaussian for state in states for gaussian in state.gaussians)
    floor = parser.macros["v"].get(FLOOR_MACRO)
    matrices = [hmm.transitions for hmm in hmms]
    model = assemble(
        [Chain(matrix[0, 1:-1], matrix[1:-1, 1:-1], matrix[1:-1, -1]) for matrix in matrices],
        [_mixture(state, gaussians) for state in states],
        _emissions(list(states), list(gaussians), floor),
        state_mixture=[states[state] for hmm in hmms for state in hmm.states],
        strict_exit=True,
    )
    users: dict[str, Iterable[Any]] = {
        "s": states,
        "m": gaussians,
        "u": [gaussian.mean for gaussian in gaussians],
        "v": [gaussian.covariance for gaussian in gaussians],
        "i": [gaussian.covariance for gaussian in gaussians],
        "t": matrices,
    }
    return model, {
        "format": "htk",
        "kind": parser.options.get("kind"),
        "id": parser.options.get("id"),
        "variance_floor": None if floor is None else floor.tolist(),
        "tees": [index for index, matrix in enumerate(matrices) if matrix[0, -1]],
        "macros": {letter: _uses(parser.macros[letter], users[letter]) for letter in users},
    }


def _numbered(objects: Iterable[Any]) -> dict[Any, int]:
    """Number the distinct objects in the order of their first occurrence."""
    return {item: number for number, item in enumerate(dict.fromkeys(objects))}


def _uses(macros: dict[str, Any], objects: Iterable[Any]) -> dict[str, list[int]]:
    """Map the name of each macro in use to the indices of the `objects` that are that macro."""
    names = {id(item): name for name, item in macros.items()}
    uses: dict[str, list[int]] = {}
    for index, item in enumerate(objects):
        if id(item) in names:
            uses.setdefault(names[id(item)], []).append(index)
    return uses


def _mixture(state: State, numbers: dict[Gaussian, int]) -> Mixture:
    components = [numbers[gaussian] for gaussian in state.gaussians] or range(len(state.weights))
    return Mixture(state.weights, np.array(components))


def _emissions(
    states: list[State], gaussians: list[Gaussian], floor: np.ndarray | None
) -> Gaussians | np.ndarray:
    if not gaussians:
        if len({len(state.weights) for state in states}) > 1:
            raise ValueError("the discrete states (<DProb>) differ in their number of symbols")
        return np.arange(len(states[0].weights)) + 1
    if not all(state.gaussians for state in states):
        raise ValueError("discrete states (<DProb>) beside Gaussian ones are not supported")
    means = np.array([gaussian.mean for gaussian in gaussians])
    covariances = [gaussian.covariance for gaussian in gaussians]
    if all(cov.ndim == 1 for cov in covariances):
        diagonal = Gaussians.from_arrays(means, np.array(covariances), "diag")
        if floor is None:
            return diagonal
        return replace(diagonal, floor=np.minimum(floor, diagonal.covariances.min(axis=0)))
    if len(covariances) > 1 and all(cov is covariances[0] for cov in covariances):
        return Gaussians.from_arrays(means, covariances[0], "tied")
    matrices = [np.diag(cov) if cov.ndim == 1 else cov for cov in covariances]
    return Gaussians.from_arrays(means, np.array(matrices), "full")


def _labels(names: list[str]) -> list[str] | list[int]:
    """Turn names that are all whole numbers into integers, as they were before `export_htk`."""
    if all(re.fullmatch("0|[1-9][0-9]{0,17}", name) for name in names):
        return [int(name) for name in names]
    return names
