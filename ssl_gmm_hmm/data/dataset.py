"""The in-memory data set."""

import copy
import json
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple, Self

import numpy as np

from .frames import check_finite, offsets_of, ranges, stack
from .labels import UNLABELED, check_weights, encode_labels, find
from .symbols import check_alphabet, encode_symbols


class Totals(NamedTuple):
    """Sizes of a whole data set, with each row counted by its sample weight."""

    labeled: float
    unlabeled: float
    labeled_frames: float
    unlabeled_frames: float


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
            feature_names = _column_names(X, self.n_features)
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
            f"Dataset({len(self)} sequences, {self.n_frames} frames, {self.n_features} dims, "
            f"{len(self.classes)} classes, {(~self.labeled).sum()} unlabeled)"
        )

    @property
    def n_frames(self) -> int:
        """The frames of all sequences."""
        return len(self.frames)

    @property
    def n_features(self) -> int:
        """The dims of a frame."""
        return self.frames.shape[1]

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

    @property
    def totals(self) -> Totals:
        """The weighted counts of labeled and unlabeled rows and frames."""
        labeled = self.labeled
        rows = np.bincount(labeled, self.weights, 2).tolist()
        frames = np.bincount(labeled, self.weights * self.lengths, 2).tolist()
        return Totals(rows[1], rows[0], frames[1], frames[0])

    @property
    def class_weights(self) -> np.ndarray:
        """The summed sample weights of each class."""
        return np.bincount(self.labels + 1, self.weights, len(self.classes) + 1)[1:]

    def name(self, row: int) -> str:
        """How messages refer to a row."""
        return f"sequence {row}" + ("" if self.ids is None else f" ({self.ids[row]})")

    def locate(self, frame: int) -> str:
        """How messages refer to one of the stacked frames."""
        row = int(np.searchsorted(self.offsets, frame, "right")) - 1
        return f"{self.name(row)}, frame {frame - self.offsets[row]}"

    def subset(self, rows: Any) -> Self:
        """The rows picked by indices, a mask or a slice. `classes` stays whole."""
        rows = np.arange(len(self))[rows]
        lengths = self.lengths[rows]
        return self._replace(
            frames=self.frames[ranges(self.offsets[rows], lengths)],
            offsets=offsets_of(lengths),
            labels=self.labels[rows],
            weights=self.weights[rows],
            ids=None if self.ids is None else self.ids[rows],
        )

    def sample(self, max_frames: int, rng: np.random.Generator) -> Self:
        """Random rows of about `max_frames` frames, or all rows if they fit.

        The classes and the unlabeled rows take turns, so that rare ones stay whole.
        """
        if self.n_frames <= max_frames:
            return self
        order = rng.permutation(len(self))
        order = order[self.weights[order] > 0]
        order = order[np.argsort(self.labels[order], kind="stable")]
        turn = np.arange(len(order)) - np.searchsorted(self.labels[order], self.labels[order])
        order = order[np.argsort(turn, kind="stable")]
        n_rows = max(np.searchsorted(np.cumsum(self.lengths[order]), max_frames), (turn == 0).sum())
        return self.subset(np.sort(order[:n_rows]))

    def with_labels(self, y: Any, *, unlabeled: Any = -1) -> Self:
        """The same frames with other labels; `y=None` hides them all."""
        classes, labels = encode_labels(y, len(self), self.n_frames, unlabeled)
        return self._replace(classes=classes, labels=labels)

    def with_weights(self, sample_weight: Any) -> Self:
        """The same frames with other sample weights."""
        return self._replace(weights=check_weights(sample_weight, len(self)))

    def with_classes(self, classes: np.ndarray) -> Self:
        """The same rows with `labels` indexing `classes`, which must hold every label in use."""
        labels = np.append(find(self.classes, classes), UNLABELED)[self.labels]
        lost = self.labeled & (labels == UNLABELED) & (self.weights > 0)
        if lost.any():
            row = int(np.argmax(lost))
            raise ValueError(
                f"{self.name(row)} has the label {self.y[row]!r}, which is none of the "
                f"model's classes {classes[:30].tolist()}"
            )
        return self._replace(classes=classes, labels=labels)

    def with_columns(self, feature_names: Sequence[str] | np.ndarray) -> Self:
        """The named columns, in that order."""
        names = np.array(feature_names, str)
        own = np.empty(0) if self.feature_names is None else self.feature_names
        if np.array_equal(names, own):
            return self
        columns = find(names, own)
        if (columns < 0).any():
            raise ValueError(f"the data lack the columns {names[columns < 0].tolist()}")
        return self._replace(frames=self.frames.take(columns, axis=1), feature_names=names)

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
        """Join data sets of one kind. Named columns are matched by name."""
        if not parts:
            raise ValueError("there are no data sets to join")
        first = parts[0]
        parts = _aligned(parts)
        known = [part.classes for part in parts if len(part.classes)] or [first.classes]
        if len({classes.dtype.kind in "US" for classes in known}) > 1:
            raise ValueError("cannot join data sets with text labels and with numeric labels")
        classes = np.unique(np.concatenate(known))
        ids = [np.arange(len(p)).astype(str) if p.ids is None else p.ids for p in parts]
        return parts[0]._replace(
            frames=np.concatenate([part.frames for part in parts]),
            offsets=offsets_of(np.concatenate([part.lengths for part in parts])),
            classes=classes,
            labels=np.concatenate([part.with_classes(classes).labels for part in parts]),
            weights=np.concatenate([part.weights for part in parts]),
            ids=np.concatenate(ids) if any(part.ids is not None for part in parts) else None,
            is_table=all(part.is_table for part in parts),
        )

    def _replace(self, **changes: Any) -> Self:
        """A shallow copy with attributes that the caller has checked."""
        other = copy.copy(self)
        vars(other).update(changes)
        return other


