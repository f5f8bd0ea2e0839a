"""A model from dense arrays."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..data.frames import offsets_of
from ..data.symbols import check_alphabet
from .emissions import STRUCTURES, Gaussians
from .model import Model
from .tables import Table


def build_model(
    *,
    weights: Sequence[Any],
    means: Any = None,
    covariances: Any = None,
    covariance_type: str = "diag",
    codebook: bool = False,
    alphabet: Any = None,
    start: Sequence[Any] | None = None,
    transitions: Sequence[Any] | None = None,
    exits: Sequence[Any] | None = None,
    priors: Any = None,
) -> Model:
    """Build a model from an array per class; classes may differ in their sizes.

    Parameters
    ----------
    weights : per class, (n_states, n_mix)
        Mixture weights, or symbol probabilities if there are no `means`. A GMM may leave out
        the axis of states, here and in `means` and `covariances`.
    means : per class, (n_states, n_mix, n_features)
    covariances : per class, (n_states, n_mix) and then the axes of one covariance
        For "tied", one (n_features, n_features) matrix.
    covariance_type : "diag", "spherical", "full" or "tied"
    codebook : bool
        If True, all states share one list of Gaussians: `means` is (n_mix, n_features), and
        `covariances` likewise has no axes of classes and states.
    alphabet : string or list, optional
        The symbols; by default 0, 1, ...
    start : per class, (n_states,)
        By default the first state.
    transitions : per class, (n_states, n_states)
        Zeros are forbidden arcs. Needed unless each class has one state.
    exits : per class, (n_states,)
        The weight of ending in each state; by default 1.
    priors : (n_classes,)
        Uniform by default.

    Returns
    -------
    Model

    Examples
    --------
    >>> build_model(weights=[[1], [1]], means=[[[0.0]], [[3.0]]], covariances=[[[1.0]], [[1.0]]])
    Model(2 classes, 2 states, 2 diag Gaussians in 1 dims)
    """
    mixtures = [np.atleast_2d(np.asarray(rows, float)) for rows in weights]
    if not mixtures or any(rows.ndim != 2 for rows in mixtures):
        raise ValueError("weights must hold an array of shape (n_states, n_mix) per class")
    sizes = [len(rows) for rows in mixtures]
    if transitions is None and max(sizes) > 1:
        raise ValueError("a class with several states needs transitions")
    starts = _per_class("start", start, [np.eye(n)[0] for n in sizes])
    arcs = _per_class("transitions", transitions, [np.eye(n) for n in sizes])
    ends = _per_class("exits", exits, [np.ones(n) for n in sizes])
    shares = np.full(len(sizes), 1 / len(sizes)) if priors is None else np.asarray(priors, float)
    if shares.shape != (len(sizes),):
        raise ValueError(f"priors must have the shape ({len(sizes)},), not {shares.shape}")

    if means is None:
        alphabet = check_alphabet(mixtures[0].shape[1] if alphabet is None else alphabet)
        gaussians, table = None, _shared(mixtures, len(alphabet))
    elif covariances is None:
        raise ValueError("means need covariances")
    elif codebook:
        gaussians = Gaussians.from_arrays(means, covariances, covariance_type)
        table = _shared(mixtures, len(gaussians))
    else:
        structure = STRUCTURES.get(covariance_type, STRUCTURES["diag"])  # Checked just below.
        if not structure.is_shared:
            covariances = _joined("covariances", covariances, mixtures, structure.n_axes)
        gaussians = Gaussians.from_arrays(
            _joined("means", means, mixtures, 1), covariances, covariance_type
        )
        values = np.concatenate([rows.ravel() for rows in mixtures])
        widths = np.repeat([rows.shape[1] for rows in mixtures], sizes)
        table = Table(offsets_of(widths), np.arange(len(values)), values)

    model = Model(
        priors=Table.from_dense(shares[None]),
        state_offsets=offsets_of(sizes),
        start=Table.from_blocks([row[None] for row in starts]),
        transitions=Table.from_blocks(arcs),
        exits=np.concatenate(ends),
        strict_exit=False,
        state_mixture=np.arange(sum(sizes)),
        weights=table,
        gaussians=gaussians,
        alphabet=alphabet,
    )
    model.check()
    for name in ("priors", "start", "weights"):
        rows = getattr(model, name)
        if (rows.row_totals(rows.values) < 0.999).any():
            raise ValueError(f"each row of {name} must sum to 1")
    return model


def _per_class(name: str, given: Any, defaults: list[np.ndarray]) -> list[np.ndarray]:
    if given is None:
        return defaults
    arrays = [np.asarray(array, float) for array in given]
    found, wanted = [array.shape for array in arrays], [array.shape for array in defaults]
    if found != wanted:
        raise ValueError(f"{name} must have the shapes {wanted}, one per class, not {found}")
    return arrays


def _shared(mixtures: list[np.ndarray], width: int) -> Table:
    if any(rows.shape[1] != width for rows in mixtures):
        raise ValueError(f"each row of weights must have {width} values")
    return Table.from_dense(np.concatenate(mixtures))


def _joined(name: str, given: Any, mixtures: list[np.ndarray], axes: int) -> np.ndarray:
    """All classes' Gaussians in one list; `axes` is how many axes one Gaussian's value has."""
    arrays = [np.asarray(array, float) for array in given]
    if len(arrays) != len(mixtures):
        raise ValueError(f"{name} has {len(arrays)} classes, but weights has {len(mixtures)}")
    parts = []
    for index, (array, rows) in enumerate(zip(arrays, mixtures, strict=True)):
        lead = array.shape[: array.ndim - axes]
        if rows.shape not in (lead, (1, *lead)):
            raise ValueError(
                f"{name} of class {index} has the shape {array.shape}, which does not fit its "
                f"weights of shape {rows.shape}"
            )
        parts.append(array.reshape(rows.size, *array.shape[len(lead) :]))
    if len({array.shape[1:] for array in parts}) > 1:
        raise ValueError(f"the classes' {name} differ in their dims")
    return np.concatenate(parts)
