"""The sizes of a data set, by class. They add, so nobody need read a corpus to know them."""

from typing import NamedTuple, Self

import numpy as np

SEQUENCES_AT_ONCE = (
    1 << 16
)  # Sequences are processed in runs, so that memory does not grow with them.


class Totals(NamedTuple):
    """Sizes of a whole data set, with each sequence counted by its sample weight.

    Attributes
    ----------
    labeled, unlabeled : float
        The numbers of sequences.
    labeled_frames, unlabeled_frames : float
    """

    labeled: float
    unlabeled: float
    labeled_frames: float
    unlabeled_frames: float


class Census(NamedTuple):
    """Each array has an entry for the unlabeled sequences, and then one per class.

    `sequences` and `frames` count what has a positive sample weight; the others sum the weights.
    """

    sequences: np.ndarray
    frames: np.ndarray
    weighted_sequences: np.ndarray
    weighted_frames: np.ndarray

    @classmethod
    def of(
        cls, labels: np.ndarray, offsets: np.ndarray, weights: np.ndarray, n_classes: int
    ) -> Self:
        """Count sequences whose `labels` are indices of classes, or -1."""
        counts = np.zeros((4, n_classes + 1))
        for start in range(0, len(labels), SEQUENCES_AT_ONCE):
            stop = start + SEQUENCES_AT_ONCE
            groups, own = labels[start:stop] + 1, weights[start:stop]
            lengths, used = np.diff(offsets[start : stop + 1]), own > 0
            for total, values in zip(
                counts, (used, used * lengths, own, own * lengths), strict=True
            ):
                total += np.bincount(groups, values, n_classes + 1)
        return cls(*counts)

    @property
    def totals(self) -> Totals:
        """The weighted counts of labeled and unlabeled sequences and frames."""
        counts, frames = self.weighted_sequences, self.weighted_frames
        return Totals(*map(float, (counts[1:].sum(), counts[0], frames[1:].sum(), frames[0])))

    def recoded(self, codes: np.ndarray, n_classes: int) -> Self:
        """The counts after class `c` has become `codes[c]`, where -1 hides the label."""
        groups = np.append(0, codes + 1)
        return type(self)(*(np.bincount(groups, counts, n_classes + 1) for counts in self))
