"""Input in every form, good and bad."""

import numpy as np
import pandas as pd
import pytest

from ssl_gmm_hmm import Dataset, GMMClassifier, HMMClassifier
from tests.toy import sequences, trainings, vectors, words

every_training = pytest.mark.parametrize("training", trainings())


@pytest.fixture(scope="module")
def fitted():
    return HMMClassifier(criterion="generative", random_state=0).fit(*sequences())


@pytest.mark.parametrize("value, name", [(np.nan, "NaN"), (-np.inf, "infinity")])
def test_a_bad_value_is_located(fitted, value, name):
    X, y = sequences()
    X[5][2, 1] = value
    for call in (fitted.predict, lambda X: HMMClassifier().fit(X, y)):
        with pytest.raises(ValueError, match=f"{name} in sequence 5, frame 2, column 1"):
            call(X)


def test_a_bad_sequence_is_named(fitted):
    X, _ = sequences()
    with pytest.raises(ValueError, match="sequence 1 is empty"):
        fitted.predict([X[0], X[1][:0]])
    with pytest.raises(ValueError, match="sequence 1 has 2 dims"):
        fitted.predict([X[0], X[1][:, :2]])
    with pytest.raises(ValueError, match=r"X has 2 features.*expecting 3.*sequence 0, frame 0"):
        fitted.predict([x[:, :2] for x in X])


@pytest.mark.parametrize(
    "lengths, y, message",
    [
        ([10, 0], [0, 1], "sequence 1 is zero"),
        ([12, -2], [0, 1], "sequence 1 is negative"),
        ([4, 5], [0, 1], "sum to 9, but X has 10 frames"),
        ([4.5, 5.5], [0, 1], "whole numbers"),
        ([5, 5], [0] * 5 + [1] * 5, "not per frame"),
        ([5, 5], [[0] * 5, [1] * 5], "not per frame"),
        (None, [0], "lengths="),
        (None, [0] * 5 + [1] * 5, "lengths="),
    ],
)
def test_bad_lengths_and_labels(lengths, y, message):
    with pytest.raises(ValueError, match=message):
        HMMClassifier().fit(np.arange(20.0).reshape(10, 2), y, lengths=lengths)


def test_stacked_frames_are_never_one_sequence(fitted):
    frames = np.vstack(sequences()[0])
    for X in (frames, pd.DataFrame(frames)):
        with pytest.raises(ValueError, match="lengths="):
            fitted.predict(X)


def read_only(frames, _):
    frames.flags.writeable = False
    return frames


def mapped(frames, folder):
    np.save(folder / "x.npy", frames)
    return np.load(folder / "x.npy", mmap_mode="r")


FORMS = {
    "strided": lambda frames, _: np.repeat(frames, 2, axis=1)[:, ::2],
    "fortran": lambda frames, _: np.asfortranarray(frames),
    "read-only": read_only,
    "mapped": mapped,
    "integer": lambda frames, _: frames.astype(np.int16),
    "big-endian": lambda frames, _: frames.astype(">f8"),
    "unaligned": lambda frames, _: np.frombuffer(b"0" + frames.tobytes(), offset=1).reshape(-1, 3),
    "pandas": lambda frames, _: pd.DataFrame(frames, columns=list("abc")),
    "lists": lambda frames, _: frames.tolist(),
}


@pytest.mark.parametrize("form", FORMS)
def test_any_array_gives_the_same_result_and_stays_unchanged(form, tmp_path):
    X, y = sequences()
    frames, lengths = np.round(10 * np.vstack(X)), [len(x) for x in X]
    clf = HMMClassifier(n_mix=2, max_iter=3, random_state=0)
    expected = clf.fit(frames, y, lengths=lengths).log_likelihood(frames, lengths=lengths)
    given = FORMS[form](frames.copy(), tmp_path)
    scores = clf.fit(given, pd.Series(y), lengths=lengths).log_likelihood(given, lengths=lengths)
    np.testing.assert_array_equal(scores, expected)
    np.testing.assert_array_equal(given, frames)


