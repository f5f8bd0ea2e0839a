"""The in-memory data set."""

import copy
import json
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import pairwise
from pathlib import Path
from typing import Any, Self

import numpy as np

from .census import Census, Totals
from .drawing import draw_in_turns
from .frames import check_finite, column_names, offsets_of, ranges, stack
from .joining import aligned, join_ids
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
        None, NaN and `unlabeled` mark a row without a label.
    lengths : array-like of shape (n_sequences,), optional
    sample_weight : array-like of shape (n_sequences,), optional
    unlabeled : default -1
        The label that means "no label"; None lets -1 be a class.
    ids, feature_names : sequences of str, optional
        Names of the sequences and of the columns.
    front_end : dict, optional
        How the features were computed, as JSON values. A model trained on them records it.

    Attributes
    ----------
    frames : ndarray of shape (n_frames, n_features)
        float32, float64, or int32 indices into `alphabet`.
    offsets : ndarray of shape (n_sequences + 1,)
    classes : ndarray of shape (n_classes,)
    labels : ndarray of shape (n_sequences,)
        Indices into `classes`; -1 for an unlabeled row.
    weights : ndarray of shape (n_sequences,)
    alphabet : ndarray or None
    is_table : bool
        Whether `X` was one vector per row.
    """

    on_disk = False
    first_row = 0  # of a block or a span, in the data set that it is part of
    origin: Path | None = None  # the file that a block comes from
    checksum: str | None = None  # of that file, while `frames` are all of its frames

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
    ) -> None:
        frames, self.offsets, self.alphabet, self.is_table = stack(X, lengths)
        self.frames = frames.view()
        self.frames.flags.writeable = False  # it may be the caller's memory
        self.ids = _names("ids", ids, len(self), "sequences")
        if self.alphabet is None:
            check_finite(self.frames, self.locate)
        self.classes, self.labels = encode_labels(y, len(self), self.n_frames, unlabeled)
        self.weights = check_weights(sample_weight, len(self))
        if feature_names is None and self.alphabet is None:
            feature_names = column_names(X, self.n_features)
        self.feature_names = _names("feature_names", feature_names, self.n_features, "columns")
        self.front_end = json.loads(json.dumps(front_end))  # as a model file will give it back

    def __len__(self) -> int:
        return len(self.offsets) - 1

    def __iter__(self) -> Iterator[np.ndarray]:
        return (self[row] for row in range(len(self)))

    def __getitem__(self, row: int) -> np.ndarray:
        """The frames, or the symbols, of one sequence."""
        row = range(len(self))[row]
        frames = self.frames[self.offsets[row] : self.offsets[row + 1]]
        return frames if self.alphabet is None else self.alphabet[frames[:, 0]]

    def __repr__(self) -> str:
        return (
            f"{type(self).__name__}({len(self)} sequences, {self.n_frames} frames, "
            f"{self.n_features} dims, {len(self.classes)} classes, "
            f"{self.census.rows[0]:.0f} unlabeled)"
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
        """Whether each row has a label."""
        return self.labels != UNLABELED

    @property
    def y(self) -> np.ndarray:
        """The labels as objects, with None for an unlabeled row."""
        return np.array([*self.classes.tolist(), None], object)[self.labels]

    @cached_property
    def census(self) -> Census:
        """The rows and frames of each class."""
        return Census.of(self.labels, self.offsets, self.weights, len(self.classes))

    @property
    def totals(self) -> Totals:
        """The weighted counts of labeled and unlabeled rows and frames."""
        return self.census.totals

    @property
    def class_weights(self) -> np.ndarray:
        """The summed sample weights of each class."""
        return self.census.weighted_rows[1:].copy()

    def name(self, row: int) -> str:
        """How messages refer to a row."""
        known_as = "" if self.ids is None else f" ({self.ids[row]})"
        where = "" if self.origin is None else f" in {self.origin}"
        return f"sequence {self.first_row + row}{known_as}{where}"

    def locate(self, frame: int) -> str:
        """How messages refer to one of the stacked frames."""
        row = int(np.searchsorted(self.offsets, frame, "right")) - 1
        return f"{self.name(row)}, frame {frame - self.offsets[row]}"

    def blocks(self, *, labeled_only: bool = False) -> Iterator["Dataset"]:
        """The rows in order, as data sets that fit in memory: this one, or each shard.

        `labeled_only` leaves out the blocks that have no labeled row.
        """
        if not labeled_only or self.totals.labeled:
            yield self

    def load(self) -> "Dataset":
        """All rows in memory."""
        return self

    def span(self, start: int, stop: int) -> Self:
        """A run of rows, without a copy. Messages keep calling them by their numbers."""
        offsets, rows = self.offsets[start : stop + 1], slice(start, stop)
        frames = self.frames[offsets[0] : offsets[-1]]
        return self._rows(rows, frames, offsets - offsets[0], first_row=self.first_row + start)

    def split(self, n_pieces: int) -> list[Self]:
        """At most `n_pieces` spans with about equally many frames."""
        marks = np.linspace(0, self.n_frames, n_pieces + 1).astype(np.int64)
        return self._split_at(np.searchsorted(self.offsets, marks))

    def subset(self, rows: Any) -> "Dataset":
        """The rows picked by indices, a mask or a slice. `classes` stays whole."""
        rows = self._row_numbers(rows)
        lengths = self.offsets[rows + 1] - self.offsets[rows]
        frames = self.frames.take(ranges(self.offsets[rows], lengths), axis=0)
        return self._rows(rows, frames, offsets_of(lengths), first_row=0, origin=None)

    def sample(self, max_frames: int, rng: np.random.Generator) -> "Dataset":
        """Random rows of about `max_frames` frames, or all rows if they fit, in memory.

        The classes and the unlabeled rows take turns, so that rare ones stay whole.
        """
        if self.n_frames <= max_frames:
            return self.load()
        return self.subset(draw_in_turns(self, max_frames, int(rng.integers(2**31)))).load()

    def with_labels(self, y: Any, *, unlabeled: Any = -1) -> Self:
        """The same frames with other labels; `y=None` hides them all."""
        if y is None:
            return self._recoded(np.full(len(self.classes), UNLABELED), np.empty(0, np.int64))
        classes, labels = encode_labels(y, len(self), self.n_frames, unlabeled)
        return self._replace(classes=classes, labels=labels)

    def with_weights(self, sample_weight: Any) -> Self:
        """The same frames with other sample weights."""
        return self._replace(weights=check_weights(sample_weight, len(self)))

    def with_guesses(self, guesses: np.ndarray, weight: float) -> Self:
        """Give each unlabeled row its class index from `guesses`, and `weight` times its weight."""
        labels = np.where(self.labeled, self.labels, guesses)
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
        """The same rows with `labels` indexing `classes`, which must hold every label in use."""
        if classes.dtype == self.classes.dtype and np.array_equal(classes, self.classes):
            return self
        codes = find(self.classes, classes)
        if (codes < 0).any() and self.class_weights[codes < 0].any():
            for block in self.blocks(labeled_only=True):
                lost = np.append(codes < 0, False)[block.labels] & (block.weights > 0)
                for row in np.flatnonzero(lost)[:1].tolist():
                    raise ValueError(
                        f"{block.name(row)} has the label {block.y[row]!r}, which is none of the "
                        f"model's classes {classes[:30].tolist()}"
                    )
        return self._recoded(codes, classes)

    def with_columns(self, feature_names: Sequence[str] | np.ndarray) -> Self:
        """The named columns, in that order."""
        names = np.array(feature_names, str)
        own = np.empty(0) if self.feature_names is None else self.feature_names
        if np.array_equal(names, own):
            return self
        columns = find(names, own)
        if (columns < 0).any():
            raise ValueError(f"the data lack the columns {names[columns < 0].tolist()}")
        return self._columns(columns, names)

    def as_symbols(self, alphabet: Any = None) -> Self:
        """Code text or whole numbers against an alphabet: a size, a string or a list.

        By default text gets the symbols that occur, and numbers get 0 to their maximum.
        Each row of a table becomes a sequence.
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
        """Join data sets of one kind; what is on disk stays there. Columns are matched by name."""
        if not parts:
            raise ValueError("there are no data sets to join")
        parts = aligned(parts)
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
            ids=join_ids(parts),
            is_table=all(part.is_table for part in parts),
            first_row=0,
            origin=None,
        )

    def _rows(self, rows: Any, frames: np.ndarray, offsets: np.ndarray, **changes: Any) -> Self:
        return self._replace(
            frames=frames,
            offsets=offsets,
            labels=self.labels[rows],
            weights=self.weights[rows],
            ids=None if self.ids is None else self.ids[rows],
            **changes,
        )

    def _row_numbers(self, rows: Any) -> np.ndarray:
        """Indices, a mask or a slice as indices from 0, in memory for the picked rows only."""
        if isinstance(rows, slice):
            return np.arange(*rows.indices(len(self)))
        np.broadcast_to(False, len(self))[rows]  # for NumPy's checks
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
