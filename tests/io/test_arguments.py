"""Paths and long data frames as a classifier's `X`."""

import numpy as np
import pandas as pd
import pytest

from ssl_gmm_hmm import Dataset, HMMClassifier, SequenceClassifier

from .samples import put, tones

Y = [0, 1] * 3
X = np.random.default_rng(0).normal(5 * np.reshape(Y, (6, 1, 1)), 1, (6, 10, 2))
LONG = pd.DataFrame(X.reshape(-1, 2), columns=["a", "b"]).assign(seq_id=np.repeat(range(6), 10))


def fit(X, y=None, **more):
    return HMMClassifier(criterion="ml", max_iter=2, random_state=0).fit(X, y, **more)


def test_a_long_data_frame_is_its_sequences():
    expected = fit(X, Y).log_likelihood(X)
    labeled = LONG.assign(label=np.repeat(Y, 10))
    for form, y in (LONG, Y), (LONG.groupby("seq_id"), Y), (labeled, None):
        np.testing.assert_array_equal(fit(form, y).log_likelihood(LONG), expected)
    with pytest.raises(ValueError, match="sequence_column="):
        fit(LONG.rename(columns={"seq_id": "k"}), Y)


def test_a_sequence_classifier_takes_them_too():
    assert SequenceClassifier(random_state=0).fit(LONG, Y).predict(LONG).tolist() == Y


def test_a_list_of_paths(tmp_path):
    paths = [tones(tmp_path / f"{n}.wav", [300 + 600 * y], seed=n) for n, y in enumerate(Y)]
    classifier = fit(list(map(str, paths)), Y, dev=(paths[:2], Y[:2]))
    new = tones(tmp_path / "new.wav", [900], rate=16000)
    assert classifier.predict(pd.Series([new, paths[0]])).tolist() == [1, 0]
    with pytest.raises(FileNotFoundError):
        classifier.predict(["absent.wav"])
    with pytest.raises(ValueError, match=r"hold 2 examples.*read_dataset"):
        fit([put(tmp_path / "a.ts", "@data\n1,2\n3,4\n")], [0])


@pytest.mark.filterwarnings("error:X is read as")
def test_channels_first_is_named_unless_meant():
    wide = np.random.default_rng(0).normal(size=(6, 3, 20))
    with pytest.warns(UserWarning, match=r"np\.transpose\(X, \(0, 2, 1\)\)"):
        fit(wide, Y)
    assert fit(Dataset(wide, Y)).n_features_in_ == 20