def test_all_ways_to_pass_sequences_agree(fitted):
    X, _ = sequences(lengths=(7, 8))
    expected = fitted.predict_proba(X)
    for given in (
        np.array(X),
        tuple(X),
        [x.tolist() for x in X],
        pd.Series(X),
        Dataset(X),
        iter(X),
    ):
        np.testing.assert_array_equal(fitted.predict_proba(given), expected)


def test_flat_sequences_of_equal_length_are_not_a_table():
    X, y = sequences(dims=1, lengths=(7, 8))
    clf = HMMClassifier(criterion="ml")
    expected = clf.fit(X, y).log_likelihood(X)
    flat = [x.ravel() for x in X]
    np.testing.assert_array_equal(clf.fit(flat, y).log_likelihood(flat), expected)


def test_all_ways_to_pass_symbols_agree():
    X, y = words()
    X = [word[:8] for word in X]
    codes = np.array([["ACGT".index(letter) for letter in word] for word in X])
    clf = HMMClassifier(2, emission="categorical", criterion="generative")
    expected = clf.fit(X, y).log_likelihood(X)
    for given in (
        np.array(X),
        [list(word) for word in X],
        codes,
        codes.tolist(),
        codes[:, :, None],
    ):
        np.testing.assert_array_equal(clf.fit(given, y).log_likelihood(given), expected)
    stacked, lengths = codes.reshape(-1, 1), [8] * len(X)
    scores = clf.fit(stacked, y, lengths=lengths).log_likelihood(stacked, lengths=lengths)
    np.testing.assert_array_equal(scores, expected)


def test_a_declared_alphabet():
    X, y = words()
    clf = HMMClassifier(2, emission="categorical", alphabet="ACGTN").fit(X, y)
    assert np.isfinite(clf.log_likelihood(["NNA"])).all()
    with pytest.raises(ValueError, match="symbol 'T' in sequence"):
        HMMClassifier(emission="categorical", alphabet="ACG").fit(X, y)
    with pytest.raises(ValueError, match='emission="categorical"'):
        HMMClassifier().fit(X, y)


def test_named_columns_are_matched_by_name():
    X, y = vectors()
    table = pd.DataFrame(X, columns=list("abc"))
    clf = GMMClassifier().fit(table, y)
    np.testing.assert_array_equal(clf.predict_proba(table[list("cab")]), clf.predict_proba(X))
    with pytest.raises(ValueError, match=r"lack the columns \['c'\]"):
        clf.predict(table.rename(columns={"c": "d"}))


def test_another_front_end_is_refused():
    X, y = vectors()
    clf = GMMClassifier(criterion="ml").fit(Dataset(X, y, front_end={"kind": "mfcc"}))
    with pytest.raises(ValueError, match="front end"):
        clf.predict(Dataset(X, front_end={"kind": "plp"}))


@every_training
def test_few_no_or_leading_unlabeled_rows(training):
    X, y = sequences(hidden=0)
    leading, lone = np.r_[[-1] * 12, y[12:]], np.r_[y[:3], np.where(y[3:] == 0, -1, y[3:])]
    for labels in (y, leading, lone):
        clf = HMMClassifier(**training).fit(X, labels)
        assert clf.score(X, y) > 0.9
        np.testing.assert_array_equal(clf.transduction_[labels >= 0], y[labels >= 0])


@pytest.mark.parametrize("y", [[-1] * 4, [None] * 4, [-1, 1, -1, 1], None])
def test_too_few_classes_explain_the_marker(y):
    with pytest.raises(ValueError, match="unlabeled="):
        GMMClassifier().fit(np.arange(4.0)[:, None], y)


def test_minus_one_can_be_a_class():
    X = np.array([[0.0], [0.1], [5], [5.1], [4.9]])
    clf = GMMClassifier(unlabeled=None).fit(X, [-1, -1, 1, 1, None])
    assert clf.predict(X).tolist() == [-1, -1, 1, 1, 1]


