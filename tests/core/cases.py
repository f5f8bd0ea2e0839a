"""Random models of every structure that the core has a path for, and data to go with them."""

from dataclasses import fields

import numpy as np

from ssl_gmm_hmm.data.frames import offsets_of
from ssl_gmm_hmm.models.emissions import Gaussians
from ssl_gmm_hmm.models.model import Model
from ssl_gmm_hmm.models.tables import Table

TOLERANCE = {np.float32: 1e-4, np.float64: 1e-10}


def arc_mask(rng, topology, size):
    shift = np.arange(size) - np.arange(size)[:, None]
    if topology == "sparse":  # some rows are empty, and some exits cannot be reached
        return rng.random((size, size)) < 0.4
    low, high = {"chain": (0, 1), "skip": (0, 2), "ergodic": (-size, size)}[topology]
    return (low <= shift) & (shift <= high)


def random_rows(rng, mask):
    values = rng.uniform(0.2, 1, mask.shape) * mask
    return values / np.maximum(values.sum(axis=1, keepdims=True), 0.1)


def random_gaussians(rng, count, n_dims, kind, spread):
    factors = rng.normal(size=(count, n_dims, 2 * n_dims)) / np.sqrt(4 * n_dims)
    full = factors @ factors.transpose(0, 2, 1) + np.eye(n_dims) / 2
    diag = np.einsum("gdd->gd", full)
    covariances = {"full": full, "tied": full[0], "diag": diag, "spherical": diag[:, 0]}[kind]
    means = 3 + spread * rng.normal(size=(count, n_dims)) / np.sqrt(n_dims)
    pooled, floor = np.ones(n_dims), np.full(n_dims, 1e-6)
    return Gaussians(
        means=means, covariances=covariances, covariance_type=kind, pooled=pooled, floor=floor
    )


def random_weights(rng, n_states, sharing, n_mix):
    """Each state's mixture, the table of weights, and the number of Gaussians."""
    n_mixtures = max(2, n_states // 2) if sharing in ("states", "codebook+states") else n_states
    state_mixture = np.arange(n_states) % n_mixtures
    if sharing.startswith("codebook"):
        return state_mixture, Table.from_dense(rng.dirichlet(np.ones(n_mix), n_mixtures)), n_mix
    sizes = rng.integers(1, n_mix + 1, n_mixtures) if sharing != "none" else [n_mix] * n_mixtures
    table = Table.from_blocks([rng.dirichlet(np.ones(size), 1) for size in sizes])
    if sharing != "gaussians":
        return state_mixture, table, sum(sizes)
    index = np.concatenate([rng.permutation(n_mix + 1)[:size] for size in sizes])
    return state_mixture, Table(table.offsets, index, table.values), n_mix + 1


def random_model(
    rng,
    states=(3, 2, 4),
    topology="chain",
    kind="diag",
    n_dims=3,
    n_mix=2,
    sharing="none",
    strict=False,
    spread=1.0,
):
    """`kind` is a covariance type or "symbols", of which there are then `n_mix`."""
    chain = topology in ("chain", "skip")
    starts = [np.arange(n) == 0 if chain else np.arange(n) % 3 != 1 for n in states]
    exits = np.concatenate([start[::-1] * rng.uniform(0.3, 1.5, len(start)) for start in starts])
    symbols = kind == "symbols"
    sharing = f"codebook+{sharing}" if symbols else sharing
    state_mixture, weights, n_gaussians = random_weights(rng, sum(states), sharing, n_mix)
    arcs = [0.9 * random_rows(rng, arc_mask(rng, topology, n)) for n in states]
    return Model(
        priors=Table.from_dense(np.full((1, len(states)), 1 / len(states))),
        state_offsets=offsets_of(states),
        start=Table.from_blocks([random_rows(rng, start[None]) for start in starts]),
        transitions=Table.from_blocks(arcs),
        exits=exits,
        strict_exit=strict,
        state_mixture=state_mixture,
        weights=weights,
        gaussians=None if symbols else random_gaussians(rng, n_gaussians, n_dims, kind, spread),
        alphabet=np.arange(n_mix) if symbols else None,
    )


def random_sequences(rng, model, lengths):
    """Frames near the model's Gaussians, which float32 holds exactly."""
    if model.gaussians is None:
        return [rng.integers(len(model.alphabet), size=(n, 1), dtype=np.int32) for n in lengths]
    means = model.gaussians.means
    near = [means[rng.integers(len(means), size=n)] for n in lengths]
    return [(x + rng.normal(size=x.shape)).astype(np.float32).astype(float) for x in near]


def chunk(sequences, dtype):
    """Frames and offsets for an engine. The chunk does not begin at the first frame."""
    frames = np.concatenate([sequences[0][:1], *sequences])
    frames = frames.astype(dtype) if frames.dtype.kind == "f" else frames
    frames.flags.writeable = False
    return frames, 1 + offsets_of([len(x) for x in sequences])


def assert_close(actual, expected, dtype, name=""):
    """Equal to the precision's tolerance, relative to the largest finite value."""
    scale = np.abs(expected[np.isfinite(expected)]).max(initial=1e-3)
    np.testing.assert_allclose(actual, expected, 0, TOLERANCE[dtype] * scale, False, name)


def assert_same_statistics(actual, expected, dtype):
    for field in fields(expected):
        assert_close(getattr(actual, field.name), getattr(expected, field.name), dtype, field.name)
