"""The model's mathematics in plain NumPy, twice: by the textbook recursions and path by path."""

from itertools import product

import numpy as np
from scipy.special import logsumexp


def log(values):
    with np.errstate(divide="ignore"):
        return np.log(values)


def entries(table, row):
    return np.arange(table.offsets[row], table.offsets[row + 1])


def covariance_matrix(gaussians, g):
    kind, covariances = gaussians.covariance_type, gaussians.covariances
    if kind in ("full", "tied"):
        return covariances if kind == "tied" else covariances[g]
    return np.eye(gaussians.n_features) * covariances[g]


def whitened(gaussians, g, x):
    """The residuals of the frames `x` in standard units, and the log of the density's peak."""
    factor = np.linalg.cholesky(covariance_matrix(gaussians, g))
    peak = -np.log(np.diag(factor)).sum() - len(factor) * np.log(2 * np.pi) / 2
    return np.linalg.solve(factor, (x - gaussians.means[g]).T).T, peak


def entry_scores(model, x):
    """log(weight × density) for each frame and each entry of `model.weights`."""
    index = model.weights.index
    if model.gaussians is None:
        return log(model.weights.values * (x == index))
    pairs = [whitened(model.gaussians, g, x) for g in range(len(model.gaussians))]
    densities = np.stack([peak - (z**2).sum(axis=1) / 2 for z, peak in pairs], axis=1)
    return log(model.weights.values) + densities[:, index]


def state_scores(model, x):
    terms = entry_scores(model, x)
    columns = [logsumexp(terms[:, entries(model.weights, m)], axis=1) for m in model.state_mixture]
    return np.stack(columns, axis=1)


def exits(model, c, length):
    """The exit weights of a class for a sequence of this length."""
    weights = model.chain(c)[2]
    reached = set(model.start.index[entries(model.start, c)])
    for _ in range(min(length, len(weights))):
        if model.strict_exit or any(model.exits[state] > 0 for state in reached):
            return weights
        reached |= {
            j for i in reached for j in model.transitions.index[entries(model.transitions, i)]
        }
    return np.ones_like(weights)


def log_chain(model, c, x):
    """The logs of a class's start vector, transitions, exits and emissions."""
    start, arcs, _ = model.chain(c)
    emissions = state_scores(model, x)[:, slice(*model.state_offsets[c : c + 2])]
    return log(start), log(arcs), log(exits(model, c, len(x))), emissions


def forward_backward(model, c, x):
    """The score, the state posteriors of each frame, and the expected count of each arc."""
    start, arcs, ends, emissions = log_chain(model, c, x)
    alpha, beta = np.empty_like(emissions), np.empty_like(emissions)
    alpha[0], beta[-1] = start + emissions[0], ends
    for t in range(1, len(x)):
        alpha[t] = np.logaddexp.reduce(alpha[t - 1][:, None] + arcs, axis=0) + emissions[t]
        beta[-t - 1] = np.logaddexp.reduce(arcs + emissions[-t] + beta[-t], axis=1)
    score = np.logaddexp.reduce(alpha[-1] + ends)
    if score == -np.inf:
        return score, np.zeros_like(alpha), np.zeros_like(arcs)
    flows = alpha[:-1, :, None] + arcs + (emissions + beta)[1:, None, :]
    return score, np.exp(alpha + beta - score), np.exp(flows - score).sum(axis=0)


def paths(model, c, x):
    """Every path of states through a class, and its log-probability."""
    start, arcs, ends, emissions = log_chain(model, c, x)
    states = np.array(list(product(range(len(start)), repeat=len(x))))
    steps = arcs[states[:, :-1], states[:, 1:]].sum(axis=1)
    emitted = emissions[np.arange(len(x)), states].sum(axis=1)
    return states, start[states[:, 0]] + steps + emitted + ends[states[:, -1]]


def enumerate_paths(model, c, x):
    """What `forward_backward` returns, summed path by path."""
    states, log_probs = paths(model, c, x)
    size = model.state_offsets[c + 1] - model.state_offsets[c]
    score, gamma, flows = logsumexp(log_probs), np.zeros((len(x), size)), np.zeros((size, size))
    if score > -np.inf:
        posteriors = np.exp(log_probs - score)[:, None]
        np.add.at(gamma, (np.arange(len(x)), states), posteriors)
        np.add.at(flows, (states[:, :-1], states[:, 1:]), posteriors)
    return score, gamma, flows


