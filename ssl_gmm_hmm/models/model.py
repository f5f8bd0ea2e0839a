"""One structure for every GMM and HMM classifier."""

import operator
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, fields, replace
from functools import cached_property, partial, reduce
from typing import Any, Self

import numpy as np

from ..data import Dataset
from .chunks import Chunk, map_chunks
from .engine import Engine
from .gaussians import Gaussians
from .statistics import Statistics
from .tables import Table, read_only

TABLES = ("priors", "start", "transitions", "weights")
GROUPS = (*TABLES, "means", "covariances")  # what training updates, and `freeze` names


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """An HMM per class over shared pools of mixtures and Gaussians. A GMM has one state per class.

    A model never changes: an update returns a new one. `build_model` makes one from dense arrays.

    Attributes
    ----------
    priors : Table
        One row, over the classes.
    state_offsets : ndarray of shape (n_classes + 1,)
        States are numbered through all classes; each class has one run of them.
    start : Table
        A row per class, over its states.
    transitions : Table
        A row per state, over the states of its class.
    exits : ndarray of shape (n_states,)
        The weight of ending in each state. It is given, not learned.
    strict_exit : bool
        Whether a sequence too short to reach an exit is impossible. If not, it may end anywhere.
    state_mixture : ndarray of shape (n_states,)
        The row of `weights` that each state emits from.
    weights : Table
        A row per mixture, over Gaussians, or over the whole alphabet.
    gaussians : Gaussians or None
    alphabet : ndarray or None
        The symbols, if emissions are categorical.
    """

    priors: Table
    state_offsets: np.ndarray
    start: Table
    transitions: Table
    exits: np.ndarray
    strict_exit: bool
    state_mixture: np.ndarray
    weights: Table
    gaussians: Gaussians | None = None
    alphabet: np.ndarray | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "state_offsets", read_only(self.state_offsets, np.int64))
        object.__setattr__(self, "state_mixture", read_only(self.state_mixture, np.int64))
        object.__setattr__(self, "exits", read_only(self.exits))

    def __reduce__(self) -> tuple[type, tuple[Any, ...]]:
        return type(self), tuple(getattr(self, field.name) for field in fields(self))

    def __repr__(self) -> str:
        if self.gaussians is None:
            emissions = f"{self._n_components} symbols"
        else:
            kind = self.gaussians.covariance_type
            emissions = f"{len(self.gaussians)} {kind} Gaussians in {self.n_features} dims"
        return f"Model({self.n_classes} classes, {self.n_states} states, {emissions})"

    @property
    def n_classes(self) -> int:
        """The number of classes."""
        return len(self.state_offsets) - 1

    @property
    def n_states(self) -> int:
        """The states of all classes."""
        return int(self.state_offsets[-1])

    @property
    def n_features(self) -> int:
        """The dims of a frame; 1 for symbols."""
        return 1 if self.gaussians is None else self.gaussians.n_features

    @property
    def state_class(self) -> np.ndarray:
        """The class of each state."""
        return np.repeat(np.arange(self.n_classes), np.diff(self.state_offsets))

    @cached_property
    def log_priors(self) -> np.ndarray:
        """The log of each class's prior."""
        with np.errstate(divide="ignore"):
            return np.log(self.priors.values)

    def chain(self, index: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The dense start vector, transition matrix and exit weights of one class."""
        first, end = self.state_offsets[index : index + 2]
        start, arcs = np.zeros(end - first), np.zeros((end - first, end - first))
        own = slice(*self.start.offsets[[index, index + 1]])
        start[self.start.index[own] - first] = self.start.values[own]
        table = self.transitions
        own = slice(*table.offsets[[first, end]])
        arcs[table.rows[own] - first, table.index[own] - first] = table.values[own]
        return start, arcs, self.exits[first:end]

    def log_likelihood(self, data: Any, n_jobs: int | None = 1) -> np.ndarray:
        """The class scores log p(X_n | c), of shape (n_sequences, n_classes)."""
        data = self.conform(data)
        scores = np.empty((len(data), self.n_classes))
        return self._fill(scores, lambda chunk: chunk.score().scores, data, n_jobs)

    def log_joint(self, data: Any, n_jobs: int | None = 1) -> np.ndarray:
        """log p(X_n, c). A sequence that is impossible in every class is an error."""
        data = self.conform(data)
        return self._fill(np.empty((len(data), self.n_classes)), self._joint, data, n_jobs)

    def classify(self, data: Any, n_jobs: int | None = 1, *, compact: bool = False) -> np.ndarray:
        """The index of each sequence's likeliest class; if `compact`, in the fewest bytes."""
        data = self.conform(data)
        best = np.empty(len(data), np.min_scalar_type(-self.n_classes) if compact else np.int64)
        return self._fill(best, lambda chunk: self._joint(chunk).argmax(axis=1), data, n_jobs)

    def accumulate(self, data: Any, W: Any, n_jobs: int | None = 1) -> Statistics:
        """The statistics of each sequence under each class, summed with the weights `W`.

        `W` has the shape (n_sequences, n_classes) or (parts, n_sequences, n_classes), and the
        result has parts if it has. The data set's labels and sample weights play no role.
        """
        data = self.conform(data)
        W = np.asarray(W, np.float64)
        if W.ndim not in (2, 3) or W.shape[-2:] != (len(data), self.n_classes) or not len(W):
            raise ValueError(
                f"W must have the shape ({len(data)}, {self.n_classes}), with or without a "
                f"leading axis of parts, not {W.shape}"
            )
        parts = W if W.ndim == 3 else W[None]

        def gather(chunk: Chunk) -> Statistics:
            weights = np.ascontiguousarray(chunk.given.swapaxes(0, 1))
            return chunk.score((weights != 0).any(axis=0), keep=True).accumulate(weights)

        zeros = Statistics.zeros(self, len(parts))
        add = partial(reduce, operator.add)
        per_row = parts.swapaxes(0, 1)
        sample = per_row[:: 1 + len(data) // 500]
        light = bool(np.count_nonzero(sample) <= len(sample))
        total = sum(
            map_chunks(gather, add, self, data, n_jobs, per_row=per_row, light=light), zeros
        )
        return total if W.ndim == 3 else total[0]

    def align(self, data: Any, classes: Any, n_jobs: int | None = 1) -> list[np.ndarray]:
        """The likeliest state of each frame (Viterbi), given an index of a class per sequence."""

        def decode(chunk: Chunk) -> list[np.ndarray]:
            offsets = chunk.offsets
            states, log_probs = chunk.engine.viterbi(chunk.block.frames, offsets, chunk.given)
            chunk.refuse_impossible(np.isneginf(log_probs))
            return np.split(states, offsets[1:-1] - offsets[0])

        return self._per_sequence(decode, data, classes, n_jobs)

    def state_posteriors(self, data: Any, classes: Any, n_jobs: int | None = 1) -> list[np.ndarray]:
        """A (frames, states) array per sequence, given an index of a class for each."""

        def smooth(chunk: Chunk) -> list[np.ndarray]:
            offsets, widths = chunk.offsets, np.diff(self.state_offsets)[chunk.given]
            posteriors = chunk.engine.posteriors(chunk.block.frames, offsets, chunk.given)
            starts = offsets[:-1] - offsets[0]
            chunk.refuse_impossible(~(posteriors[starts].sum(axis=1) > 0))
            pieces = np.split(posteriors, starts[1:])
            return [piece[:, :width] for piece, width in zip(pieces, widths, strict=True)]

        return self._per_sequence(smooth, data, classes, n_jobs)

    def reestimated(self, statistics: Statistics, frozen: Collection[str] = ()) -> Self:
        """The M-step: the likeliest model for `statistics`, but for the `frozen` groups."""
        changes: dict[str, Any] = {
            name: getattr(self, name).reestimated(getattr(statistics, name))
            for name in TABLES
            if name not in frozen
        }
        if self.gaussians is not None:
            changes["gaussians"] = self.gaussians.reestimated(
                statistics, means="means" not in frozen, covariances="covariances" not in frozen
            )
        return replace(self, **changes)

    def conform(self, data: Any) -> Dataset:
        """`data` as a Dataset of this model's dims or alphabet."""
        if not isinstance(data, Dataset):
            data = Dataset(data)
        if self.alphabet is not None:
            return data.as_symbols(self.alphabet)
        if data.alphabet is not None:
            raise ValueError("the data are symbols, but the model has Gaussian emissions")
        if data.n_features != self.n_features:
            raise ValueError(
                f"{data.locate(0)} has {data.n_features} dims, but the model has "
                f"{self.n_features} features"
            )
        return data

    def engine(self, dtype: np.dtype) -> Engine:
        """The model as the C core holds it, for frames of `dtype`."""
        if dtype not in self._engines:
            self._engines[dtype] = Engine(self, dtype)
        return self._engines[dtype]

    def check(self) -> None:
        """Raise a ValueError that names the cause, unless the model is sound."""
        offsets = self.state_offsets
        if offsets.ndim != 1 or len(offsets) < 2 or offsets[0] or (np.diff(offsets) < 1).any():
            raise ValueError("a model needs a class, and each class a state")
        if self.exits.shape != (self.n_states,) or self.state_mixture.shape != (self.n_states,):
            raise ValueError("exits and state_mixture must have one value per state")
        if not (np.isfinite(self.exits) & (self.exits >= 0)).all():
            raise ValueError("exits must be finite and not negative")
        if (self.gaussians is None) == (self.alphabet is None):
            raise ValueError("a model has either Gaussians or an alphabet")
        if self.gaussians is not None:
            self.gaussians.check()
        self.priors.check("priors", 1, self.n_classes)
        self.start.check("start", self.n_classes, self.n_states)
        self.transitions.check("transitions", self.n_states, self.n_states)
        self.weights.check("weights", self.weights.offsets.size - 1, self._n_components)
        self._check_links()

    def _check_links(self) -> None:
        if not np.array_equal(self.priors.index, np.arange(self.n_classes)):
            raise ValueError("priors must list every class in order")
        if ((self.state_mixture < 0) | (self.state_mixture >= self.weights.n_rows)).any():
            raise ValueError("state_mixture names a mixture that weights lacks")
        owner, start, arcs = self.state_class, self.start, self.transitions
        if (owner[start.index] != start.rows).any() or (
            owner[arcs.index] != owner[arcs.rows]
        ).any():
            raise ValueError("start and transitions must stay within their class")
        for name, table in (("priors", self.priors), ("start", start), ("weights", self.weights)):
            if not np.bincount(table.rows, table.values, table.n_rows).all():
                raise ValueError(f"a row of {name} is all zero")
        if not np.bincount(owner, self.exits).all():
            raise ValueError("each class needs a state with a positive exit weight")

    @cached_property
    def _engines(self) -> dict[np.dtype, Engine]:
        return {}

    @property
    def _n_components(self) -> int:
        """How many Gaussians or symbols the mixtures draw from."""
        return len(np.asarray(self.alphabet) if self.gaussians is None else self.gaussians)

    def _joint(self, chunk: Chunk) -> np.ndarray:
        joint = chunk.score().scores + self.log_priors
        if np.isneginf(joint.min()):
            chunk.refuse_impossible(np.isneginf(joint.max(axis=1)))
        return joint

    def _fill(
        self,
        out: np.ndarray,
        rows_of: Callable[[Chunk], np.ndarray],
        data: Dataset,
        n_jobs: int | None,
    ) -> np.ndarray:
        first = 0
        for rows in map_chunks(rows_of, lambda parts: np.concatenate([*parts]), self, data, n_jobs):
            out[first : first + len(rows)] = rows
            first += len(rows)
        return out

    def _per_sequence(
        self,
        arrays_of: Callable[[Chunk], list[np.ndarray]],
        data: Any,
        classes: Any,
        n_jobs: int | None,
    ) -> list[np.ndarray]:
        data, indices = self.conform(data), np.asarray(classes)
        valid = indices.dtype.kind in "iu" and indices.shape in ((), (len(data),))
        if not valid or ((indices < 0) | (indices >= self.n_classes)).any():
            raise ValueError(
                f"classes must be an index from 0 to {self.n_classes - 1} per sequence"
            )
        indices = np.broadcast_to(indices, len(data)).astype(np.int64)
        return _flat(map_chunks(arrays_of, _flat, self, data, n_jobs, per_row=indices))


def _flat(lists: Iterator[list[np.ndarray]]) -> list[np.ndarray]:
    return [array for arrays in lists for array in arrays]
