import numpy as np
import pytest

from ssl_gmm_hmm.criteria import ML, MMI, Generative, Hybrid, MMIEntropy
from ssl_gmm_hmm.optimizers.gradient import gradient, moved
from tests.optimizers.problems import STRUCTURES, direction, make_problem

CRITERIA = [
    ML(tau=2),
    Generative(alpha=0.7),
    Generative(alpha=0.7, scale=2, per_frame=True),
    MMI(),
    MMI(scale=0.3, per_frame=False, h=0.8, tau=0),
    Hybrid(alpha=0.4),
    MMIEntropy(alpha=5),
    MMIEntropy(alpha=5, scale=1, per_frame=False),
]


@pytest.mark.parametrize("structure", STRUCTURES)
@pytest.mark.parametrize("criterion", CRITERIA, ids=lambda criterion: criterion.name)
def test_the_gradient_matches_finite_differences(structure, criterion):
    problem, model = make_problem(structure, criterion)
    exact, rng = gradient(model, problem.evaluate(model).net), np.random.default_rng(1)
    assert len(exact) == (4 if structure == "symbols" else 6)
    for name, slope in exact.items():
        way = direction(rng, model, name, exact)
        up, down = (problem.value(moved(model, {name: size * way})) for size in (1e-5, -1e-5))
        assert (up - down) / 2e-5 == pytest.approx(np.vdot(slope, way), rel=1e-6, abs=1e-7), name