def scores(model, sequences, method=forward_backward):
    return np.array([[method(model, c, x)[0] for c in range(model.n_classes)] for x in sequences])


def statistics(model, sequences, W, method=forward_backward):
    """The statistics under the weights `W`, of shape (n_sequences, n_classes)."""
    total = model.zero_statistics()
    total.priors[:] = W.sum(axis=0)
    for x, weights in zip(sequences, W, strict=True):
        gamma, flows = np.zeros((len(x), model.n_states)), np.zeros((model.n_states,) * 2)
        for c in np.flatnonzero(weights):
            own = slice(*model.state_offsets[c : c + 2])
            gamma[:, own], flows[own, own] = (weights[c] * a for a in method(model, c, x)[1:])
        total.start[:] += gamma[0, model.start.index]
        total.transitions[:] += flows[model.transitions.rows, model.transitions.index]
        add_emissions(total, model, x, gamma)
    return total


def add_emissions(total, model, x, gamma):
    terms, by_state = entry_scores(model, x), state_scores(model, x)
    by_state[by_state == -np.inf] = 0
    shares = np.zeros_like(terms)
    for state, mixture in enumerate(model.state_mixture):
        own = entries(model.weights, mixture)
        shares[:, own] += gamma[:, [state]] * np.exp(terms[:, own] - by_state[:, [state]])
    total.weights[:] += shares.sum(axis=0)
    for g, mean in enumerate([] if model.gaussians is None else model.gaussians.means):
        share, residuals = shares[:, model.weights.index == g].sum(axis=1), x - mean
        scatter = residuals.T * share @ residuals
        total.occupancy[g] += share.sum()
        total.sums[g] += share @ residuals
        if model.gaussians.covariance_type == "tied":
            total.scatter[:] += scatter
        else:
            total.scatter[g] += scatter if total.scatter.ndim == 3 else np.diag(scatter)


def curvature(model, x, P):
    """Λ of one sequence, from every class, path of states and path of mixture entries."""
    terms, outcomes, probabilities = entry_scores(model, x), [], []
    by_state, frames = state_scores(model, x), np.arange(len(x))
    for c in np.flatnonzero(P):
        states, log_probs = paths(model, c, x)
        possible, score = log_probs > -np.inf, logsumexp(log_probs)
        for path, log_prob in zip(
            states[possible] + model.state_offsets[c], log_probs[possible], strict=True
        ):
            choices = [entries(model.weights, model.state_mixture[state]) for state in path]
            choices = [own[terms[t, own] > -np.inf] for t, own in enumerate(choices)]
            for chosen in product(*choices):
                given_path = (terms[frames, chosen] - by_state[frames, path]).sum()
                probabilities.append(P[c] * np.exp(log_prob - score + given_path))
                outcomes.append(centered_statistics(model, x, path, np.array(chosen)))
    result = {}
    for name in outcomes[0]:
        values = np.array([outcome[name] for outcome in outcomes])
        deviations = values - np.tensordot(probabilities, values, 1)
        result[name] = np.tensordot(probabilities, deviations**2, 1).sum(axis=1)
    return result


def centered_statistics(model, x, path, chosen):
    """For each kind of block, a row of statistics per block, given all that is hidden."""
    arcs = model.transitions
    taken = (arcs.rows == path[:-1, None]) & (arcs.index == path[1:, None])
    counts = {
        "start": model.start.index == path[0],
        "transitions": taken.sum(axis=0),
        "weights": np.bincount(chosen, minlength=len(model.weights.values)),
    }
    result = {}
    for name, count in counts.items():
        table = getattr(model, name)
        centered = count - table.shares() * table.row_totals(count)
        result[name] = centered * (table.rows == np.arange(table.n_rows)[:, None])
    n_gaussians, n = (0, 0) if model.gaussians is None else model.gaussians.means.shape
    means, squares = np.zeros((n_gaussians, n)), np.zeros((n_gaussians, n, n))
    for t, g in enumerate(model.weights.index[chosen] if n_gaussians else []):
        z = whitened(model.gaussians, g, x[t])[0]
        square = (np.outer(z, z) - np.eye(n)) / np.sqrt(2)
        whole = model.gaussians.covariance_type in ("full", "tied")
        means[g] += z
        squares[g] += square if whole else square * np.eye(n)
    return {**result, "means": means, "covariances": squares.reshape(n_gaussians, n * n)}
