"""Padding, groups, and marks for "no label" that a cast has changed."""

import numpy as np
import pandas as pd
import pytest

from ssl_gmm_hmm import Dataset
from ssl_gmm_hmm.data.frames import transpose_advice
from ssl_gmm_hmm.io import read_dataset

pytestmark = pytest.mark.filterwarnings("error")

X = np.random.default_rng(0).normal(size=(3, 5, 2))
LENGTHS = [5, 2, 3]
USED = np.arange(5) < np.c_[LENGTHS]
LONG = pd.DataFrame(X[USED], columns=["a", "b"]).assign(seq_id=np.repeat([7, 8, 9], LENGTHS))


@pytest.mark.parametrize(
    "make",
    [
        lambda: Dataset(X, lengths=LENGTHS),
        lambda: Dataset(list(X * USED[..., None]), lengths=LENGTHS),
        lambda: Dataset(np.where(USED[..., None], X, np.nan)),
        lambda: Dataset(list(np.where(USED[..., None], X, np.nan))),
        lambda: Dataset(LONG.groupby("seq_id")),
        lambda: Dataset(LONG.assign(other=1).groupby("seq_id")[["a", "b"]]),
        lambda: read_dataset(LONG),
        lambda: read_dataset(LONG.rename(columns={"seq_id": "k"}), sequence_column="k"),
        lambda: read_dataset(LONG.set_index(["seq_id", LONG.index]).rename_axis([None, None])),
        lambda: read_dataset(LONG.assign(time=pd.date_range("2024", periods=10, freq="ms"))),
    ],
)
def test_forms_of_the_same_sequences(make):
    data = make()
    assert data.lengths.tolist() == LENGTHS
    np.testing.assert_array_equal(data.frames, X[USED])


def test_padding_that_does_not_fit():
    with pytest.raises(ValueError, match="do not fit the padded X"):
        Dataset(X, lengths=[6, 2, 3])
    with pytest.raises(ValueError, match=r"X\[:, :, None\]"):
        Dataset(X[:, :, 0], lengths=LENGTHS)
    with pytest.warns(UserWarning, match="padded at the front"):
        Dataset(X * USED[:, ::-1, None], lengths=LENGTHS)
    with pytest.raises(ValueError, match="NaN in sequence 1, frame 0"):
        Dataset(np.stack([X[0], X[1] * np.nan]))


@pytest.mark.parametrize(
    "y",
    [
        ["a", "b", ""],
        np.array(["a", "b", np.nan]),
        pd.Series(["a", "b", "nan"]),
        [b"a", b"b", b"-1"],
    ],
)
def test_blank_labels_are_no_class(y):
    assert Dataset(X, y).labels.tolist() == [0, 1, -1]
    assert Dataset(X, y, unlabeled=None).labeled.all()


@pytest.mark.parametrize(
    "y",
    [
        np.array([0, 1, -1]).astype(np.uint8),
        np.array([0, 1, -1]).astype(np.uint16),
        np.array(["a", "b", "-1"], "U1"),
        np.array(["a", "b", None]).astype(str),
        np.array([0.0, 1, -1]).astype(str),
    ],
)
def test_a_marker_that_was_cast_is_named(y):
    with pytest.warns(UserWarning, match=f"unlabeled={y[2].item()!r}"):
        Dataset(X, y)
    assert Dataset(X, y, unlabeled=y[2].item()).labels.tolist() == [0, 1, -1]


def test_channels_first_is_told_by_shape_or_smoothness():
    noise = np.random.default_rng(0).normal(size=(8, 12, 30))
    assert "np.transpose" in transpose_advice(noise[:, :3])
    assert "np.transpose" in transpose_advice(list(noise.cumsum(axis=2)))
    for fine in noise, noise.cumsum(axis=1), noise[:, :3].transpose(0, 2, 1), noise[0], ["AC"]:
        assert transpose_advice(fine) is None
