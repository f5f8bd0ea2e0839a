import numpy as np
import pytest

from ssl_gmm_hmm import Dataset, GMMClassifier, HMMClassifier, load
from ssl_gmm_hmm.data import ShardedDataset
from ssl_gmm_hmm.tuning import self_train
from tests.toy import assert_same_model, sequences, vectors, words


@pytest.mark.parametrize("threshold", [0, 0.6])
@pytest.mark.parametrize("keep_labeled", [True, False])
def test_one_round_is_a_fit_on_the_confident_predictions(threshold, keep_labeled):
    X, y = vectors(300, gap=0.8, hidden=0.8)
    clf = GMMClassifier(criterion="ml")
    found = self_train(clf, X, y, threshold=threshold, rounds=1, keep_labeled=keep_labeled)
    assert not hasattr(clf, "model_")
    taken = (y < 0) & (clf.fit(X, y).predict_proba(X).max(axis=1) >= threshold)
    expected = clf.fit(
        X, np.where(taken, clf.predict(X), y), sample_weight=(y < 0) | keep_labeled
    ).model_
    assert_same_model(found.model_, expected)
    assert found.choices_["self_training"].value == [taken.sum()]
    np.testing.assert_array_equal(found.transduction_, np.where(y < 0, found.predict(X), y))


def test_it_helps_with_one_label_per_class_and_stops_when_nothing_changes(tmp_path):
    X, y = sequences(90, gap=0.7, hidden=0.97)
    test = sequences(300, gap=0.7, hidden=0, seed=1)
    before, after = (self_train(HMMClassifier(), X, y, rounds=rounds) for rounds in (0, 50))
    assert after.score(*test) > before.score(*test)
    assert len(after.choices_["self_training"].value) < 10
    after.save(tmp_path / "model.npz")
    assert load(tmp_path / "model.npz").choices_ == after.choices_


def test_a_class_without_confident_rows_keeps_its_labels():
    X, y = vectors(gap=10)
    keep = (y >= 0) | (np.arange(len(y)) % 3 > 0)
    labels = np.array(["a", "b", "c", None])[y[keep]]
    clf = self_train(GMMClassifier(), X[keep], labels, keep_labeled=False)
    assert clf.classes_.tolist() == ["a", "b", "c"]
    assert clf.score(X[keep], labels) == 1


def test_a_warm_start_needs_no_labels():
    X, y = words()
    clf = HMMClassifier(2, emission="categorical", criterion="ml", warm_start=True).fit(X, y)
    new, truth = words(100, seed=1, hidden=0)
    adapted = self_train(clf, new)
    assert adapted.model_ is not clf.model_
    assert adapted.score(new, truth) > 0.9


def test_rows_on_disk_give_the_same_model(tmp_path):
    data = Dataset(*sequences(gap=0.7))
    stored = ShardedDataset.write(tmp_path / "shards", data, shard_bytes=2000)
    ours, theirs = (self_train(HMMClassifier(), d, keep_labeled=False) for d in (stored, data))
    assert_same_model(ours.model_, theirs.model_)


def test_with_nothing_to_label_it_is_a_plain_fit():
    X, y = vectors(hidden=0)
    clf = GMMClassifier(criterion="mmi")
    assert_same_model(self_train(clf, X, y).model_, clf.fit(X, y).model_, 0)


@pytest.mark.parametrize("setting", [{"threshold": 80}, {"rounds": -1}, {"keep_labeled": "no"}])
def test_a_bad_setting_is_named(setting):
    with pytest.raises(ValueError, match=f"^{next(iter(setting))} must be"):
        self_train(GMMClassifier(), *vectors(), **setting)
