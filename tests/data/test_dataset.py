import numpy as np
import pytest

from ssl_gmm_hmm import Dataset
from tests.toy import sequences


def test_contiguous_floats_are_shared_and_stay_writable_for_their_owner():
    frames = np.zeros((6, 2), np.float32)
    data = Dataset(frames, lengths=[2, 4])
    assert np.shares_memory(data.frames, frames)
    assert frames.flags.writeable
    assert not data.frames.flags.writeable
    assert data.frames.dtype == np.float32


def test_totals_count_by_weight():
    data = Dataset(np.zeros((6, 1)), ["a", None, "b"], lengths=[1, 2, 3], sample_weight=[2, 3, 1])
    assert data.totals == (3, 3, 5, 6)
    assert data.class_weights.tolist() == [2, 1]
    assert data.y.tolist() == ["a", None, "b"]


def test_subset_keeps_rows_whole():
    X, y = sequences()
    part = Dataset(X, y, ids=[f"u{n}" for n in range(24)]).subset([20, 1])
    assert part.ids.tolist() == ["u20", "u1"]
    assert part.y.tolist() == [None, 1]
    np.testing.assert_equal(list(part), [X[20], X[1]])


def test_a_sample_is_bounded_and_keeps_rare_classes():
    y = np.r_[[0] * 900, 1, 1, [-1] * 98]
    sample = Dataset(np.zeros((1000, 5, 1)), y).sample(200, np.random.default_rng(0))
    assert 190 <= sample.n_frames <= 200
    assert sample.class_weights[1] == 2
    assert sample.totals.unlabeled > 10


def test_concatenate_merges_classes_alphabets_and_columns():
    joined = Dataset.concatenate([Dataset(["AC"], ["x"]), Dataset(["GA", "T"], ["w", None])])
    assert ["".join(row) for row in joined] == ["AC", "GA", "T"]
    assert joined.y.tolist() == ["x", "w", None]
    tables = [
        Dataset([[1, 2]], feature_names=["a", "b"]),
        Dataset([[4, 3]], feature_names=["b", "a"]),
    ]
    assert Dataset.concatenate(tables).frames.tolist() == [[1, 2], [3, 4]]


@pytest.mark.parametrize(
    "arguments, message",
    [
        ({"X": []}, "no sequences"),
        ({"X": np.zeros(3)}, "single value"),
        ({"X": np.zeros((1, 2, 3, 4))}, "4 axes"),
        ({"X": np.zeros((2, 2), complex)}, "real numbers"),
        ({"X": ["AC", ""]}, "sequence 1 is empty"),
        ({"X": np.ma.masked_equal([[0.0, 1]], 0)}, "masked"),
        ({"X": [[np.nan]], "ids": ["take-3"]}, r"sequence 0 \(take-3\), frame 0"),
        ({"X": np.zeros((2, 1)), "y": [0.5, 1]}, "continuous"),
        ({"X": np.zeros((2, 1)), "y": ["a", 1]}, "all text or all numbers"),
        ({"X": np.zeros((2, 1)), "sample_weight": [1, -1]}, "-1.0 for sequence 1"),
        ({"X": np.zeros((2, 1)), "feature_names": ["a", "b"]}, "2 names for 1 columns"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        Dataset(**arguments)
