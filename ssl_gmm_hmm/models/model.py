"""One structure for every GMM and HMM classifier."""

from collections.abc import Collection
from dataclasses import dataclass, fields, replace
from functools import cached_property, partial
from typing import Any, Self

import numpy as np

from ..compute import inference
from ..compute.engine import Engine
from ..data import Dataset
from .emissions import Categorical, Emission, Gaussians
from .statistics import Statistics
from .tables import Table, read_only

TABLES = ("priors", "start", "transitions", "weights")
GROUPS = (*TABLES, *Gaussians.groups)  # The parameter groups, as `freeze=` names them.


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """An HMM per class, whose states may share mixtures and Gaussians. A GMM has one state each.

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
        return f"Model({self.n_classes} classes, {self.n_states} states, {self.emission})"

    @property
    def emission(self) -> Emission:
        """The Gaussians or the symbols that the mixtures draw from."""
        return Categorical(np.asarray(self.alphabet)) if self.gaussians is None else self.gaussians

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
        return self.emission.n_features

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
        """The Markov chain of one class, as dense arrays.

        Parameters
        ----------
        index : int
            The class, counted from 0.

        Returns
        -------
        start : ndarray of shape (n_states,)
        transitions : ndarray of shape (n_states, n_states)
        exits : ndarray of shape (n_states,)
            Here n_states counts the states of this class only.
        """
        first, end = self.state_offsets[index : index + 2]
        start, arcs = np.zeros(end - first), np.zeros((end - first, end - first))
        own = slice(*self.start.offsets[[index, index + 1]])
        start[self.start.index[own] - first] = self.start.values[own]
        table = self.transitions
        own = slice(*table.offsets[[first, end]])
        arcs[table.rows[own] - first, table.index[own] - first] = table.values[own]
        return start, arcs, self.exits[first:end]

    def log_likelihood(self, data: Any, n_jobs: int | None = 1) -> np.ndarray:
        """The class scores log p(X_n | c).

        Parameters
        ----------
        data : Dataset, or sequences as `Dataset` takes them
        n_jobs : int or None, default 1
            Threads; -1 is all cores.

        Returns
        -------
        ndarray of shape (n_sequences, n_classes)
        """
        data = self.conform(data)
        scores = np.empty((len(data), self.n_classes))
        return inference.gather(scores, lambda chunk: chunk.score().scores, self, data, n_jobs)

    def log_joint(self, data: Any, n_jobs: int | None = 1) -> np.ndarray:
        """log p(X_n, c). A sequence that is impossible in every class is an error."""
        data, joint = self.conform(data), partial(inference.log_joint, log_priors=self.log_priors)
        return inference.gather(np.empty((len(data), self.n_classes)), joint, self, data, n_jobs)

    def classify(self, data: Any, n_jobs: int | None = 1, *, compact: bool = False) -> np.ndarray:
        """The index of each sequence's likeliest class; if `compact`, in the fewest bytes."""
        data, joint = self.conform(data), partial(inference.log_joint, log_priors=self.log_priors)
        best = np.empty(len(data), np.min_scalar_type(-self.n_classes) if compact else np.int64)
        return inference.gather(best, lambda chunk: joint(chunk).argmax(axis=1), self, data, n_jobs)

    def accumulate(self, data: Any, W: Any, n_jobs: int | None = 1) -> Statistics:
        """The E-step: the statistics of each sequence under each class, summed with weights.

        Parameters
        ----------
        data : Dataset, or sequences as `Dataset` takes them
            Its labels and sample weights play no role.
        W : array-like of shape (n_sequences, n_classes) or (parts, n_sequences, n_classes)
        n_jobs : int or None, default 1
            Threads; -1 is all cores.

        Returns
        -------
        Statistics
            With a leading axis of parts if `W` has one.
        """
        data, W = self.conform(data), np.asarray(W, np.float64)
        if W.ndim not in (2, 3) or W.shape[-2:] != (len(data), self.n_classes) or not len(W):
            raise ValueError(
                f"W must have the shape ({len(data)}, {self.n_classes}), with or without a "
                f"leading axis of parts, not {W.shape}"
            )
        total = inference.accumulate(self, data, W if W.ndim == 3 else W[None], n_jobs)
        return total if W.ndim == 3 else total[0]

    def align(self, data: Any, classes: Any, n_jobs: int | None = 1) -> list[np.ndarray]:
        """The likeliest state of each frame, by the Viterbi algorithm.

        Parameters
        ----------
        data : Dataset, or sequences as `Dataset` takes them
        classes : int or array-like of shape (n_sequences,)
            The index of each sequence's class.
        n_jobs : int or None, default 1
            Threads; -1 is all cores.

        Returns
        -------
        list of ndarray of shape (n_frames,)
            States are numbered from 0 within each class.
        """
        data = self.conform(data)
        return inference.per_sequence(inference.viterbi_paths, self, data, classes, n_jobs)

    def state_posteriors(self, data: Any, classes: Any, n_jobs: int | None = 1) -> list[np.ndarray]:
        """The probability of each state at each frame, by the forward-backward algorithm.

        Parameters
        ----------
        data : Dataset, or sequences as `Dataset` takes them
        classes : int or array-like of shape (n_sequences,)
            The index of each sequence's class.
        n_jobs : int or None, default 1
            Threads; -1 is all cores.

        Returns
        -------
        list of ndarray of shape (n_frames, n_states of the class)
        """
        posteriors = partial(inference.state_posteriors, n_states=np.diff(self.state_offsets))
        return inference.per_sequence(posteriors, self, self.conform(data), classes, n_jobs)

    def reestimated(self, statistics: Statistics, frozen: Collection[str] = ()) -> Self:
        """The M-step: the likeliest model for some statistics.

        Parameters
        ----------
        statistics : Statistics
            From this model's `accumulate`, without parts.
        frozen : collection of str, default ()
            Parameter groups to keep, named as for the classifiers' `freeze`.

        Returns
        -------
        Model
        """
        changes: dict[str, Any] = {
            name: getattr(self, name).reestimated(getattr(statistics, name))
            for name in TABLES
            if name not in frozen
        }
        emission = self.emission.reestimated(statistics, frozen)
        return replace(self, **changes, **emission.model_fields)

    def zero_statistics(self, n_parts: int | None = None) -> Statistics:
        """Empty statistics, with a leading axis if `n_parts` is given."""
        sums, scatter = self.emission.moment_shapes
        shapes = [getattr(self, name).values.shape for name in TABLES]
        shapes += [sums[:1], sums, scatter, sums[:1]]
        lead = () if n_parts is None else (n_parts,)
        return Statistics(*(np.zeros(lead + shape) for shape in shapes))

    def conform(self, data: Any) -> Dataset:
        """`data` as a Dataset of this model's dims or alphabet."""
        return self.emission.conform(data if isinstance(data, Dataset) else Dataset(data))

    def engine(self, dtype: np.dtype, marginalize: bool = False) -> Engine:
        """The model as the C core holds it, for frames of `dtype`, with or without gaps."""
        if (dtype, marginalize) not in self._engines:
            self._engines[dtype, marginalize] = Engine(self, dtype, marginalize)
        return self._engines[dtype, marginalize]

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
        self.emission.check()
        self.priors.check("priors", 1, self.n_classes)
        self.start.check("start", self.n_classes, self.n_states)
        self.transitions.check("transitions", self.n_states, self.n_states)
        self.weights.check("weights", self.weights.offsets.size - 1, len(self.emission))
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
    def _engines(self) -> dict[tuple[np.dtype, bool], Engine]:
        return {}
