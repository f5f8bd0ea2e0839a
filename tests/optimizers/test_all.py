"""What every optimizer promises."""

from dataclasses import replace

import numpy as np
import pytest

from ssl_gmm_hmm import Dataset, GMMClassifier, HMMClassifier, load
from ssl_gmm_hmm.criteria import MMI, Hybrid
from ssl_gmm_hmm.models.model import GROUPS, TABLES
from ssl_gmm_hmm.optimizers import CG, DEM, EBW, LBFGS
from tests.optimizers.problems import STRUCTURES, combinations, make_problem, take_steps
from tests.toy import assert_same_model, sequences, vectors, words

OBJECTS = [
    EBW(damping=2, merialdo=False),
    DEM(backtrack=False),
    CG(subset=0.5),
    LBFGS(memory=2),
]


def values(model, group):
    return getattr(model, group).values if group in TABLES else getattr(model.gaussians, group)


@combinations()
def test_the_objective_rises_and_the_model_survives_a_file(
    structure, criterion, optimizer, tmp_path
):
    problem, start = make_problem(structure, criterion)
    clf = HMMClassifier.from_model(start, criterion=criterion, optimizer=optimizer, max_iter=4)
    gains = np.diff([record.objective for record in clf.fit(problem.data).history_])
    assert gains[0] > 0
    assert (gains >= 0).all()
    clf.model_.check()
    for name in TABLES:
        before, after = getattr(start, name), getattr(clf.model_, name)
        np.testing.assert_array_equal(after.index, before.index)
        np.testing.assert_allclose(after.row_totals(after.values), after.row_totals(before.values))
    clf.save(tmp_path / "model.npz")
    loaded = load(tmp_path / "model.npz")
    assert (loaded.criterion, loaded.optimizer) == (criterion, optimizer)
    assert_same_model(loaded.model_, clf.model_, 0)


@pytest.mark.parametrize("optimizer", OBJECTS, ids=str)
def test_settings_survive_a_file(optimizer, tmp_path):
    GMMClassifier(criterion="mmi", optimizer=optimizer).fit(*vectors()).save(tmp_path / "m.npz")
    assert load(tmp_path / "m.npz").optimizer == optimizer


@pytest.mark.parametrize("structure", STRUCTURES)
def test_a_stationary_point_is_a_fixed_point(structure):
    problem, model = make_problem(structure, Hybrid(alpha=0.5, tau=10))
    top = take_steps(LBFGS(), problem, model, 100)[0][-1].model
    for optimizer in (EBW(backtrack=False), DEM(backtrack=False)):
        assert_same_model(take_steps(optimizer, problem, top, 1)[0][-1].model, top, 1e-5)


@pytest.mark.parametrize("optimizer", [EBW(), DEM(), CG()], ids=str)
def test_the_optimizers_find_the_same_top(optimizer):
    frozen = set(GROUPS) - {"means"} if optimizer == CG() else ()
    problem, model = make_problem("gmm", MMI(tau=5), frozen)
    ours, theirs = (take_steps(each, problem, model, 50)[0][-1] for each in (optimizer, LBFGS()))
    assert ours.objective == pytest.approx(theirs.objective, abs=1e-3)


@combinations(["generative", "hybrid", "mmi-entropy"], ["diag", "spherical", "full", "tied"])
def test_the_units_of_the_features_do_not_matter(structure, criterion, optimizer):
    problem, model = make_problem(structure, criterion)
    factors = np.full(3, 1e5) if structure == "spherical" else np.array([1e-6, 1, 1e5])

    def rescaled(model):
        old = model.gaussians
        squares = np.outer(factors, factors) if old.has_matrices else factors**2
        new = replace(
            old,
            means=old.means * factors,
            covariances=old.covariances * (squares[0] if structure == "spherical" else squares),
            pooled=old.pooled * squares,
            floor=old.floor * factors**2,
        )
        return replace(model, gaussians=new)

    data, prior = problem.data, problem.prior
    other = replace(
        problem,
        data=Dataset([x * factors for x in data], data.labels, sample_weight=data.weights),
        prior=replace(prior, target=rescaled(prior.target)),
    )
    expected = rescaled(take_steps(optimizer, problem, model, 4)[0][-1].model)
    found = take_steps(optimizer, other, rescaled(model), 4)[0][-1].model
    for group in GROUPS:
        np.testing.assert_allclose(values(found, group), values(expected, group), rtol=1e-6)


@combinations(["hybrid"], ["diag", "tied"])
@pytest.mark.parametrize("frozen", [*([group] for group in GROUPS), GROUPS], ids="+".join)
def test_frozen_groups_stay_and_the_others_move(structure, criterion, optimizer, frozen):
    problem, model = make_problem(structure, criterion, frozen)
    after = take_steps(optimizer, problem, model, 2)[0][-1].model
    changed = {g for g in GROUPS if not np.array_equal(values(after, g), values(model, g))}
    assert changed == set(["means"] if optimizer == CG() else GROUPS) - set(frozen)


@pytest.mark.parametrize("optimizer", [*OBJECTS, EBW(damping=0.1), CG()], ids=str)
def test_the_state_is_all_that_is_remembered(optimizer, tmp_path):
    problem, model = make_problem("full", MMI(tau=1))
    half, state = take_steps(optimizer, problem, model, 4)
    np.savez(tmp_path / "state.npz", **state)
    with np.load(tmp_path / "state.npz") as stored:
        resumed = take_steps(optimizer, problem, half[-1].model, 4, dict(stored))[0]
    assert_same_model(resumed[-1].model, take_steps(optimizer, problem, model, 8)[0][-1].model, 0)


@pytest.mark.parametrize("optimizer", ["ebw", "lbfgs"])
@pytest.mark.parametrize("covariance_type", ["diag", "full", "tied"])
def test_the_floor_does_not_stall_training(optimizer, covariance_type):
    X, y = vectors(300, gap=0.5)
    X = np.column_stack([X, X[:, 0], np.ones(len(X))])
    clf = GMMClassifier(covariance_type=covariance_type, criterion="generative", alpha=1)
    clf.set_params(variance_prior=0, tol=1e-7, max_iter=300)
    top = clf.fit(X, y).history_[-1].objective
    assert clf.set_params(optimizer=optimizer).fit(X, y).history_[-1].objective > top - 0.01


@pytest.mark.parametrize(
    ("criterion", "optimizer", "emission", "cause"),
    [
        ("mmi", "em", "gaussian", "'em' cannot train the discriminative criterion 'mmi'"),
        ("ml", "dem", "gaussian", "'dem'.*'ml'"),
        ("mmi-entropy", "dem", "gaussian", "'dem'.*'mmi-entropy'"),
        ("mmi", "cg", "categorical", "'cg'.*categorical"),
    ],
)
def test_an_invalid_pair_is_refused_by_name(criterion, optimizer, emission, cause):
    clf = HMMClassifier(criterion=criterion, optimizer=optimizer, emission=emission)
    with pytest.raises(ValueError, match=cause):
        clf.fit(*(words() if emission == "categorical" else sequences()))


@pytest.mark.parametrize(
    ("kind", "setting"),
    [
        (EBW, {"damping": 0}),
        (EBW, {"merialdo": 1}),
        (DEM, {"backtrack": "no"}),
        (CG, {"subset": 10}),
        (LBFGS, {"memory": 0}),
    ],
)
def test_a_bad_setting_is_named(kind, setting):
    with pytest.raises(ValueError, match=f"^{next(iter(setting))} must be"):
        kind(**setting)
