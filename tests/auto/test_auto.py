"""The default criterion: where it gains, where it backs away, and what it leaves alone."""

import numpy as np
import pytest
from sklearn.datasets import make_moons

from ssl_gmm_hmm import Dataset, GMMClassifier, HMMClassifier
from ssl_gmm_hmm.auto.class_shares import unlabeled_shares
from ssl_gmm_hmm.auto.cross_validation import Folds
from ssl_gmm_hmm.auto.neighbor_graph import NeighborGraph
from ssl_gmm_hmm.auto.subsample import draw_sample
from ssl_gmm_hmm.auto.summaries import Summaries
from tests import toy


def keep(truth, per_class):
    """The labels of the first examples of each class, and -1 for the others."""
    y = np.full(len(truth), -1)
    for label in np.unique(truth):
        y[np.flatnonzero(truth == label)[:per_class]] = label
    return y


def moons(n=400, seed=0):
    return make_moons(n, noise=0.06, random_state=seed)


def errors(clf, X, y, test):
    """Without and with the unlabeled data."""
    return [1 - clf.fit(X[rows], y[rows]).score(*test) for rows in (y >= 0, slice(None))]


def test_clusters_are_followed_where_one_gaussian_cannot():
    X, truth = moons()
    clf = GMMClassifier(random_state=0)
    alone, both = errors(clf, X, keep(truth, 4), moons(seed=1))
    assert both < 0.02 < 0.08 < alone
    assert clf.choices_["pool_labels"].value == "graph"
    assert clf.choices_["n_mix"].value > 1


def test_a_graph_of_a_part_of_the_unlabeled_data_labels_all_of_it():
    X, truth = moons(5400)  # More sequences than the graph holds.
    clf = GMMClassifier(random_state=0).fit(X, keep(truth, 20))
    assert clf.choices_["pool_labels"].value == "graph"
    assert np.mean(clf.transduction_ != truth) < 0.02


def test_skewed_unlabeled_data_keep_their_shares():
    rng, shares = np.random.default_rng(0), [0.7, 0.2, 0.1]
    truth = rng.choice(3, 600, p=shares)
    X = 5 * np.eye(3)[truth] + rng.normal(size=(600, 3))
    clf = GMMClassifier(random_state=0).fit(X, keep(truth, 5))
    np.testing.assert_allclose(np.bincount(clf.transduction_) / 600, shares, atol=0.04)


def test_clusters_that_cut_across_the_classes_are_not_followed():
    def speakers(seed):
        rng = np.random.default_rng(seed)
        truth, speaker = np.arange(600) % 2, rng.integers(2, size=600)
        means = np.c_[1.5 * truth, 12 * speaker, np.zeros((600, 4))]
        return rng.normal(means), truth

    X, truth = speakers(0)
    clf = GMMClassifier(random_state=0)
    alone, both = errors(clf, X, keep(truth, 15), speakers(1))
    assert clf.choices_["pool_labels"].value != "graph"
    assert both < alone + 0.02


def test_backing_away_warns_and_gives_the_model_of_the_labels():
    X, y = toy.vectors(200, dims=6, gap=0.8, seed=2)
    X = np.where(y[:, None] < 0, X * [1, -1, 1, -1, 1, -1] + 1, X)  # From another distribution.
    with pytest.warns(UserWarning, match="unlabeled rows were not used.*held-out error"):
        clf = GMMClassifier(random_state=0).fit(X, y)
    assert (clf.choices_["pool_labels"].value, clf.choices_["alpha"].value) == ("none", 0)
    alone = GMMClassifier(random_state=0).fit(X[y >= 0], y[y >= 0])
    np.testing.assert_allclose(clf.predict_proba(X), alone.predict_proba(X), atol=1e-9)
    insisting = GMMClassifier(alpha=0.5, random_state=0).fit(X, y)
    assert insisting.choices_["pool_labels"].value == "self-training"


def test_self_training_keeps_a_tied_covariance_as_shrunk():
    X, y = toy.vectors(200, dims=6, gap=0.5, hidden=0.9)
    clf = GMMClassifier(covariance_type="tied", random_state=0)
    alone = clf.fit(X[y >= 0], y[y >= 0]).choices_["variance_prior"].value
    assert clf.fit(X, y).choices_["variance_prior"].value == pytest.approx(5 * alone)


def test_em_labels_the_data_where_it_clearly_wins():
    rng, truth = np.random.default_rng(0), np.arange(1000) % 2
    X = rng.normal(size=(1000, 300)) + 0.18 * truth[:, None]
    clf = GMMClassifier(1, covariance_type="spherical", random_state=0).fit(X, keep(truth, 30))
    assert clf.choices_["pool_labels"].value == "em"
    assert np.mean(clf.transduction_ != truth) < 0.1


def test_one_label_per_class_falls_back_to_self_training():
    y = np.arange(18) % 3
    X = np.random.default_rng(0).normal(10 * np.eye(3)[y])
    clf = GMMClassifier(random_state=0).fit(X, keep(y, 1))
    assert "one label per class" in clf.choices_["pool_labels"].reason
    assert clf.transduction_.tolist() == y.tolist()


def test_mmi_replaces_ml_where_the_model_is_too_simple():
    rng, y = np.random.default_rng(0), np.arange(600) % 2
    X = rng.normal(size=(600, 2)) @ [[1, 0.9], [0, 0.2]] + y[:, None] * [1, 0]
    clf = GMMClassifier(1, covariance_type="diag", random_state=0).fit(X, y)
    assert clf.choices_["criterion"].value == "mmi"
    assert clf.score(X, y) > 0.9


