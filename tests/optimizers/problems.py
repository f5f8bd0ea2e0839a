"""Small objectives on random models of every structure."""

from dataclasses import replace

import numpy as np
import pytest

from ssl_gmm_hmm import Dataset, criteria, optimizers
from ssl_gmm_hmm.models.priors import Prior
from ssl_gmm_hmm.optimizers.gradient import gradient, moved
from ssl_gmm_hmm.training.objective import Objective
from tests.core.cases import random_model, random_sequences

STRUCTURES = {
    "diag": {"topology": "ergodic"},
    "spherical": {"kind": "spherical", "topology": "skip", "sharing": "gaussians"},
    "full": {"kind": "full", "sharing": "states"},
    "tied": {"kind": "tied", "topology": "ergodic"},
    "codebook": {"sharing": "codebook", "n_mix": 4},
    "symbols": {"kind": "symbols", "n_mix": 4, "topology": "ergodic"},
    "gmm": {"states": (1, 1, 1)},
}


def make_problem(structure, criterion, frozen=(), seed=0):
    """An objective with all of its priors, and a model away from the priors' target."""
    rng = np.random.default_rng(seed)
    target = random_model(rng, **STRUCTURES[structure])
    if structure in ("full", "tied"):
        target = replace(target, gaussians=replace(target.gaussians, pooled=np.eye(3)))
    lengths = np.ones(30, int) if structure == "gmm" else rng.integers(4, 9, 30)
    y = np.where(np.arange(30) < 18, np.arange(30) % 3, -1)
    weights = rng.uniform(0.5, 2, 30)
    data = Dataset(random_sequences(rng, target, lengths), y, sample_weight=weights)
    data = target.conform(data)
    prior = Prior(0.0 if structure == "symbols" else 2.0, 0.5, criterion.tau, target)
    problem = Objective(data, criterion.for_data(data.totals), prior, frozenset(frozen))
    like = gradient(target, problem.evaluate(target).net)
    return problem, moved(target, {name: 0.1 * direction(rng, target, name, like) for name in like})


def direction(rng, model, name, like):
    step = rng.normal(size=like[name].shape)
    if name == "covariances" and model.gaussians.has_matrices:
        return (step + step.swapaxes(-1, -2)) / 2
    return step


def take_steps(optimizer, problem, model, count, state=None):
    """The evaluation before and after each step, and the last state."""
    path, state = [optimizer.begin(problem, model)], state or {}
    for _ in range(count):
        current, state = optimizer.step(problem, path[-1], state)
        path.append(current)
    return path, state


def is_valid(structure, criterion, optimizer):
    try:
        optimizer.check(criterion, random_model(np.random.default_rng(0), **STRUCTURES[structure]))
    except ValueError:
        return False
    return True


def combinations(criterion_names=tuple(criteria.BY_NAME), structures=tuple(STRUCTURES)):
    """Parametrize a test over the valid triples of a structure, a criterion and an optimizer."""
    triples = [
        (structure, criteria.BY_NAME[name](tau=3.0), kind())
        for structure in structures
        for name in criterion_names
        for kind in optimizers.BY_NAME.values()
    ]
    cases = [pytest.param(s, c, o, id=f"{s}-{c.name}-{o.name}") for s, c, o in triples]
    return pytest.mark.parametrize(
        ("structure", "criterion", "optimizer"), [case for case in cases if is_valid(*case.values)]
    )
