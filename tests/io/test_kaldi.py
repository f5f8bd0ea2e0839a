import gzip
import struct
import sys

import kaldi_native_io as peer
import numpy as np
import pytest

from ssl_gmm_hmm.io import read_dataset, read_kaldi, write_htk, write_kaldi

from .samples import put, tones

RNG = np.random.default_rng(0)
MATRICES = {f"u{n}": RNG.normal(size=(n, 3)).astype(np.float32) for n in (30, 1, 9)}


def by_peer(specifier):
    with peer.SequentialFloatMatrixReader(specifier) as reader:
        return {key: value.copy() for key, value in reader}


def assert_same(ours, theirs, tolerance=1e-5):
    assert list(ours) == list(theirs)
    for key in ours:
        np.testing.assert_allclose(ours[key], theirs[key], atol=tolerance)


@pytest.fixture
def archive(tmp_path):
    write_kaldi(tmp_path / "a.ark", MATRICES.items(), scp=tmp_path / "a.scp")
    return tmp_path / "a.ark"


@pytest.mark.parametrize("form", ["b", "t", "kSpeechFeature", "kTwoByteAuto", "kOneByteAuto"])
def test_reads_what_the_kaldi_port_writes(tmp_path, form):
    method = getattr(peer.CompressionMethod, form, None)
    kind = peer.FloatMatrixWriter if method is None else peer.CompressedMatrixWriter
    with kind(f"ark,scp{',t' * (form == 't')}:{tmp_path}/a.ark,{tmp_path}/a.scp") as writer:
        for key, matrix in MATRICES.items():
            writer.write(key, matrix, *([] if method is None else [method]))
    for name in ("a.ark", "a.scp"):
        assert_same(dict(read_kaldi(tmp_path / name)), by_peer(f"ark:{tmp_path}/a.ark"))


@pytest.mark.parametrize("form", [{}, {"text": True}, {"compress": True}])
def test_the_kaldi_port_reads_what_we_write(tmp_path, form):
    write_kaldi(tmp_path / "a.ark", MATRICES.items(), scp=tmp_path / "a.scp", **form)
    assert_same(by_peer(f"scp:{tmp_path}/a.scp"), MATRICES, 1e-4)


@pytest.mark.parametrize("span", ["[2:5]", "[:,1:2]", "[3:31,0:0]"])
def test_ranges_agree_with_the_kaldi_port(archive, span):
    script = put(archive.with_name("r.scp"), f"k {archive}:4{span}\n")
    assert_same(dict(read_kaldi(script)), by_peer(f"scp:{script}"))


def test_gzip_and_a_text_archive_in_utf16(archive):
    assert_same(dict(read_kaldi(put(archive, gzip.compress(archive.read_bytes())))), MATRICES)
    assert_same(dict(read_kaldi(archive.with_suffix(".scp"))), MATRICES)
    write_kaldi(archive, MATRICES.items(), text=True)
    assert_same(dict(read_kaldi(put(archive, archive.read_text().encode("utf-16")))), MATRICES)


def test_labels_come_from_utt2label(archive):
    put(archive.with_name("utt2label"), "u9 b\nu30 a\n")
    assert read_dataset(archive.with_suffix(".scp")).y.tolist() == ["a", None, "b"]


def test_wav_scp_with_kaldi_segments(tmp_path):
    script = put(tmp_path / "wav.scp", f"rec {tones(tmp_path / 'x.wav', (300, 900))}\n")
    segments = put(tmp_path / "segments", "one rec 0.1 0.3\ntwo rec 0.3 -1\n")
    data = read_dataset(script, segments=segments, labels=put(tmp_path / "y", "one a\ntwo b\n"))
    assert (data.ids.tolist(), data.y.tolist()) == (["one", "two"], ["a", "b"])
    assert data.lengths.tolist() == [20, 29]


def test_htk_script_files(tmp_path):
    write_htk(tmp_path / "a.mfc", MATRICES["u30"])
    read = dict(read_kaldi(put(tmp_path / "t.scp", "a.mfc\npart.mfc=a.mfc[2,4]\n")))
    assert_same(read, {"a": MATRICES["u30"], "part": MATRICES["u30"][2:5]})


def test_commands_run_only_when_allowed(tmp_path):
    marker = tmp_path / "ran"
    code = "import sys; open(sys.argv[1], 'w'); print(sys.argv[2])"
    command = f'"{sys.executable}" -c "{code}" "{marker}"'
    script = put(tmp_path / "p.scp", f'k {command} "[ 1 2 ]" |\n')
    ranged = put(tmp_path / "q.scp", f'k {command} "[ 1 2 ]" |[0:0]\n')
    for source in (script, ranged, f'ark:{command} "k [ 1 2 ]" |'):
        with pytest.raises(ValueError, match="--allow-pipes"):
            read_dataset(source)
        assert not marker.exists()
        assert read_dataset(source, allow_pipes=True).frames.tolist() == [[1, 2]]
        marker.unlink()


def test_a_cut_archive_gives_one_clean_error(archive, capfd):
    whole = archive.read_bytes()
    for size in (2, 4, 5, 8, 12, 100, len(whole) - 1):
        with pytest.raises(ValueError, match=r"a\.ark"):
            dict(read_kaldi(put(archive, whole[:size])))
    assert capfd.readouterr() == ("", "")


def test_a_false_size_is_refused(tmp_path):
    header = b"k \0BFM " + struct.pack("<bibi", 4, 2**31 - 1, 4, 2**31 - 1)
    with pytest.raises(ValueError, match="announces"):
        read_dataset(put(tmp_path / "a.ark", header))


def test_a_failed_write_keeps_the_old_archive(archive):
    before = archive.read_bytes()
    with pytest.raises(ValueError, match="one word"):
        write_kaldi(archive, [("fine", [[1.0]]), ("not fine", [[1.0]])])
    assert archive.read_bytes() == before