def test_every_choice_has_a_reason():
    clf = HMMClassifier(random_state=0).fit(*toy.sequences(90, hidden=0.9))
    expected = {"criterion", "pool_labels", "alpha", "covariance_type", "n_mix", "variance_prior"}
    assert expected <= clf.choices_.keys()
    assert all(len(choice.reason) > 10 for choice in clf.choices_.values())


def test_typed_settings_are_kept():
    X, truth = moons()
    typed = {"covariance_type": "spherical", "n_mix": 2, "alpha": 0.3, "variance_prior": 1}
    clf = GMMClassifier(**typed, random_state=0).fit(X, keep(truth, 4))
    assert not typed.keys() & clf.choices_.keys()
    assert clf.model_.gaussians.covariances.shape == (4,)


def test_alpha_zero_leaves_the_unlabeled_data_out():
    X, y = toy.vectors(hidden=0.7)
    moved = np.where(y[:, None] < 0, X + 50, X)
    first, second = (GMMClassifier(alpha=0, random_state=0).fit(x, y) for x in (X, moved))
    toy.assert_same_model(first.model_, second.model_)


def test_shares_move_only_as_far_as_two_methods_agree():
    data = Dataset(np.zeros((1003, 1, 1)), np.r_[0, 1, 2, np.full(1000, -1)])
    skewed = np.r_[0, 1, 2, np.repeat([0, 1, 2], [700, 200, 100])]
    np.testing.assert_allclose(unlabeled_shares(skewed, skewed, data), [0.7, 0.2, 0.1], atol=0.02)
    np.testing.assert_allclose(unlabeled_shares(skewed, 2 - skewed, data), 1 / 3)


def test_spreading_solves_its_linear_system():
    graph = NeighborGraph.of(np.random.default_rng(0).normal(size=(40, 4)))
    W, sources = graph.edges.toarray(), np.eye(40)[:, :3]
    exact = np.linalg.solve(np.diag(W.sum(axis=1)) - 0.98 * W, sources)
    np.testing.assert_allclose(graph.spread(sources), exact / exact.sum(axis=0), atol=1e-6)


def test_the_cut_is_0_between_clusters_and_1_by_chance():
    rng, side = np.random.default_rng(0), np.arange(600) % 2
    graph = NeighborGraph.of(rng.normal(size=(600, 4)) + 30 * side[:, None])
    assert graph.cut(side) < 1e-9
    assert graph.cut(rng.random(600) < 0.5) == pytest.approx(1, abs=0.1)


def test_summaries_average_equal_parts_of_any_length():
    X = [np.random.default_rng(n).normal(size=(n, 2)) for n in (3, 8, 13, 40)]
    expected = np.array([np.repeat(x, 8, axis=0).reshape(8, -1, 2).mean(axis=1) for x in X])
    expected = (expected - expected.mean(axis=0)) / np.vstack(X).std(axis=0)
    np.testing.assert_allclose(Summaries.of(Dataset(X)).regions, expected, atol=1e-5)


def test_no_sequence_is_held_out_while_its_twin_is_trained_on():
    X, y = toy.sequences(12, hidden=0)
    sample, whole = draw_sample(Dataset(X * 3, np.tile(y, 3)), seed=0)
    assert whole
    assert sample.weights.tolist() == [3] * 12
    folds = Folds.of(sample)
    assert sorted(np.concatenate(folds.held_out)) == list(range(12))
    assert all(set(rest.labels) == {0, 1, 2} for rest, _ in folds.splits)


def test_a_large_sample_keeps_the_class_proportions():
    rng = np.random.default_rng(0)
    truth = (rng.random(160_000) < 0.1).astype(int)
    X, y = (
        rng.normal(size=(160_000, 2)) + truth[:, None],
        np.where(np.arange(160_000) < 60_000, truth, -1),
    )
    sample, whole = draw_sample(data := Dataset(X, y), seed=0)
    assert not whole
    np.testing.assert_allclose(sample.census.weighted_sequences, data.census.weighted_sequences)
    clf = GMMClassifier(1, covariance_type="diag", optimizer="em", alpha=1, random_state=0).fit(
        X, y
    )
    assert 1 - clf.score(X, truth) < 0.097  # The Bayes error is 9.3%.


def test_repeated_values_count_as_the_observations_that_they_are():
    rng, y = np.random.default_rng(0), np.arange(4000) % 2
    X = rng.normal(size=(4000, 1)) + rng.normal(0, 0.35, (4000, 3)) + y[:, None] * [0.8, 0, 0]
    X = np.clip(np.round(X), -1, 1)
    clf = GMMClassifier(1, covariance_type="tied", optimizer="em", random_state=0)
    coarse, fine = (
        clf.fit(x, y).choices_["variance_prior"].value for x in (X, rng.normal(X, 1e-9))
    )
    assert coarse == pytest.approx(fine, rel=0.1)
    held_out = Folds.of(draw_sample(Dataset(X, y), seed=0)[0])
    assert held_out.n_held_out > 350


def test_a_shown_error_says_what_it_was_measured_on():
    X, truth = moons()
    clf = GMMClassifier(random_state=0).fit(X, keep(truth, 4))
    assert "on 8 given labels" in clf.choices_["pool_labels"].reason
    reason = clf.choices_["covariance_type"].reason
    assert "pseudo-labels" in reason
    assert "held-out error" not in reason
    assert "error on 400 given labels" in clf.fit(X, truth).choices_["covariance_type"].reason
