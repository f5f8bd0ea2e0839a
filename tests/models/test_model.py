import numpy as np
import pytest
from scipy.stats import multivariate_normal

from ssl_gmm_hmm import Dataset, HMMClassifier
from ssl_gmm_hmm.models import Topology, build_model
from ssl_gmm_hmm.models.sampling import sample
from tests.toy import sequences


def assert_same_statistics(first, second):
    for name, array in vars(first).items():
        np.testing.assert_allclose(array, getattr(second, name), atol=1e-9, err_msg=name)


def test_statistics_add_and_scale():
    X, y = sequences()
    model = HMMClassifier(n_mix=2, criterion="ml").fit(X, y).model_
    data, W = Dataset(X), np.random.default_rng(0).normal(size=(2, 24, 3))
    parts = model.accumulate(data, W)
    assert_same_statistics(
        np.float64(2) * parts[0] - parts[1], model.accumulate(data, 2 * W[0] - W[1])
    )
    halves = [slice(0, 10), slice(10, None)]
    assert_same_statistics(sum(model.accumulate(data.subset(h), W[:, h]) for h in halves), parts)
    assert parts[0].occupancy.sum() == pytest.approx(W[0].sum(axis=1) @ data.lengths)
    with pytest.raises(ValueError, match=r"W must have the shape \(24, 3\)"):
        model.accumulate(data, W[0].T)


def test_a_mixture_from_arrays_has_its_density():
    covariances = np.array([[[2, 1], [1, 2]], [[1, 0], [0, 3]]])
    means = np.array([[0, 1], [3, 3]])
    X = np.random.default_rng(0).normal(size=(5, 2))
    densities = np.array(
        [multivariate_normal(*pair).pdf(X) for pair in zip(means, covariances, strict=True)]
    )
    expected = np.log(np.array([[0.3, 0.7], [1, 0]]) @ densities).T
    untied = build_model(
        weights=[[0.3, 0.7], [1]],
        means=[means, means[:1]],
        covariances=[covariances, covariances[:1]],
        covariance_type="full",
    )
    tied = build_model(
        weights=[[0.3, 0.7], [1, 0]],
        means=means,
        covariances=covariances,
        covariance_type="full",
        codebook=True,
    )
    for model in (untied, tied):
        np.testing.assert_allclose(model.log_likelihood(Dataset(X)), expected)


@pytest.mark.parametrize(
    "changes, message",
    [
        ({"weights": [[[0.5], [1]]]}, "each row of weights must sum to 1"),
        ({"transitions": None}, "needs transitions"),
        ({"transitions": [[[1, 1], [0, 1]]]}, "row 0 of transitions sums to more than 1"),
        ({"start": [[1, 0, 0]]}, "start must have the shapes"),
        ({"means": [np.zeros((3, 1, 1))]}, "does not fit its weights"),
        ({"covariances": [np.zeros((2, 1, 1))]}, "must be positive"),
        ({"exits": [[0, 0]]}, "positive exit weight"),
    ],
)
def test_bad_arrays_are_named(changes, message):
    ones = [np.ones((2, 1, 1))]
    arrays = {
        "weights": [[[1], [1]]],
        "means": ones,
        "covariances": ones,
        "transitions": [np.eye(2)],
    }
    with pytest.raises(ValueError, match=message):
        build_model(**arrays | changes)


def test_samples_have_the_models_probabilities():
    model = build_model(
        weights=[[[0.9, 0.1], [0.3, 0.7]]],
        start=[[0.6, 0.4]],
        transitions=[[[0.8, 0.2], [0.1, 0.9]]],
        exits=[[0.2, 1]],
    )
    drawn, _ = sample(model, np.zeros(40_000, int), 3, np.random.default_rng(0))
    strings, counts = np.unique(drawn, axis=0, return_counts=True)
    expected = np.exp(model.log_likelihood(Dataset(strings))[:, 0])
    np.testing.assert_allclose(counts / 40_000, expected / expected.sum(), atol=0.008)


@pytest.mark.parametrize(
    "topology, arcs, start, exits",
    [
        (Topology(), 7, [0], [0, 0, 0, 1]),
        (Topology("skip", final_states=[-2, -1]), 9, [0], [0, 0, 1, 1]),
        (Topology("ergodic"), 16, [0, 1, 2, 3], [1, 1, 1, 1]),
        (Topology(start_states=[0, 1], exit_weights=[0, 0, 0.5, 2]), 7, [0, 1], [0, 0, 0.5, 2]),
        (Topology(np.kron(np.eye(2), [[1, 1], [0, 1]])), 6, [0, 2], [0, 1, 0, 1]),
    ],
)
def test_topologies(topology, arcs, start, exits):
    graph = topology.graph(4)
    assert (graph.arcs.sum(), np.flatnonzero(graph.start).tolist()) == (arcs, start)
    assert graph.exits.tolist() == exits


def test_a_topology_without_a_path_is_refused():
    with pytest.raises(ValueError, match="no path"):
        Topology(start_states=[2], final_states=[0]).graph(3)
