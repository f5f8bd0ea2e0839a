"""Growing mixtures by splitting their heaviest Gaussians."""

from dataclasses import replace

import numpy as np

from ..data.frames import offsets_of
from .model import Model
from .tables import Table


def mixture_sizes(model: Model) -> np.ndarray:
    """The size of each class's largest mixture."""
    sizes = np.diff(model.weights.offsets)[model.state_mixture]
    return np.maximum.reduceat(sizes, model.state_offsets[:-1])


def split_gaussians(model: Model, n_mix: int | np.ndarray, rng: np.random.Generator) -> Model:
    """Split Gaussians until each mixture has `n_mix`, which is one size or a size per class.

    The halves start one standard deviation to either side, in a random direction.
    """
    gaussians, table = model.gaussians, model.weights
    if gaussians is None or len(np.unique(table.index)) < len(table.index):
        raise ValueError("only Gaussians that belong to one mixture each can be split")
    wanted = np.zeros(table.n_rows, np.int64)
    per_state = np.broadcast_to(n_mix, model.n_classes)[model.state_class]
    np.maximum.at(wanted, model.state_mixture, per_state)
    while (np.diff(table.offsets) < wanted).any():
        by_weight = np.lexsort((-table.values, table.rows))
        rank = np.argsort(by_weight) - table.offsets[table.rows]
        copies = 1 + (rank < (wanted - np.diff(table.offsets))[table.rows])
        gaussians = gaussians.take(np.repeat(table.index, copies))
        signs = rng.choice([-1.0, 1.0], (len(copies), gaussians.n_features))
        steps = np.repeat(signs * (copies > 1)[:, None], copies, axis=0)
        steps[offsets_of(copies)[:-1]] *= -1
        steps = gaussians.structure.unwhiten(steps)
        gaussians = replace(gaussians, means=gaussians.means + steps / np.sqrt(signs.shape[1]))
        offsets = offsets_of(copies)[table.offsets]
        table = Table(offsets, np.arange(len(gaussians)), np.repeat(table.values / copies, copies))
    return replace(model, weights=table, gaussians=gaussians)
