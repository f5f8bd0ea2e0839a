"""A transform of each speaker's frames: mean normalization, and constrained MLLR (Gales 1998)."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..compute.threads import map_in_order
from ..models import Gaussians, Model
from ..training.moments import members
from .decoding import Decoding, frame_labels
from .recordings import Recordings, transformed

_MEAN_FRAMES = 50.0  # These pseudo-frames of the overall mean steady that of a short speaker.
_MLLR_FRAMES = 4.0  # These many pseudo-frames per dim, drawn from the model, hold A near I.
_SPEAKER_FRAMES = 30_000  # More frames of one speaker hardly change the transform.
_SWEEPS = 8  # Each updates every row of A once.


def mean_frame(recordings: Recordings) -> np.ndarray:
    """The mean of all frames."""
    sums, counts = _sums(recordings, np.zeros(len(recordings), int))
    return sums[0] / np.maximum(counts[0], 1)


def normalized(recordings: Recordings, mean: np.ndarray | None) -> Recordings:
    """The recordings with each speaker's mean moved to `mean`; for None, left where it is."""
    assert recordings.speakers is not None
    dims, n_speakers = recordings.data.n_features, recordings.speakers.max() + 1
    transforms = np.tile(np.eye(dims, dims + 1), (n_speakers, 1, 1))
    if mean is not None:
        sums, counts = _sums(recordings, recordings.speakers)
        transforms[:, :, -1] = (counts * mean - sums) / (counts + _MEAN_FRAMES)
    return replace(recordings, transforms=transforms)


