"""Files that the real tools wrote, and public data sets as they are."""

import numpy as np
import pytest
from praatio import textgrid

from ssl_gmm_hmm.io import (
    read_audio,
    read_dataset,
    read_htk,
    read_kaldi,
    read_mlf,
    read_segments,
    write_htk,
)

from .test_kaldi import assert_same, by_peer


@pytest.fixture
def formats(data_dir):
    return data_dir / "formats"


@pytest.mark.parametrize(
    ("name", "kind", "n_dims"),
    [("fea", "MFCC_D_A_0", 39), ("plp", "PLP_D_A_0", 39), ("fbank", "FBANK", 23)],
)
def test_hcopy_files_are_read_and_written_byte_for_byte(formats, tmp_path, name, kind, n_dims):
    path = formats / f"htk-param/test.wav.{name}_htk.1"
    read = read_htk(path)
    assert (read.frames.shape, read.frame_shift, read.kind) == ((142, n_dims), 0.01, kind)
    write_htk(tmp_path / "copy", *read)
    assert (tmp_path / "copy").read_bytes() == path.read_bytes()


def test_a_compressed_file_with_its_master_label_file(formats, tmp_path):
    path, mlf = formats / "htk-param-compressed/arctic_a0030.mfcc", formats / "htk-label"
    read = read_htk(path)
    assert (read.frames.shape, read.frame_shift, read.kind) == ((1425, 13), 0.002, "MFCC_E_C_K")
    write_htk(tmp_path / "copy", *read)
    assert (tmp_path / "copy").read_bytes()[116:-2] == path.read_bytes()[116:-2]
    assert len(read_mlf(mlf / "aligned.3.mlf.gz")) == 593
    data = read_dataset(path, segments=mlf / "aligned.3.mlf.gz")
    np.testing.assert_array_equal(data.frames, read.frames)
    silence = data.y == "sil"
    assert (
        data.subset(silence).frames[:, 12].mean() < data.subset(~silence).frames[:, 12].mean() - 3
    )


def test_label_files(formats):
    phones, states, esps = (
        read_segments(formats / f"htk-label/arctic_{name}.lab")
        for name in ("a0009_phone", "a0009_state", "a0381")
    )
    assert phones == states
    assert (len(phones), phones[1][:3]) == (40, (0.13, 0.205, "hh"))
    assert (len(esps), esps[1][:3]) == (19, (0.512, 0.542, "m"))


def test_textgrids_agree_with_praatio(formats):
    paths = list(formats.glob("textgrid/*.TextGrid"))
    assert len(paths) == 4
    for path in paths:
        for tier in textgrid.openTextgrid(str(path), False).tiers:
            if tier.tierType == "IntervalTier":
                ours = [segment[:3] for segment in read_segments(path, tier=tier.name)]
                assert ours == [tuple(entry) for entry in tier.entries]


def test_archives_agree_with_the_kaldi_port(formats):
    paths = [path for path in formats.glob("kaldi-ark*/*.ark") if "ali" not in path.name]
    assert len(paths) == 11
    for path in paths:
        assert_same(dict(read_kaldi(path)), by_peer(f"ark:{path}"), 5e-5)
    derived = formats / "kaldi-ark-derived"
    assert_same(dict(read_kaldi(derived / "float.scp")), by_peer(f"ark:{derived}/float.ark"))


def test_alignments_and_ranges(formats):
    folder = formats / "kaldi-ark"
    binary = dict(read_kaldi(folder / "ali.ark"))
    assert_same(binary, dict(read_kaldi(folder / "ali_ascii.ark")), 0)
    assert binary["adg04_sr009_trn"][7:11, 0].tolist() == [1, 8, 18, 17]
    _, whole, *parts = (matrix for _, matrix in read_kaldi(folder / "feats_ascii.scp"))
    expected = whole, whole[:6], whole[:, 7:], whole[20:31, 7:]
    assert [part.tolist() for part in parts] == [part.tolist() for part in expected]


def test_sphere(formats):
    for name, shape, rate in ("stereo", (8000, 2), 8000), ("chan3", (230108, 1), 11025):
        audio = read_audio(formats / f"sphere/{name}.sph")
        assert (audio.samples.shape, audio.sample_rate) == (shape, rate)


def test_eye_movements(data_dir):
    path = data_dir / "eye-movements/eye_movements.csv.gz"
    data = read_dataset(path, sequence_column="assgNo,titleNo", order_column="lineNo")
    assert np.bincount(data.labels).tolist() == [1270, 1058, 336]
    assert (data.frames.shape, data.lengths.max()) == ((10936, 23), 33)


def test_hillenbrand(data_dir):
    import pandas as pd

    path = data_dir / "hillenbrand/h95_data.csv"
    data = read_dataset(path, label_column="vowel", columns="dur:f3_8", drop_missing=True)
    table = pd.read_csv(path).set_index("vowel").loc[:, "dur":"f3_8"].dropna()
    np.testing.assert_allclose(data.frames, table)
    assert data.y.tolist() == table.index.tolist()


def test_splice(data_dir):
    data = read_dataset(data_dir / "splice/splice.arff.gz")
    assert np.bincount(data.labels).tolist() == [767, 768, 1655]
    assert set(data.lengths) == {60}
    assert "".join(data[0][:9]) == "CCAGCTGCA"


@pytest.mark.parametrize("name", ["waveform-+noise.data.gz", "waveform5000.arff.gz"])
def test_waveform(data_dir, name):
    table = np.loadtxt(data_dir / "waveform/waveform-+noise.data.gz", delimiter=",")
    data = read_dataset(data_dir / "waveform" / name)
    np.testing.assert_array_equal(np.c_[data.frames, data.y], table)


@pytest.mark.parametrize(
    ("name", "sizes"),
    [
        ("japanese-vowels/JapaneseVowels_TRAIN.ts", (270, 12, 9)),
        ("pen-digits/PenDigits_TEST.ts.gz", (3498, 2, 10)),
    ],
)
def test_ts_files(data_dir, name, sizes):
    data = read_dataset(data_dir / name)
    assert (len(data), data.n_features, len(data.classes)) == sizes