def check_front_end(found: dict[str, Any] | None, expected: dict[str, Any] | None) -> None:
    """Refuse features that were computed in another way, if both ways are known."""
    # "reading" says how a file was laid out, which leaves no trace in the features.
    ways = [{k: v for k, v in (way or {}).items() if k != "reading"} for way in (found, expected)]
    if all(ways) and ways[0] != ways[1]:
        raise ValueError(f"the data come from the front end {ways[0]}, not from {ways[1]}")


def _aligned(parts: Sequence[Dataset]) -> Sequence[Dataset]:
    """The parts in one alphabet and one order of columns."""
    first = parts[0]
    alphabets = [part.alphabet for part in parts if part.alphabet is not None]
    if alphabets:
        alphabet = np.unique(np.concatenate(alphabets))
        return [part.as_symbols(alphabet) for part in parts]
    for part in parts:
        if part.n_features != first.n_features:
            raise ValueError(f"cannot join data of {first.n_features} and {part.n_features} dims")
        check_front_end(part.front_end, first.front_end)
    if first.feature_names is None:
        return parts
    return [p if p.feature_names is None else p.with_columns(first.feature_names) for p in parts]


def _names(what: str, names: Any, size: int, unit: str) -> np.ndarray | None:
    if names is None:
        return None
    array = np.array(names, str)
    if array.shape != (size,):
        raise ValueError(f"{what} has {array.size} names for {size} {unit}")
    return array


def _column_names(X: Any, n_features: int) -> list[str] | None:
    """The text column names of a data frame, or of a list of them."""
    tables = X if isinstance(X, list | tuple) else [X]
    names = list(getattr(tables[0], "columns", ()))
    if len(names) != n_features or not all(isinstance(name, str) for name in names):
        return None
    for row, table in enumerate(tables):
        if list(getattr(table, "columns", names)) != names:
            raise ValueError(f"sequence {row} has other columns than sequence 0")
    return names