def _sums(recordings: Recordings, groups: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    sums, counts = np.zeros((2, groups.max() + 1, recordings.data.n_features))
    for frames, group in zip(recordings.data, groups, strict=True):
        sums[group] += np.nansum(frames, axis=0, dtype=np.float64)
        counts[group] += (~np.isnan(frames)).sum(axis=0)
    return sums, counts


def adapted(recordings: Recordings, decoding: Decoding, n_jobs: int | None) -> Recordings:
    """The recordings with each speaker's transform improved, for the paths that `decoding` finds.

    Frames with missing values keep their transforms, as a matrix would spread the gaps.
    """
    if recordings.speakers is None or recordings.transforms is None or recordings.data.has_gaps:
        return recordings
    space, transforms = _Space.of(decoding.model), recordings.transforms.copy()
    lengths, chosen = recordings.data.lengths, np.zeros(len(recordings), bool)
    for own in members(recordings.speakers, len(transforms)):
        chosen[own[np.cumsum(lengths[own]) - lengths[own] < _SPEAKER_FRAMES]] = True
    part = recordings.subset(chosen)
    paths = replace(decoding, level="states", confidence=False)(part, n_jobs)
    assert part.speakers is not None
    groups = members(part.speakers, len(transforms))

    def aligned(speaker: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        for index in groups[speaker].tolist():
            if path := paths[index]:
                frames = transformed(part.data[index][:_SPEAKER_FRAMES], transforms[speaker])
                yield frames, frame_labels(path, len(frames))

    def improved(speaker: int) -> np.ndarray:
        if not (pairs := list(aligned(speaker))):
            return transforms[speaker]
        frames, states = map(np.concatenate, zip(*pairs, strict=True))
        step = space.transform(frames[states >= 0], states[states >= 0])
        return step @ np.vstack([transforms[speaker], np.eye(step.shape[1])[-1]])

    new = list(map_in_order(improved, range(len(transforms)), n_jobs))
    return replace(recordings, transforms=np.array(new))


@dataclass(frozen=True)
class _Space:
    """The Gaussians in coordinates z = W (x − center), where their covariances are diagonal.

    That is exact unless they are "full", for which the average covariance is whitened.
    """

    model: Model
    center: np.ndarray
    whitener: np.ndarray
    means: np.ndarray
    variances: np.ndarray

    @classmethod
    def of(cls, model: Model) -> Self:
        gaussians = model.gaussians
        assert isinstance(gaussians, Gaussians)
        spreads, center = gaussians.expanded(), gaussians.means.mean(axis=0)
        if gaussians.has_matrices:
            whitener = np.linalg.inv(np.linalg.cholesky(spreads.mean(axis=0)))
            variances = np.einsum("gij,ij->gi", whitener @ spreads, whitener)
        else:
            whitener, variances = np.diag(spreads.mean(axis=0) ** -0.5), spreads / spreads.mean(0)
        return cls(model, center, whitener, (gaussians.means - center) @ whitener.T, variances)

    def transform(self, frames: np.ndarray, states: np.ndarray) -> np.ndarray:
        """The [A b] that maximizes the likelihood of frames in these states, with log |A|."""
        z, dims = (frames - self.center) @ self.whitener.T, len(self.center)
        precisions, targets, occupancy = self._expectations(z, states)
        extended = np.c_[z, np.ones(len(z))]
        G = np.array([(extended.T * precisions[:, i]) @ extended for i in range(dims)])
        k = targets.T @ extended
        # The prior's frames come from the Gaussians in use, so that A = I is best for them.
        weights = occupancy * (_MLLR_FRAMES * dims / len(z))
        means, scaled = np.c_[self.means, np.ones(len(weights))], weights[:, None] / self.variances
        G += np.array([(means.T * scaled[:, i]) @ means for i in range(dims)])
        G[:, range(dims), range(dims)] += scaled.T @ self.variances
        k += (scaled * self.means).T @ means
        step = _row_by_row(G, k, len(z) + weights.sum())
        back = np.linalg.inv(self.whitener)
        matrix = back @ step[:, :-1] @ self.whitener
        return np.c_[matrix, self.center + back @ step[:, -1] - matrix @ self.center]

    def _expectations(self, z: np.ndarray, states: np.ndarray) -> tuple[np.ndarray, ...]:
        """Each frame's expected precisions and precision-weighted means, and the occupancies."""
        table, occupancy = self.model.weights, np.zeros(len(self.means))
        precisions, targets = np.empty_like(z), np.empty_like(z)
        for mixture, own in enumerate(members(self.model.state_mixture[states], table.n_rows)):
            entries = slice(*table.offsets[mixture : mixture + 2])
            inverse, means = (
                1 / self.variances[table.index[entries]],
                self.means[table.index[entries]],
            )
            scores = z[own] @ (inverse * means).T - z[own] ** 2 @ inverse.T / 2
            scores += (np.log(inverse) - inverse * means**2).sum(axis=1) / 2
            scores += np.log(np.maximum(table.values[entries], 1e-300))
            posteriors = np.exp(scores - scores.max(axis=1, keepdims=True))
            posteriors /= posteriors.sum(axis=1, keepdims=True)
            precisions[own], targets[own] = posteriors @ inverse, posteriors @ (inverse * means)
            np.add.at(occupancy, table.index[entries], posteriors.sum(axis=0))
        return precisions, targets, occupancy


def _row_by_row(G: np.ndarray, k: np.ndarray, n_frames: float) -> np.ndarray:
    """Maximize n log |A| + Σ_i (w_i · k_i − w_i G_i w_i / 2) over the rows w_i of [A b]."""
    dims, inverses = len(k), np.linalg.inv(G)
    rows, inverse = np.eye(dims, dims + 1), np.eye(dims)  # The latter is A⁻¹.
    for i in list(range(dims)) * _SWEEPS:
        cofactors = np.append(inverse[:, i], 0)
        direction = inverses[i] @ cofactors
        a, b = direction @ cofactors, direction @ k[i]
        row = (np.sqrt(b**2 + 4 * a * n_frames) - b) / (2 * a) * direction + inverses[i] @ k[i]
        change = (row - rows[i])[:-1] @ inverse
        inverse -= np.outer(inverse[:, i], change) / (1 + change[i])  # Sherman and Morrison.
        rows[i] = row
    return rows
