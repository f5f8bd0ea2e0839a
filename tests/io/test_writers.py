import numpy as np
import pytest

from ssl_gmm_hmm import Dataset
from ssl_gmm_hmm.features import FrontEnd
from ssl_gmm_hmm.io import read_dataset, write_dataset

from .samples import contents, tones

SEQUENCES = [np.float32([[0.5, -2], [3, 4]]), np.float32([[5, 6]]), np.float32([[7, 8]])]
LABELS = ["=1+1", "two words", None]
DATA = {
    "sequences": Dataset(SEQUENCES, LABELS, ids=["../a b", "same", "same"]),
    "vectors": Dataset(np.eye(3), [3, 4, -1]),
    "symbols": Dataset(["ACG", "T", "GG"], LABELS),
}


@pytest.mark.parametrize(
    ("kind", "form"),
    [(k, f) for k in DATA for f in ("npz", "csv", "ark", "htk")[: 2 if k == "symbols" else 4]],
)
def test_what_is_written_comes_back(tmp_path, kind, form):
    write_dataset(path := tmp_path / f"out.{form}", DATA[kind])
    assert contents(read_dataset(path / "manifest.csv" if form == "htk" else path)) == contents(
        DATA[kind]
    )
    assert all(file.name.startswith("out.") for file in tmp_path.iterdir())


def test_a_formula_stays_text(tmp_path):
    write_dataset(tmp_path / "out.csv", DATA["sequences"])
    assert "'=1+1,0.5,-2.0\n" in (tmp_path / "out.csv").read_text()


def test_npz_keeps_the_front_end_and_applies_it_once(tmp_path):
    audio = tones(tmp_path / "a.wav")
    data = read_dataset(audio, front_end=FrontEnd(normalize="mean", deltas=1))
    write_dataset(tmp_path / "a.npz", data)
    stored = read_dataset(tmp_path / "a.npz")
    assert stored.front_end == data.front_end
    assert contents(read_dataset(audio, like=stored)) == contents(stored) == contents(data)
    with pytest.raises(ValueError, match="made with normalize=mean and not none"):
        read_dataset(tmp_path / "a.npz", like=read_dataset(audio))


@pytest.mark.parametrize("form", ["npz", "csv", "ark", "htk"])
def test_a_failure_leaves_everything_as_it_was(tmp_path, form):
    def failing():
        yield DATA["vectors"]
        raise ValueError("a bad file")

    if form != "htk":
        write_dataset(tmp_path / f"out.{form}", DATA["sequences"])
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    with pytest.raises(ValueError, match="a bad file"):
        write_dataset(tmp_path / f"out.{form}", failing())
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before
