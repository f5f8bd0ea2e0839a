"""Drawing sequences from a model."""

import numpy as np

from .model import Model


def sample(
    model: Model, classes: np.ndarray, length: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Draw a sequence of `length` frames for each class index.

    Paths are drawn given their length, so they end as the exit weights say.

    Returns
    -------
    frames : ndarray of shape (n, length, n_features), or (n, length) symbols
    states : ndarray of shape (n, length), numbered within the class
    """
    states = np.empty((len(classes), length), np.int64)
    for index in np.unique(classes):
        own = classes == index
        states[own] = _paths(model, int(index), int(own.sum()), length, rng)
    mixtures = model.state_mixture[states + model.state_offsets[classes, None]]
    table = model.weights
    bounds = np.cumsum(table.shares())  # Mixture m covers the interval from m to m + 1.
    entries = np.searchsorted(bounds, mixtures + rng.random(mixtures.shape), "right")
    components = table.index[entries.clip(table.offsets[mixtures], table.offsets[mixtures + 1] - 1)]
    return model.emission.draw(components, rng), states


def _paths(model: Model, index: int, n: int, length: int, rng: np.random.Generator) -> np.ndarray:
    start, arcs, exits = model.chain(index)
    with np.errstate(divide="ignore"):
        start, arcs, exits = np.log(start), np.log(arcs), np.log(exits)
    endings = [exits] if model.strict_exit else [exits, np.zeros_like(exits)]
    for ending in endings:
        betas = [ending]
        for _ in range(length - 1):
            betas.append(np.logaddexp.reduce(arcs + betas[-1], axis=1))
        if np.isfinite(start + betas[-1]).any():
            break
    else:
        raise ValueError(f"class {index} has no path of {length} frames that ends in a final state")
    paths = np.empty((n, length), np.int64)
    choices = start
    for time, beta in enumerate(reversed(betas)):
        paths[:, time] = (choices + beta + rng.gumbel(size=(n, len(beta)))).argmax(axis=1)
        choices = arcs[paths[:, time]]
    return paths
