import gzip
import struct

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from ssl_gmm_hmm.io import read_dataset, read_htk, write_htk

from .samples import put

FRAMES = np.random.default_rng(0).normal(size=(20, 3)).astype(np.float32)


@settings(max_examples=60, derandomize=True, deadline=None)
@given(
    arrays("f4", array_shapes(min_dims=2, max_dims=2), elements=st.floats(-1e4, 1e4, width=32)),
    st.sampled_from(["USER", "MFCC_E_K", "PLP_D_C", "FBANK_C_K"]),
)
def test_what_is_written_comes_back(tmp_path_factory, frames, kind):
    write_htk(path := tmp_path_factory.getbasetemp() / "property.htk", frames, 0.005, kind)
    read = read_htk(path)
    assert read[1:] == (0.005, kind)
    step = np.ptp(frames, axis=0) / 65534 + 1e-6 * np.abs(frames).max() + 1e-30
    assert (np.abs(read.frames - frames) <= step * ("_C" in kind)).all()


def test_the_kaldi_port_reads_and_writes_the_same_bytes(tmp_path):
    import kaldi_native_io as peer

    header = peer.HtkHeader(num_samples=20, sample_period=100000, sample_size=12, sample_kind=9)
    with peer.HtkMatrixWriter(f"ark:{tmp_path}/peer.ark") as writer:
        writer.write("k", (FRAMES, header))
    write_htk(tmp_path / "ours", FRAMES)
    assert (tmp_path / "peer.ark").read_bytes().endswith((tmp_path / "ours").read_bytes())


def test_little_endian_gzip_under_any_name(tmp_path):
    content = struct.pack("<iihH", 20, 100000, 12, 9) + FRAMES.astype("<f4").tobytes()
    data = read_dataset(put(tmp_path / "a.1", gzip.compress(content)))
    np.testing.assert_array_equal(data[0], FRAMES)


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda b: b[:-20], "cut off"),
        (lambda b: b + b"more", "holds more"),
        (lambda b: b[:30] + bytes([b[30] ^ 1]) + b[31:], "checksum"),
        (lambda b: struct.pack(">i", 2**31 - 1) + b[4:], "announces 25769803764 bytes"),
        (lambda b: b"plain words and no header", "not an HTK"),
    ],
)
def test_damage_is_refused(tmp_path, damage, message):
    write_htk(path := tmp_path / "a.mfc", FRAMES, kind="MFCC_K")
    with pytest.raises(ValueError, match=message):
        read_htk(put(path, damage(path.read_bytes())))


def test_segments_use_the_files_frame_rate_and_another_rate_is_refused(tmp_path):
    write_htk(tmp_path / "a.mfc", FRAMES, 0.005)
    put(tmp_path / "a.lab", "0 250000 x\n250000 1000000 y\n")
    data = read_dataset(tmp_path / "a.mfc")
    assert data.lengths.tolist() == [5, 15]
    write_htk(tmp_path / "b.mfc", FRAMES, 0.01)
    with pytest.raises(ValueError, match=r"every 0\.01 s, but the training data every 0\.005"):
        read_dataset(tmp_path / "b.mfc", like=data)