@pytest.mark.parametrize("criterion", ["auto", "generative"])
def test_a_warm_start_needs_no_labels(criterion):
    X, y = sequences()
    clf = HMMClassifier(criterion=criterion, warm_start=True).fit(X, np.array([*"abc", None])[y])
    before = clf.model_
    new, truth = sequences(seed=1, hidden=0)
    for labels in (None, [-1] * len(new)):
        assert clf.fit(new, labels).classes_.tolist() == ["a", "b", "c"]
    assert clf.model_ is not before
    assert clf.score(new, clf.classes_[truth]) > 0.9
    with pytest.raises(ValueError, match="label 'z', which is none of the model's classes"):
        clf.fit(new, ["z"] * len(new))


@pytest.mark.parametrize(
    "y",
    [
        ["yes", "no", -1, "yes", "no"],
        np.array(["yes", "no", -1, "yes", "no"]),
        ["yes", "no", None, "yes", "no"],
        pd.Series(["yes", "no", None, "yes", "no"], dtype="string"),
        pd.Series([7, 3, None, 7, 3], dtype="Int64"),
        pd.Categorical(["yes", "no", np.nan, "yes", "no"]),
        [2.0, 1.0, np.nan, 2.0, 1.0],
        [True, False, None, True, False],
        np.array([255, 3, 255, 255, 3], np.uint8),
        np.array([2**63 + 1, 3, 2**63 + 1, 2**63 + 1, 3], np.uint64),
    ],
)
def test_labels_come_back_as_given(y):
    X = np.array([[0.0], [5], [0.2], [0.1], [5.1]])
    clf = GMMClassifier().fit(X, y)
    assert clf.classes_.tolist() == [y[1], y[0]]
    assert clf.transduction_.tolist() == clf.predict(X).tolist() == [y[i] for i in (0, 1, 0, 0, 1)]
    if getattr(y, "dtype", np.dtype(int)).kind == "u":
        assert clf.classes_.dtype == y.dtype


@pytest.mark.parametrize("criterion", ["auto", "generative"])
def test_300_classes(criterion):
    X, y = vectors(900, dims=8, n_classes=300, gap=10, hidden=1 / 3)
    clf = GMMClassifier(criterion=criterion, max_iter=3).fit(X, y)
    assert (clf.transduction_ == np.arange(900) % 300).mean() > 0.98


def test_a_class_of_weight_zero_is_removed():
    X, y = vectors()
    assert GMMClassifier().fit(X, y, sample_weight=y != 1).classes_.tolist() == [0, 2]


@pytest.mark.parametrize(
    "params, message",
    [
        ({"n_states": 0}, "n_states must be a whole number"),
        ({"n_states": [2, 3]}, "2 entries for 3 classes"),
        ({"n_mix": {0: 1}}, r"no entry for the classes \[1, 2\]"),
        ({"n_mix": 1.5}, "n_mix must be a whole number"),
        ({"n_mix": 2, "codebook_size": 4}, "only one of n_mix and codebook_size"),
        ({"covariance_type": "diagonal"}, "covariance_type must be one of"),
        ({"topology": "bakis"}, "topology must be one of"),
        ({"topology": np.ones((2, 2)), "n_states": 3}, "mask has 2"),
        ({"criterion": "mce"}, "criterion must be one of"),
        ({"criterion": "mmi", "optimizer": "em"}, "'em' cannot train .* 'mmi'"),
        ({"alpha": -1}, "alpha must be a number"),
        ({"variance_prior": np.nan}, "variance_prior must be a number"),
        ({"class_priors": [0.5, 0.2, 0.2]}, "sum to 1"),
        ({"freeze": ["mean"]}, "freeze must be one of"),
        ({"max_iter": -1}, "max_iter"),
        ({"n_jobs": 0}, "n_jobs"),
        ({"emission": "poisson"}, "emission must be one of"),
        ({"emission": "categorical"}, "one symbol per frame"),
    ],
)
def test_bad_parameters_are_named(params, message):
    with pytest.raises(ValueError, match=message):
        HMMClassifier(**params).fit(*sequences())


def test_a_failed_fit_changes_nothing():
    X, y = sequences()
    clf = HMMClassifier(criterion="ml", topology="left-to-right").fit(X, y)
    before = dict(vars(clf))
    with pytest.raises(ValueError, match="too large"):
        clf.fit([x[:, :2] * 1e200 for x in X], y + (y >= 0))
    assert all(vars(clf)[name] is value for name, value in before.items())
