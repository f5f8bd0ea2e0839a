"""SequenceClassifier: what it learns, and the hard cases for both of its representations."""

import json
import pickle
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from sklearn.base import clone
from sklearn.model_selection import cross_val_score

from ssl_gmm_hmm import Dataset, HMMClassifier, SequenceClassifier, ShardedDataset, exchange, load
from ssl_gmm_hmm.auto import representation, summary_features
from ssl_gmm_hmm.embedding import Stream
from ssl_gmm_hmm.models import Topology

RELEASED = Path(__file__).parent / "released"
both = pytest.mark.parametrize("kind", ["summary", "frames"])


@pytest.fixture(autouse=True)
def few_filters(monkeypatch):
    banks = tuple((size // 10, *rest) for size, *rest in summary_features._BANKS)
    monkeypatch.setattr(summary_features, "_BANKS", banks)


def waves(n=36, seed=0, length=(50, 70), dims=2):
    """Noisy sine waves of three speeds, in any phase."""
    rng, y = np.random.default_rng(seed), np.arange(n) % 3
    times = (np.arange(rng.integers(*length))[:, None] for _ in y)
    X = [
        np.sin(0.3 * 2**label * time + rng.uniform(0, 6, dims))
        + rng.normal(0, 0.1, (len(time), dims))
        for label, time in zip(y, times, strict=True)
    ]
    return X, y


def hidden(y, per_class=2):
    return np.where(np.arange(len(y)) < 3 * per_class, y, -1)


X, Y = waves()
NEW, NEW_Y = waves(24, seed=1)


def fit(kind, X=X, y=None, n_jobs=None, **options):
    classifier = SequenceClassifier(representation=kind, random_state=0, n_jobs=n_jobs)
    return classifier.fit(X, hidden(Y) if y is None and isinstance(X, list) else y, **options)


@pytest.mark.parametrize("per_class", [1, 2, 12])
def test_it_learns_from_any_number_of_labels(per_class):
    classifier = fit("auto", y=hidden(Y, per_class))
    assert classifier.score(NEW, NEW_Y) == 1
    assert classifier.choices_["representation"].value == "summary"
    np.testing.assert_array_equal(classifier.transduction_, Y)
    np.testing.assert_array_equal(classifier.predict(X), Y)


def test_one_label_per_class_and_nothing_else():
    assert fit("auto", X[:3], Y[:3]).score(NEW, NEW_Y) > 0.9


def test_frames_get_a_chosen_structure():
    X, y = waves(length=(150, 160))
    choices = (classifier := fit("frames", X, y)).choices_
    assert {"stride", "deltas", "topology", "n_states", "covariance_type"} <= choices.keys()
    assert choices["topology"].value == "ergodic"
    assert classifier.model_.n_states == 3 * choices["n_states"].value
    assert classifier.score(*waves(seed=1, length=(150, 160))) == 1


def test_an_hmm_is_chosen_where_it_clearly_wins(monkeypatch):
    monkeypatch.setattr(summary_features, "_BANKS", ((1, 1, False),))
    monkeypatch.setattr(summary_features, "_TEMPLATES", 1)
    rng, y = np.random.default_rng(0), np.arange(120) % 6
    X = rng.normal(size=(120, 6, 20)) + rng.normal(size=(6, 1, 20))[y]
    classifier = fit("auto", X[:80], y[:80])
    assert classifier.choices_["representation"].value == "frames"
    assert classifier.score(X[80:], y[80:]) == 1


def test_a_rare_class_does_not_take_half_of_the_unlabeled_data():
    X, y = waves(150)
    own = np.flatnonzero((y == 0) | (np.arange(150) < 18))
    classifier = fit("summary", [X[i] for i in own], hidden(y[own], 3))
    np.testing.assert_array_equal(classifier.transduction_, y[own])


@both
def test_saving_pickling_cloning_threads_and_order_change_nothing(kind, tmp_path):
    expected = (classifier := fit(kind)).predict_log_proba(NEW)
    classifier.save(tmp_path / "m.npz")
    others = [load(tmp_path / "m.npz"), pickle.loads(pickle.dumps(classifier))]
    others.append(clone(classifier).set_params(n_jobs=3).fit(X, hidden(Y)))
    for other in others:
        assert type(other) is SequenceClassifier and other.choices_ == classifier.choices_
        np.testing.assert_array_equal(other.predict_log_proba(NEW), expected)
    np.testing.assert_allclose(classifier.predict_log_proba(NEW[5:6]), expected[5:6], 1e-6, 1e-9)
    backward = fit(kind, X[::-1], hidden(Y)[::-1])
    np.testing.assert_allclose(backward.predict_proba(NEW), np.exp(expected), atol=1e-3)


@both
def test_units_constant_channels_and_padding_do_not_matter(kind):
    def untidy(x):
        return np.c_[x * [1e-6, 1e6] + [0, 1e9], np.full(len(x), 7.1)]

    classifier = fit(kind, [untidy(x) for x in X], Y)
    new = [untidy(x) for x in NEW]
    assert classifier.score(new, NEW_Y) == 1
    padded = [np.pad(x, ((0, 40), (0, 0)), "edge") for x in new]
    np.testing.assert_array_equal(classifier.log_likelihood(padded), classifier.log_likelihood(new))
    assert [len(path) for path in classifier.align(padded)] == [len(x) for x in padded]


def test_the_place_of_an_event_in_a_constant_signal_is_not_trimmed_away():
    rng, y = np.random.default_rng(0), np.arange(20) % 2
    X = [np.pad(rng.normal(size=20), (10 + 50 * label, 60 - 50 * label)) for label in y]
    assert fit("auto", X[:10], y[:10]).score(X[10:], y[10:]) == 1


@pytest.mark.filterwarnings("ignore:.*far from all others")
def test_a_wild_frame_does_no_harm():
    wild = [x.copy() for x in X]
    wild[0][9], wild[20][3, 1] = 1e30, -1e12
    classifier = fit("summary", wild)
    assert classifier.score(NEW, NEW_Y) == classifier.score(wild, Y) == 1


@both
@pytest.mark.parametrize("lengths", [[1, 1, 2, 50], [2, 2, 2, 2], [1, 1, 1, 3]])
@pytest.mark.parametrize("y", [[0, 1, 0, 1], [0, 1, -1, -1]])
def test_very_short_sequences(kind, lengths, y):
    short = [x[:length] for x, length in zip(X, lengths, strict=False)]
    classifier = fit(kind, short, y)
    assert np.isfinite(classifier.predict_proba([*short, NEW[0]])).all()
    assert [len(P) for P in classifier.state_posteriors(short)] == lengths


@both
def test_data_that_never_vary(kind):
    flat = [np.ones((9, 2))] * 4
    np.testing.assert_allclose(fit(kind, flat, [0, 1, 0, 1]).predict_proba(flat), 0.5, atol=0.01)


@both
def test_a_weight_is_a_count(kind):
    weights = np.r_[2, np.ones(34), 0]
    weighted = fit(kind, sample_weight=weights)
    repeated = fit(kind, [X[0], *X[:-1]], np.r_[0, hidden(Y)[:-1]])
    np.testing.assert_allclose(weighted.predict_proba(NEW), repeated.predict_proba(NEW), atol=1e-3)


@both
def test_shards_give_what_memory_does(kind, tmp_path):
    disk = ShardedDataset.write(tmp_path / "s", Dataset(X, hidden(Y)), shard_bytes=9000)
    classifier, expected = fit(kind, disk), fit(kind)
    np.testing.assert_array_equal(classifier.transduction_, expected.transduction_)
    np.testing.assert_allclose(classifier.predict_proba(disk), expected.predict_proba(X), atol=1e-4)
    assert [len(path) for path in classifier.align(disk)] == [len(x) for x in X]


def test_a_large_data_set_is_sampled_with_every_class(monkeypatch):
    monkeypatch.setattr(representation, "_SEQUENCES", 20)
    classifier = fit("summary", y=np.where(np.arange(36) == 2, 2, Y % 2 * (Y < 2) - (Y == 2)))
    assert classifier.choices_["sample_size"].value == 20
    assert classifier.score(NEW, NEW_Y) > 0.9


@both
def test_a_checkpoint_keeps_the_transform_and_is_a_model(kind, tmp_path, monkeypatch):
    expected = fit(kind, checkpoint=tmp_path / "c.npz").predict_proba(NEW)
    np.testing.assert_array_equal(load(tmp_path / "c.npz").predict_proba(NEW), expected)
    monkeypatch.delattr(representation, "_choose")
    resumed = fit(kind, checkpoint=tmp_path / "c.npz")
    np.testing.assert_array_equal(resumed.predict_proba(NEW), expected)


@both
def test_a_warm_start_and_adaptation_keep_the_transform_and_need_no_labels(kind):
    classifier = fit(kind, y=Y, dev=(NEW, NEW_Y))
    frames = classifier.represent(NEW).frames
    for other in (classifier.adapt(NEW), classifier.set_params(warm_start=True).fit(NEW)):
        np.testing.assert_array_equal(other.represent(NEW).frames, frames)
        assert other.score(X, Y) > 0.9 and other.n_features_in_ == 2
        assert other.choices_["representation"].value == kind


@both
def test_gaps_are_refused_or_interpolated(kind):
    gappy = [np.where(np.random.default_rng(0).random(x.shape) < 0.1, np.nan, x) for x in X]
    gappy[7][:, 1] = np.nan
    with pytest.raises(ValueError, match="sequence 0, frame"):
        fit(kind, gappy)
    classifier = SequenceClassifier(representation=kind, missing="marginalize", random_state=0)
    assert classifier.fit(gappy, Y).score(gappy, Y) > 0.9


def test_wide_frames_are_projected():
    mixing = np.random.default_rng(0).normal(size=(2, 100))
    classifier = fit("auto", [x @ mixing for x in X])
    assert classifier.choices_["components"].value == 40
    assert classifier.score([x @ mixing for x in NEW], NEW_Y) == 1


def test_symbols_and_vectors_are_modeled_as_they_are(tmp_path):
    words = ["aab", "abbb", "bba", "bbaa", "aaab", "bbba"]
    classifier = fit("auto", words, [0, 0, 1, 1, -1, -1])
    classifier.save(tmp_path / "m.npz")
    assert load(tmp_path / "m.npz").predict(["aabb", "bbaa"]).tolist() == [0, 1]
    with pytest.raises(ValueError, match="not symbols"):
        fit("summary", words, [0, 0, 1, 1, -1, -1])
    assert classifier.fit(X, Y).score(NEW, NEW_Y) == 1
    vectors = np.random.default_rng(0).normal(size=(36, 1, 2)) + 9 * Y[:, None, None]
    assert classifier.fit(vectors, Y).score(vectors, Y) == 1


def test_wrong_input_is_named():
    classifier = fit("auto")
    with pytest.raises(ValueError, match="X has 1 features, but SequenceClassifier is expecting 2"):
        classifier.predict([x[:, :1] for x in NEW])
    with pytest.raises(ValueError, match="lengths="):
        classifier.predict(NEW[0])
    with pytest.raises(ValueError, match="representation"):
        classifier.set_params(representation="rocket").fit(X, Y)
    assert classifier.score(NEW, NEW_Y) == 1


@both
def test_exports_are_refused_and_the_inner_classifier_agrees(kind, tmp_path):
    classifier = fit(kind)
    for export in (exchange.export_c, exchange.export_htk, exchange.export_kaldi):
        with pytest.raises(ValueError, match="cannot carry the fitted transform"):
            export(classifier, tmp_path / "out")
    with pytest.raises(ValueError, match="a stream cannot carry"):
        Stream(classifier)
    exchange.export_c(inner := classifier.classifier_, tmp_path / "out")
    frames = classifier.represent(NEW)
    np.testing.assert_array_equal(inner.predict_proba(frames), classifier.predict_proba(NEW))


def test_scikit_learn_can_cross_validate_it():
    assert cross_val_score(SequenceClassifier(random_state=0), X, Y, cv=2).min() == 1


@both
def test_files_of_version_2_still_open(kind):
    classifier = load(RELEASED / f"v2-{kind}.npz")
    recorded = json.loads((RELEASED / "v2-sequences.json").read_text())
    found = classifier.log_likelihood([np.array(x) for x in recorded["X"]])
    np.testing.assert_allclose(found, recorded[kind], rtol=0.02)


def test_a_transform_that_does_not_fit_its_model_is_damage(tmp_path):
    classifier = fit("frames")
    classifier._input_transform = replace(
        classifier._input_transform, deltas=not classifier._input_transform.deltas
    )
    classifier.save(tmp_path / "m.npz")
    with pytest.raises(ValueError, match="its transform does not match its model"):
        load(tmp_path / "m.npz")


def test_n_states_auto_finds_a_long_pattern_and_respects_the_topology():
    rng, y = np.random.default_rng(0), np.arange(60) % 2
    patterns = np.array([[0, 1] * 4, [0, 1] * 2 + [1, 0] * 2])
    X = (patterns[y] + rng.normal(0, 0.2, (60, 8)))[:, :, None]
    classifier = HMMClassifier("auto", random_state=0).fit(X, y)
    assert classifier.model_.n_states == 2 * classifier.choices_["n_states"].value
    assert classifier.score(X, y) > 0.95
    assert classifier.set_params(warm_start=True).fit(X, y).score(X, y) > 0.95
    masked = HMMClassifier("auto", topology=np.ones((2, 2)), criterion="ml").fit(X, y)
    assert masked.model_.n_states == 4
    strict = HMMClassifier("auto", topology=Topology(strict=True), criterion="ml")
    assert strict.fit([X[0, :3], *X[1:]], y).choices_["n_states"].value <= 3
