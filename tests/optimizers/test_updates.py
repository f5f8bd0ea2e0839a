"""Each update against its equations."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.special import softmax

from ssl_gmm_hmm import GMMClassifier
from ssl_gmm_hmm.criteria import ML, MMI, Generative, Hybrid
from ssl_gmm_hmm.models import Table
from ssl_gmm_hmm.optimizers import CG, DEM, EBW, EM
from ssl_gmm_hmm.optimizers.cg import conjugate_direction
from ssl_gmm_hmm.optimizers.damping import least_damping
from ssl_gmm_hmm.optimizers.dem import bound_maximum
from ssl_gmm_hmm.optimizers.ebw import exact_shares, merialdo_shares
from ssl_gmm_hmm.optimizers.gradient import table_gradient
from ssl_gmm_hmm.optimizers.lbfgs import two_loop
from tests.optimizers.problems import STRUCTURES, make_problem, take_steps
from tests.toy import assert_same_model, vectors


def raw_update(gaussians, net, D):
    """Huang 2009, equations 6 to 8, with moments about 0 as printed, for matrices."""
    means, covariances = [], []
    for g, mu in enumerate(gaussians.means):
        spread, scatter = gaussians.covariances[g], net.scatter[g]
        if not gaussians.has_matrices:
            spread, scatter = np.diag(spread), np.diag(scatter)
        count, shift = net.occupancy[g], np.outer(net.sums[g], mu)
        first, second = (
            net.sums[g] + count * mu,
            scatter + shift + shift.T + count * np.outer(mu, mu),
        )
        means.append((first + D[g] * mu) / (count + D[g]))
        second = (second + D[g] * (spread + np.outer(mu, mu))) / (count + D[g])
        covariances.append(second - np.outer(means[-1], means[-1]))
    covariances = np.array(covariances)
    return means, covariances if gaussians.has_matrices else np.einsum("gdd->gd", covariances)


def without_priors(structure, criterion):
    problem, model = make_problem(structure, criterion)
    return replace(problem, prior=type(problem.prior)()), model


@pytest.mark.parametrize("structure", ["diag", "full"])
@pytest.mark.parametrize("damping", [0.1, 2])
def test_ebw_is_the_printed_update(structure, damping):
    problem, model = without_priors(structure, Hybrid(alpha=0.1))
    (before, after), _ = take_steps(EBW(damping=damping, backtrack=False), problem, model, 1)
    least = least_damping(model.gaussians, before.net)
    D = np.maximum(damping * before.denominator.occupancy, 2 * least)
    means, covariances = raw_update(model.gaussians, before.net, D)
    np.testing.assert_allclose(after.model.gaussians.means, means)
    np.testing.assert_allclose(after.model.gaussians.covariances, covariances)


@pytest.mark.parametrize("structure", ["diag", "full"])
def test_the_least_d_is_where_a_covariance_stops_being_positive(structure):
    problem, model = without_priors(structure, MMI())
    net = problem.evaluate(model).net
    least = least_damping(model.gaussians, net)
    for margin in (1e-6, -1e-6):
        spreads = raw_update(model.gaussians, net, least + margin)[1]
        lowest = (np.linalg.eigvalsh(spreads) if structure == "full" else spreads).min(axis=1)
        assert (np.sign(lowest) == np.sign(margin)).all()


@pytest.mark.parametrize("structure", STRUCTURES)
@pytest.mark.parametrize("criterion", [ML(), Generative()], ids=["ml", "generative"])
def test_ebw_without_a_denominator_is_em(structure, criterion):
    problem, model = make_problem(structure, criterion)
    ebw, em = (take_steps(optimizer, problem, model, 3)[0][-1] for optimizer in (EBW(), EM()))
    assert_same_model(ebw.model, em.model)


def test_merialdos_form_can_point_downhill_and_the_exact_one_cannot():
    rng = np.random.default_rng(0)
    table = Table.from_dense(rng.dirichlet(np.ones(3), 200))
    numerator, denominator = rng.exponential(size=(2, 600))
    uphill = table_gradient(table, numerator - denominator)

    def slopes(shares):
        return table.row_totals(uphill * np.log(shares / table.values))

    assert (slopes(merialdo_shares(table, numerator, denominator)) < 0).any()
    assert (slopes(exact_shares(table, numerator, denominator, 1.0)) > 0).all()


def test_ebw_takes_merialdos_form_or_else_the_exact_one():
    problem, model = without_priors("diag", MMI())
    (before, after), _ = take_steps(EBW(backtrack=False), problem, model, 1)
    counts = model.weights, before.numerator.weights, before.denominator.weights
    rough = np.isclose(after.model.weights.values, merialdo_shares(*counts))
    assert 0 < rough.mean() < 1
    np.testing.assert_allclose(after.model.weights.values[~rough], exact_shares(*counts, 1)[~rough])


@pytest.mark.parametrize("seed", range(5))
def test_dem_maximizes_its_bound(seed):
    rng = np.random.default_rng(seed)
    p, curvature = rng.dirichlet(np.full(4, 3)), rng.uniform(2, 10)
    f = 10 * p + rng.normal(0, 2, 4)

    def loss(logits):
        mu = softmax(logits)
        return curvature * ((np.sqrt(mu / p) - np.sqrt(p / mu)) ** 2).sum() / 2 - f @ np.log(mu)

    found = bound_maximum(Table.from_dense(p[None]), f, np.full(4, curvature))
    np.testing.assert_allclose(found, softmax(minimize(loss, np.log(p)).x), atol=1e-5)


def test_dem_moves_a_mean_as_in_appendix_a():
    problem, model = without_priors("diag", MMI())
    (before, after), _ = take_steps(DEM(backtrack=False), problem, model, 1)
    D = before.curvature["means"] + before.denominator.occupancy
    np.testing.assert_allclose(
        after.model.gaussians.means, raw_update(model.gaussians, before.net, D)[0]
    )


def test_steps_oscillate_only_without_backtracking():
    X, y = vectors(300, gap=0.4, hidden=0)
    clf = GMMClassifier(criterion=MMI(tau=0), optimizer=EBW(damping=0.05), max_iter=20, tol=0)
    guarded = clf.fit(X, y).history_
    assert not any(record.fell for record in guarded)
    with pytest.warns(UserWarning, match="the objective fell"):
        clf.set_params(optimizer=EBW(damping=0.05, backtrack=False)).fit(X, y)
    assert guarded[-1].objective > clf.history_[-1].objective


def test_conjugate_directions_solve_a_quadratic_in_as_many_steps_as_dims():
    rng = np.random.default_rng(0)
    root, x, state = rng.normal(size=(4, 6)), rng.normal(size=4), {}
    A = root @ root.T
    for _ in range(4):
        uphill = -A @ x
        direction = conjugate_direction(uphill, state)
        x = x + direction * (uphill @ direction) / (direction @ A @ direction)
        state = {"gradient": uphill, "direction": direction}
    np.testing.assert_allclose(x, 0, atol=1e-9)


@pytest.mark.parametrize("share", [0.1, 0.5])
def test_cg_on_a_subset_gets_near_the_top(share):
    X, y = vectors(900, gap=0.5, hidden=0)
    X += 2 * X[:, :1]  # correlated, so that the ML means are not the best ones
    clf = GMMClassifier(criterion="mmi", optimizer="cg", random_state=0)
    whole = clf.fit(X, y).history_
    part = clf.set_params(optimizer=CG(subset=share)).fit(X, y).history_
    assert not any(record.fell for record in part)
    assert part[-1].objective - part[0].objective > 0.8 * (whole[-1].objective - whole[0].objective)


def test_the_two_loops_are_bfgs():
    rng = np.random.default_rng(0)
    steps, scaling, uphill = rng.normal(size=(3, 5)), rng.uniform(1, 2, 5), rng.normal(size=5)
    changes = steps * rng.uniform(1, 3, 5)
    H = np.diag(scaling) * (steps[-1] @ changes[-1]) / (changes[-1] ** 2 @ scaling)
    for s, y in zip(steps, changes, strict=True):
        V = np.eye(5) - np.outer(s, y) / (s @ y)
        H = V @ H @ V.T + np.outer(s, s) / (s @ y)
    np.testing.assert_allclose(two_loop(uphill, scaling, steps, changes), H @ uphill)
