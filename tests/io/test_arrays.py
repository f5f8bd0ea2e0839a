import gzip
import io
from pathlib import Path

import numpy as np
import pytest

from ssl_gmm_hmm.io import read_dataset

from .samples import contents, put

X = np.arange(12.0).reshape(2, 3, 2)


def test_npy_forms(tmp_path):
    np.save(tmp_path / "y.npy", [7, -1])
    np.save(path := tmp_path / "x.npy", np.asfortranarray(X).astype(">f8"))
    packed = put(tmp_path / "x.npy.gz", gzip.compress(path.read_bytes()))
    assert contents(read_dataset(packed, labels=tmp_path / "y.npy")) == (X.tolist(), [7, None])
    np.save(path, X[0])
    assert read_dataset(path).lengths.tolist() == [1, 1, 1]


@pytest.mark.parametrize("frames", [X, X.reshape(6, 2)[:4]])
def test_npz_padded_or_stacked(tmp_path, frames):
    np.savez_compressed(tmp_path / "d.npz", X=frames, lengths=[3, 1], y=[1.0, np.nan])
    assert contents(read_dataset(tmp_path / "d.npz")) == ([X[0].tolist(), [[6, 7]]], [1, None])


@pytest.mark.parametrize(
    ("arrays", "message"),
    [
        ({"X": np.array([{}])}, "pickled"),
        ({"a": X, "b": X}, "no array named X"),
        ({"X": X, "y": [1, 2, 3]}, "y has the shape"),
        ({"X": X[0], "lengths": [2, 2]}, r"d\.npz: lengths sum to 4"),
        ({"X": X * np.nan}, r"d\.npz: X holds NaN"),
        ({"X": X, "version": 2}, "newer"),
    ],
)
def test_faults_are_named(tmp_path, arrays, message):
    np.savez(tmp_path / "d.npz", **arrays)
    with pytest.raises(ValueError, match=message):
        read_dataset(tmp_path / "d.npz")


def test_a_false_size_is_refused(tmp_path):
    header = {"descr": "<f8", "fortran_order": False, "shape": (10**9, 10**6)}
    np.lib.format.write_array_header_1_0(file := io.BytesIO(), header)
    with pytest.raises(ValueError, match="announces 8000000000000000 bytes"):
        read_dataset(put(tmp_path / "x.npy", file.getvalue()))


def test_a_file_of_version_1_stays_readable():
    data = read_dataset(Path(__file__).with_name("features-v1.npz"))
    assert contents(data) == ([[[-0.5], [0.5]], [[0.0]]], ["a", None])
    assert data.front_end["normalize"] == "mean"
    assert data.front_end["reading"]["table"]["sequence"] == ["seq_id"]
