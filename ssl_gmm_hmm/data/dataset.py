"""The in-memory data set."""

import copy
import json
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from itertools import pairwise
from pathlib import Path
from typing import Any, Self

import numpy as np

from .census import SEQUENCES_AT_ONCE, Census, Totals
from .drawing import draw_in_turns
from .frames import check_finite, column_names, offsets_of, ranges, stack
from .joining import check_front_end, join_ids, one_list
from .labels import UNLABELED, check_weights, encode_labels, find
from .symbols import check_alphabet, encode_symbols


class Dataset:
    """Checked sequences with optional labels and weights. A vector is a sequence of one frame.

    Parameters
    ----------
    X : list of (frames, dims) arrays, 3-D array, 2-D array, or list of strings
        A 2-D array is stacked frames if `lengths` is given, and else one vector per row.
        Text is symbols. Contiguous float32 and float64 frames are used without a copy.
    y : array-like of shape (n_sequences,), optional
        None, NaN and `unlabeled` mark a sequence without a label.
    lengths : array-like of shape (n_sequences,), optional
    sample_weight : array-like of shape (n_sequences,), optional
    unlabeled : default -1
        The label that means "no label"; None lets -1 be a class.
    ids, feature_names : sequences of str, optional
        Names of the sequences and of the columns.
    front_end : dict, optional
        How the features were computed, as JSON values. A model trained on them records it.
    missing : {"error", "marginalize"}, default "error"
        Whether NaN in `X` is refused, or kept as a missing value.

    Attributes
    ----------
    frames : ndarray of shape (n_frames, n_features)
        float32, float64, or int32 indices into `alphabet`.
    offsets : ndarray of shape (n_sequences + 1,)
    classes : ndarray of shape (n_classes,)
    labels : ndarray of shape (n_sequences,)
        Indices into `classes`; -1 for an unlabeled sequence.
    weights : ndarray of shape (n_sequences,)
    alphabet : ndarray or None
    has_gaps : bool
        Whether `frames` may hold NaN.
    is_table : bool
        Whether `X` was one vector per row.

    Examples
    --------
    >>> Dataset([np.zeros((5, 2)), np.ones((3, 2))], ["yes", None])
    Dataset(2 sequences, 8 frames, 2 dims, 1 classes, 1 unlabeled)
    """

    on_disk = False
    has_gaps = False
    first_index = 0  # Where a block or a span starts in the data set that it is part of.
    origin: Path | None = None  # The file that a block comes from.
    checksum: str | None = None  # That file's checksum, as long as `frames` are all its frames.

    def __init__(
        self,
        X: Any,
        y: Any = None,
        *,
        lengths: Any = None,
        sample_weight: Any = None,
        unlabeled: Any = -1,
        ids: Sequence[str] | np.ndarray | None = None,
        feature_names: Sequence[str] | np.ndarray | None = None,
        front_end: dict[str, Any] | None = None,
        missing: str = "error",
    ) -> None:
        frames, self.offsets, self.alphabet, self.is_table = stack(X, lengths)
        self.frames = frames.view()
        self.frames.flags.writeable = False  # The frames may be the caller's memory.
        self.ids = _names("ids", ids, len(self), "sequences")
        if self.alphabet is None:
            self.has_gaps = check_finite(self.frames, self.locate, missing)
        self.classes, self.labels = encode_labels(y, len(self), self.n_frames, unlabeled)
        self.weights = check_weights(sample_weight, len(self))
        if feature_names is None and self.alphabet is None:
            feature_names = column_names(X, self.n_features)
        self.feature_names = _names("feature_names", feature_names, self.n_features, "columns")
        self.front_end = json.loads(json.dumps(front_end))  # As a model file would return it.

    def __len__(self) -> int:
        return len(self.offsets) - 1

    def __iter__(self) -> Iterator[np.ndarray]:
        return (self[index] for index in range(len(self)))

    def __getitem__(self, index: int) -> np.ndarray:
        """The frames, or the symbols, of one sequence."""
        index = range(len(self))[index]
        frames = self.frames[self.offsets[index] : self.offsets[index + 1]]
        return frames if self.alphabet is None else self.alphabet[frames[:, 0]]

    def __repr__(self) -> str:
        return (
            f"{type(self).__name__}({len(self)} sequences, {self.n_frames} frames, "
            f"{self.n_features} dims, {len(self.classes)} classes, "
            f"{self.census.sequences[0]:.0f} unlabeled)"
        )

    def __sizeof__(self) -> int:
        return self.frames.nbytes + self.offsets.nbytes + self.labels.nbytes

    @property
    def n_frames(self) -> int:
        """The frames of all sequences."""
        return len(self.frames)

    @property
    def n_features(self) -> int:
        """The dims of a frame."""
        return self.frames.shape[1]

    @property
    def dtype(self) -> np.dtype:
        """The type of the frames; the coarser one, if shards differ."""
        return self.frames.dtype

    @property
    def lengths(self) -> np.ndarray:
        """The frames of each sequence."""
        return np.diff(self.offsets)

    @property
    def labeled(self) -> np.ndarray:
        """Whether each sequence has a label."""
        return self.labels != UNLABELED

    @property
    def y(self) -> np.ndarray:
        """The labels as objects, with None for an unlabeled sequence."""
        return np.array([*self.classes.tolist(), None], object)[self.labels]

    @cached_property
    def census(self) -> Census:
        """The sequences and frames of each class."""
        return Census.of(self.labels, self.offsets, self.weights, len(self.classes))

    @property
    def totals(self) -> Totals:
        """The weighted counts of labeled and unlabeled sequences and frames."""
        return self.census.totals

    @property
    def class_weights(self) -> np.ndarray:
        """The summed sample weights of each class."""
        return self.census.weighted_sequences[1:].copy()

    def name(self, index: int) -> str:
        """How messages refer to a sequence."""
        known_as = "" if self.ids is None else f" ({self.ids[index]})"
        where = "" if self.origin is None else f" in {self.origin}"
        return f"sequence {self.first_index + index}{known_as}{where}"

    def locate(self, frame: int) -> str:
        """How messages refer to one of the stacked frames."""
        index = int(np.searchsorted(self.offsets, frame, "right")) - 1
        return f"{self.name(index)}, frame {frame - self.offsets[index]}"

    def blocks(self, *, labeled_only: bool = False) -> Iterator["Dataset"]:
        """The sequences in order, as data sets that fit in memory: this one, or each shard.

        Parameters
        ----------
        labeled_only : bool, default False
            Leave out the blocks that have no labeled sequence.

        Returns
        -------
        iterator of Dataset
        """
        if not labeled_only or self.totals.labeled:
            yield self

    def load(self) -> "Dataset":
        """All sequences in memory.

        Returns
        -------
        Dataset
        """
        return self

    def span(self, start: int, stop: int) -> Self:
        """A run of sequences, without a copy. Messages keep calling them by their numbers."""
        offsets, first = self.offsets[start : stop + 1], self.first_index + start
        frames = self.frames[offsets[0] : offsets[-1]]
        return self._selected(slice(start, stop), frames, offsets - offsets[0], first_index=first)

    def split(self, n_pieces: int) -> list[Self]:
        """At most `n_pieces` spans with about equally many frames."""
        marks = np.linspace(0, self.n_frames, n_pieces + 1).astype(np.int64)
        return self._split_at(np.searchsorted(self.offsets, marks))

    def subset(self, rows: Any) -> "Dataset":
        """The sequences picked by indices, a mask or a slice. `classes` stays whole.

        Parameters
        ----------
        rows : array-like of int, array-like of bool of shape (n_sequences,), or slice

        Returns
        -------
        Dataset
        """
        rows = self._indices(rows)
        lengths = self.offsets[rows + 1] - self.offsets[rows]
        frames = self.frames.take(ranges(self.offsets[rows], lengths), axis=0)
        return self._selected(rows, frames, offsets_of(lengths), first_index=0, origin=None)

    def sample(self, max_frames: int, rng: np.random.Generator) -> "Dataset":
        """Random sequences of about `max_frames` frames, or all sequences if they fit, in memory.

        The classes and the unlabeled sequences take turns, so that rare ones stay whole.

        Parameters
        ----------
        max_frames : int
        rng : numpy.random.Generator

        Returns
        -------
        Dataset
        """
        if self.n_frames <= max_frames:
            return self.load()
        spans = (
            block.span(start, start + SEQUENCES_AT_ONCE)
            for block in self.blocks()
            for start in range(0, len(block), SEQUENCES_AT_ONCE)
        )
        runs = ((span.labels, span.weights, span.lengths) for span in spans)
        drawn = draw_in_turns(runs, self.census, max_frames, int(rng.integers(2**31)))
        return self.subset(drawn).load()

    def with_labels(self, y: Any, *, unlabeled: Any = -1) -> Self:
        """The same frames with other labels; `y=None` hides them all.

        Parameters
        ----------
        y : array-like of shape (n_sequences,) or None
        unlabeled : default -1
            The label that means "no label".

        Returns
        -------
        Dataset
        """
        if y is None:
            return self._recoded(np.full(len(self.classes), UNLABELED), np.empty(0, np.int64))
        classes, labels = encode_labels(y, len(self), self.n_frames, unlabeled)
        return self._replace(classes=classes, labels=labels)

    def with_weights(self, sample_weight: Any) -> Self:
        """The same frames with other sample weights.

        Parameters
        ----------
        sample_weight : array-like of shape (n_sequences,) or None

        Returns
        -------
        Dataset
        """
        return self._replace(weights=check_weights(sample_weight, len(self)))

    def frames_of(self, index: int) -> np.ndarray:
        """The frames of one sequence as they are stored: symbols as their codes."""
        return self.span(index, index + 1).load().frames

    def of_frames(self, sequences: Sequence[np.ndarray]) -> "Dataset":
        """Other sequences of stored frames of this kind, in memory and without labels."""
        return (
            self.subset([])
            .load()
            .with_labels(None)
            ._replace(
                frames=np.concatenate(sequences),
                offsets=offsets_of([len(frames) for frames in sequences]),
                labels=np.full(len(sequences), UNLABELED),
                weights=check_weights(None, len(sequences)),
                ids=None,
            )
        )

    def with_values(self, function: Callable[[np.ndarray], np.ndarray]) -> Self:
        """The frames after a picklable `function` that keeps their shape and their dtype."""
        return self._replace(frames=function(self.frames))

    def with_sequences(self, function: Callable[..., tuple[np.ndarray, np.ndarray]]) -> Self:
        """Other frames for the same sequences, from a picklable `function` of frames and offsets.

        It returns both anew, with any dims and lengths, and without gaps.
        """
        frames, offsets = function(self.frames, self.offsets)
        plain = {"feature_names": None, "front_end": None, "has_gaps": False, "is_table": False}
        return self._replace(frames=frames, offsets=offsets, **plain)

    def with_pseudo_labels(self, predicted: np.ndarray, weight: float) -> Self:
        """Label the unlabeled sequences by the `predicted` indices, and scale their `weight`."""
        labels = np.where(self.labeled, self.labels, predicted)
        return self._replace(
            labels=labels, weights=self.weights * np.where(self.labeled, 1, weight)
        )

    def rename_classes(self, names: Any) -> Self:
        """Give each of `classes` another label. Equal ones merge, and None hides a class's."""
        if len(names) != len(self.classes):
            raise ValueError(f"there are {len(names)} names for {len(self.classes)} classes")
        classes, codes = encode_labels(names, len(names), 0, None)
        return self._recoded(codes, classes)

    def with_classes(self, classes: np.ndarray) -> Self:
        """The same data with `labels` indexing `classes`, which must hold every label in use."""
        if classes.dtype == self.classes.dtype and np.array_equal(classes, self.classes):
            return self
        codes = find(self.classes, classes)
        if (codes < 0).any() and self.class_weights[codes < 0].any():
            for block in self.blocks(labeled_only=True):
                lost = np.append(codes < 0, False)[block.labels] & (block.weights > 0)
                for index in np.flatnonzero(lost)[:1].tolist():
                    raise ValueError(
                        f"{block.name(index)} has the label {block.y[index]!r}, which is none of "
                        f"the model's classes {classes[:30].tolist()}"
                    )
        return self._recoded(codes, classes)

    def with_columns(self, feature_names: Sequence[str] | np.ndarray) -> Self:
        """The named columns, in that order.

        Parameters
        ----------
        feature_names : sequence of str

        Returns
        -------
        Dataset
        """
        names = np.array(feature_names, str)
        own = np.empty(0) if self.feature_names is None else self.feature_names
        if np.array_equal(names, own):
            return self
        columns = find(names, own)
        if (columns < 0).any():
            raise ValueError(f"the data lack the columns {names[columns < 0].tolist()}")
        return self._columns(columns, names)

    def with_columns_of(self, other: "Dataset") -> Self:
        """The columns in the order of `other`, whose dims and front end these data must have."""
        if self.n_features != other.n_features:
            raise ValueError(f"cannot join data of {other.n_features} and {self.n_features} dims")
        check_front_end(self.front_end, other.front_end)
        if other.feature_names is None or self.feature_names is None:
            return self
        return self.with_columns(other.feature_names)

    def as_symbols(self, alphabet: Any = None) -> Self:
        """Code text or whole numbers against an alphabet: a size, a string or a list.

        By default text gets the symbols that occur, and numbers get 0 to their maximum.
        Each row of a table becomes a sequence.

        Parameters
        ----------
        alphabet : int, str or list, optional

        Returns
        -------
        Dataset
        """
        alphabet = None if alphabet is None else check_alphabet(alphabet)
        if self.alphabet is not None and (
            alphabet is None or np.array_equal(alphabet, self.alphabet)
        ):
            return self
        data = self
        if self.n_features > 1:
            if not self.is_table:
                raise ValueError(
                    f"categorical emissions take one symbol per frame, not {self.n_features}"
                )
            offsets = self.offsets * self.n_features
            data = self._replace(frames=self.frames.reshape(-1, 1), offsets=offsets, is_table=False)
        frames, alphabet = encode_symbols(data.frames, data.alphabet, alphabet, data.locate)
        return data._replace(frames=frames, alphabet=alphabet, feature_names=None)

    @staticmethod
    def concatenate(parts: Sequence["Dataset"]) -> "Dataset":
        """Join data sets of one kind; what is on disk stays there. Columns are matched by name.

        Parameters
        ----------
        parts : sequence of Dataset

        Returns
        -------
        Dataset
        """
        if not parts:
            raise ValueError("there are no data sets to join")
        if alphabets := [part.alphabet for part in parts if part.alphabet is not None]:
            alphabet = np.unique(np.concatenate(alphabets))
            parts = [part.as_symbols(alphabet) for part in parts]
        else:
            parts = [part.with_columns_of(parts[0]) for part in parts]
        classes = np.unique(one_list([part.classes for part in parts]))
        parts = [part.with_classes(classes) for part in parts]
        return max(parts, key=lambda part: part.on_disk)._join(parts)

    # A ShardedDataset defers the next three and `_replace`, and through them most methods above.

    def _columns(self, columns: np.ndarray, names: np.ndarray) -> Self:
        return self._replace(frames=self.frames.take(columns, axis=1), feature_names=names)

    def _recoded(self, codes: np.ndarray, classes: np.ndarray) -> Self:
        """Class `c` becomes `classes[codes[c]]`, or no label for -1."""
        return self._replace(classes=classes, labels=np.append(codes, UNLABELED)[self.labels])

    def _join(self, parts: Sequence["Dataset"]) -> "Dataset":
        """Join `parts` that are aligned."""
        return parts[0]._replace(
            frames=np.concatenate([part.frames for part in parts]),
            offsets=offsets_of(np.concatenate([part.lengths for part in parts])),
            labels=np.concatenate([part.labels for part in parts]),
            weights=np.concatenate([part.weights for part in parts]),
            ids=join_ids((part.ids, len(part)) for part in parts),
            is_table=all(part.is_table for part in parts),
            has_gaps=any(part.has_gaps for part in parts),
            first_index=0,
            origin=None,
        )

    def _selected(self, rows: Any, frames: np.ndarray, offsets: np.ndarray, **changes: Any) -> Self:
        return self._replace(
            frames=frames,
            offsets=offsets,
            labels=self.labels[rows],
            weights=self.weights[rows],
            ids=None if self.ids is None else self.ids[rows],
            **changes,
        )

    def _indices(self, rows: Any) -> np.ndarray:
        """Indices, a mask or a slice as indices from 0, in memory for the picked sequences only."""
        if isinstance(rows, slice):
            return np.arange(*rows.indices(len(self)))
        np.broadcast_to(False, len(self))[rows]  # Let NumPy check the index.
        rows = np.asarray(rows)
        return (
            np.flatnonzero(rows) if rows.dtype == bool else rows.astype(np.int64) % (len(self) or 1)
        )

    def _split_at(self, edges: np.ndarray) -> list[Self]:
        return [self.span(*ends) for ends in pairwise(np.unique(edges.astype(np.int64)).tolist())]

    def _replace(self, **changes: Any) -> Self:
        """A shallow copy with attributes that the caller has checked."""
        other = copy.copy(self)
        vars(other).pop("census", None)
        vars(other).update({"checksum": None} if "frames" in changes else {}, **changes)
        return other


def _names(what: str, names: Any, size: int, unit: str) -> np.ndarray | None:
    if names is None:
        return None
    array = np.array(names, str)
    if array.shape != (size,):
        raise ValueError(f"{what} has {array.size} names for {size} {unit}")
    return array
