"""Columns that count time, and long tables whose sequence column has an unusual name."""

import numpy as np
import pytest

from ssl_gmm_hmm import HMMClassifier
from ssl_gmm_hmm.io import read_dataset

from .samples import put, table

RNG = np.random.default_rng(0)
STEPS = np.arange(40)
X, Y = RNG.normal(size=(2, 40)).round(3)


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("seconds_elapsed", STEPS / 50),
        ("Time (s)", STEPS / 50),
        ("millis", 1234 + np.cumsum(RNG.integers(0, 40, 40))),
        ("loggingTime", [f"2024-03-01 10:00:{second:02}.5" for second in STEPS]),
        ("sensorTimeNs", 10**12 + np.cumsum(RNG.integers(1, 10**7, 40))),
        ("aika", 3.5 + STEPS * 0.02),
        ("c1", 17 * 10**11 + np.cumsum(RNG.integers(0, 40, 40))),
        ("jittery", (STEPS * 20 + RNG.uniform(0, 15, 40)).round(2)),
        ("paused", STEPS * 0.02 + 30 * (STEPS > 25)),
        ("coarse", 7 + STEPS // 4),
        ("countdown", 9 - STEPS * 0.1),
    ],
)
def test_a_clock_is_no_feature(tmp_path, caplog, name, values):
    table(tmp_path / "a/1.csv", **{name: values}, x=X, y=Y)
    assert read_dataset(tmp_path).feature_names.tolist() == ["x", "y"]
    assert f"left out as time: {name!r}" in caplog.text


@pytest.mark.parametrize(
    ("name", "values"),
    [("reaction_time", abs(X) + 1), ("ms", abs(X)), ("pen", np.tanh(STEPS / 12 - 1.5))],
)
def test_a_signal_is_no_clock(tmp_path, name, values):
    table(tmp_path / "a/1.csv", **{name: values}, y=Y)
    np.testing.assert_array_equal(read_dataset(tmp_path)[0], np.c_[values, Y])


def test_a_signal_may_rise_steadily_in_the_first_file(tmp_path):
    table(tmp_path / "line/1.csv", x=STEPS / 4, y=Y), table(tmp_path / "loop/1.csv", x=X, y=Y)
    assert read_dataset(tmp_path).feature_names.tolist() == ["x", "y"]


def test_a_model_that_was_trained_on_a_clock_keeps_it(tmp_path):
    for name in "ab":
        table(tmp_path / name / "1.csv", elapsed=STEPS / 50, x=X)
    data = read_dataset(tmp_path, columns="elapsed,x")
    on_arrays = HMMClassifier(criterion="ml", max_iter=1).fit(list(data), data.y)
    for like in data, on_arrays:
        np.testing.assert_array_equal(read_dataset(tmp_path, like=like).frames, data.frames)


def test_a_logger_may_stamp_two_samples_alike(tmp_path, caplog):
    table(tmp_path / "a/1.csv", time=np.r_[0, STEPS[:-1]] * 0.02, x=X)
    np.testing.assert_array_equal(read_dataset(tmp_path)[0][:, 0], X)
    assert "'time' repeats in 1 rows" in caplog.text


def test_shuffled_frames_are_sorted_by_time(tmp_path):
    rows = RNG.permutation(40)
    path = table(tmp_path / "t.csv", seq_id=rows // 20, time_ms=rows % 20 * 10, x=X[rows])
    data = read_dataset(path)
    np.testing.assert_array_equal(data[data.ids.tolist().index("0")][:, 0], X[:20])


LABELS = np.repeat(list("abab"), 10)


@pytest.mark.parametrize(
    "columns",
    [
        {"recording": np.repeat(list("pqrs"), 10), "time": STEPS % 10 / 50, "label": LABELS},
        {"clip": STEPS // 10 + 7, "Time (ms)": STEPS % 10 * 20, "activity": LABELS},
        {"walk": STEPS // 10 + 7, "timestamp": 1.7e9 + STEPS / 50, "label": LABELS},
        {"who": STEPS // 20, "rep": STEPS // 10 % 2, "t": STEPS % 10, "label": LABELS},
    ],
)
def test_a_clock_shows_the_sequence_column(tmp_path, caplog, columns):
    data = read_dataset(path := table(tmp_path / "t.csv", **columns, x=X, z=Y))
    assert (data.lengths.tolist(), data.y.tolist()) == ([10] * 4, list("abab"))
    np.testing.assert_array_equal(data.frames, np.c_[X, Y])
    assert "are the frames of one sequence" in caplog.text
    assert read_dataset(path, like=data).lengths.tolist() == [10] * 4


def test_runs_without_a_clock_give_a_hint(tmp_path, caplog):
    assert len(read_dataset(table(tmp_path / "t.csv", take=STEPS // 10, x=X, label=LABELS))) == 40
    assert "'take' comes in runs; if rows are frames, give --sequence-column" in caplog.text


@pytest.mark.parametrize("form", ["{}-", "{} kg", "<{}", "{}D+00", "{}m/s2"])
def test_decorated_numbers_are_refused_and_not_left_out(tmp_path, form):
    rows = "".join(f"{form.format(abs(x))},{y},a\n" for x, y in zip(X, Y, strict=True))
    with pytest.raises(ValueError, match=r"line 2: column 'u': .* is not a number"):
        read_dataset(put(tmp_path / "t.csv", "u,v,label\n" + rows))
