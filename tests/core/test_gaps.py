"""Missing values against the textbook: marginal densities, and the moments of conditionals."""

import numpy as np
import pytest
from scipy.stats import multivariate_normal

from ssl_gmm_hmm.compute.engine import Engine
from tests import reference
from tests.core.cases import (
    assert_close,
    assert_same_statistics,
    chunk,
    random_model,
    random_sequences,
)

KINDS = ["diag", "spherical", "full", "tied"]


def conditional(gaussians, g, frame):
    """The log-density of the observed values, and the mean and covariance of the residual."""
    seen, S = ~np.isnan(frame), reference.covariance_matrix(gaussians, g)
    if not seen.any():
        return 0.0, np.zeros(len(frame)), S
    observed, residual = S[np.ix_(seen, seen)], (frame - gaussians.means[g])[seen]
    gain = np.linalg.solve(observed, S[seen]).T
    return multivariate_normal.logpdf(residual, None, observed), gain @ residual, S - gain @ S[seen]


def expected_results(model, X, W):
    """The scores and statistics, from the reference's recursions on marginal densities."""
    gaussians, table = model.gaussians, model.weights
    parts = {
        id(x): [[conditional(gaussians, g, frame) for frame in x] for g in range(len(gaussians))]
        for x in X
    }

    def entry_scores(model, x):
        densities = np.array([[part[0] for part in parts[id(x)][g]] for g in table.index])
        return reference.log(table.values) + densities.T

    def add_emissions(total, model, x, gamma):
        terms, by_state = entry_scores(model, x), reference.state_scores(model, x)
        for state, mixture in enumerate(model.state_mixture):
            for entry in reference.entries(table, mixture):
                g, share = table.index[entry], gamma[:, state]
                share = share * np.exp(terms[:, entry] - by_state[:, state])
                _, means, spreads = map(np.array, zip(*parts[id(x)][g], strict=True))
                scatter = means.T * share @ means + np.tensordot(share, spreads, 1)
                total.weights[entry] += share.sum()
                total.occupancy[g] += share.sum()
                total.sums[g] += share @ means
                own = slice(None) if gaussians.covariance_type == "tied" else g
                total.scatter[own] += scatter if gaussians.has_matrices else np.diag(scatter)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(reference, "entry_scores", entry_scores)
        patch.setattr(reference, "add_emissions", add_emissions)
        return reference.scores(model, X), reference.statistics(model, X, W)


@pytest.fixture(
    scope="module",
    params=[
        *({"kind": kind, "n_dims": 5} for kind in KINDS),
        *({"kind": kind, "sharing": "codebook", "n_mix": 4} for kind in ("diag", "full")),
        {"kind": "tied", "n_dims": 19, "states": (1, 1), "sharing": "gaussians"},
        {"kind": "diag", "n_dims": 1, "topology": "ergodic"},
    ],
    ids=lambda options: "-".join(map(str, options.values())),
)
def case(request):
    rng = np.random.default_rng(0)
    model = random_model(rng, **{"states": (2, 3)} | request.param)
    X = random_sequences(rng, model, [4, 70, 3, 66])
    for x in X[:3]:
        x[rng.random(x.shape) < 0.3] = np.nan
    X[1][7], X[2][:, 0] = np.nan, np.nan  # A whole frame, and a whole channel.
    W = rng.normal(size=(len(X), model.n_classes))
    return model, X, W, *expected_results(model, X, W)


def test_scores_and_statistics_are_those_of_the_marginals(case, dtype):
    model, X, W, scores, statistics = case
    scored = Engine(model, dtype, marginalize=True).score(*chunk(X, dtype), keep=True)
    assert_close(scored.scores, scores, dtype)
    assert_same_statistics(scored.accumulate(W[None])[0], statistics, dtype)
    curvature = scored.curvature(np.full(W.shape, 1 / W.shape[1]), np.ones(len(X)))
    assert all(np.isfinite(values).all() for values in curvature.values())


@pytest.mark.parametrize("kind", KINDS)
def test_complete_frames_give_the_same_bits_and_infinity_is_still_refused(kind, dtype):
    rng = np.random.default_rng(0)
    model = random_model(rng, kind=kind)
    X = random_sequences(rng, model, [9, 70])
    plain, marginalizing = (Engine(model, dtype, flag) for flag in (False, True))
    np.testing.assert_array_equal(
        *(e.score(*chunk(X, dtype)).scores for e in (plain, marginalizing))
    )
    X[1][3, 0] = np.nan
    with pytest.raises(ValueError, match="finite"):
        plain.score(*chunk(X, dtype))
    X[1][3, 1] = np.inf
    with pytest.raises(ValueError, match="finite"):
        marginalizing.score(*chunk(X, dtype))


@pytest.mark.parametrize("sharing", ["none", "codebook"])
def test_means_far_apart_under_a_tied_covariance(sharing):
    rng = np.random.default_rng(0)
    model = random_model(rng, (2, 2), kind="tied", sharing=sharing, spread=2000)
    X = random_sequences(rng, model, [6, 5])
    X[0][::2, 1], X[1][1:, 0] = np.nan, np.nan
    scores, statistics = expected_results(model, X, W := np.ones((2, 2)))
    scored = Engine(model, np.float64, True).score(*chunk(X, np.float64), keep=True)
    np.testing.assert_allclose(scored.scores, scores, rtol=1e-7)
    np.testing.assert_allclose(scored.accumulate(W[None])[0].scatter, statistics.scatter, rtol=1e-6)
