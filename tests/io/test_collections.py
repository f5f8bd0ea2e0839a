"""Corpora as they are published: metadata apart, MP3s, mixed rates, exports, and bad files."""

import numpy as np
import pytest
import soundfile

from ssl_gmm_hmm.io import iter_datasets, read_audio, read_dataset
from ssl_gmm_hmm.io.formats import mp3

from .samples import contents, put, table, tones


def clip(path, **settings):
    return tones(path, seconds=0.05, **settings)


@pytest.mark.parametrize(
    ("manifest", "folders", "text"),
    [
        ("meta/esc.csv", ("audio", "audio"), "filename,fold,category\na.wav,1,x\nb.wav,2,y\n"),
        ("meta/u.csv", ("audio/fold1", "audio/fold2"), "slice_file_name,class\na.wav,x\nb.wav,y\n"),
        ("dev.csv", ("clips", "clips"), "fname,label\na,x\nb,y\n"),
        (
            "train.tsv",
            ("clips", "clips"),
            "client_id\tpath\tup_votes\tdown_votes\tage\taccent\tvariant\tlabel\n"
            "k\ta.wav\t2\t0\t\t\t\tx\nl\tb.wav\t2\t1\t\t\t\ty\n",
        ),
    ],
)
def test_metadata_apart_from_the_audio(tmp_path, caplog, monkeypatch, manifest, folders, text):
    for folder, name in zip(folders, "ab", strict=True):
        clip(tmp_path / "corpus" / folder / f"{name}.wav")
    path = put(tmp_path / "corpus" / manifest, text)
    monkeypatch.chdir(path.parent)
    assert read_dataset(path).y.tolist() == read_dataset(path.name).y.tolist() == ["x", "y"]
    assert "found the files" in caplog.text


@pytest.mark.parametrize(
    ("text", "root"),
    [
        ("s/a1\ns/b2\n", True),
        ("a1\nb2\n", True),
        ("clip\na1\nb2\n", True),
        ("a1.wav,x\nb2.wav,y\n", False),
    ],
)
def test_the_first_of_the_files_elsewhere_is_no_header(tmp_path, text, root):
    clip(tmp_path / "audio/s/a1.wav"), clip(tmp_path / "audio/s/b2.wav")
    path = put(tmp_path / "meta/list.txt", text)
    assert len(read_dataset(path, root=tmp_path / "audio" if root else None)) == 2


def test_root_decides_between_equal_names(tmp_path):
    clip(tmp_path / "clean/a.wav")
    noisy = clip(tmp_path / "noisy/a.wav", seed=1)
    path = put(tmp_path / "meta/list.csv", "file,start,end,label\na.wav,20.5,20.6,x\n")
    with pytest.raises(ValueError, match=r"may be .*clean.*noisy.*--root"):
        read_dataset(path)
    with pytest.raises(ValueError, match="--ignore-columns"):
        read_dataset(path, root=noisy.parent)
    data = read_dataset(path, root=noisy.parent, ignore_columns="start,end")
    assert contents(data) == (contents(read_dataset(noisy))[0], ["x"])


@pytest.mark.parametrize(("rate", "channels"), [(44100, 2), (16000, 1)])
def test_an_mp3_is_read_whole_whatever_its_header_says(tmp_path, rate, channels):
    loud = np.random.default_rng(0).normal(0, 0.2, (rate // 5, channels))
    for signal in np.r_[loud, np.zeros((rate, channels))], np.r_[np.zeros((rate, channels)), loud]:
        soundfile.write(path := tmp_path / "a.mp3", signal, rate, bitrate_mode="VARIABLE")
        whole = path.read_bytes()
        np.testing.assert_allclose(
            read_audio(path).samples,
            soundfile.read(path, dtype="float32", always_2d=True)[0],
            atol=1e-6,
        )
        bare = whole[mp3.find_frames(whole).starts[0] :]
        tagged = b"ID3\3\0\0\0\0\1\0" + b"\xff\xfb\x90\0" * 32 + bare + b"TAG" + bytes(125)
        for content, times in (bare, 1), (tagged, 1), (whole + whole, 2):
            seconds = len(read_audio(put(path, content)).samples) / rate / times
            assert 1.2 <= seconds < 1.35
        with pytest.raises(ValueError, match="cut off"):
            read_audio(put(path, whole[: len(whole) // 2]))


def test_mixed_rates_in_any_order_get_the_lowest(tmp_path, caplog):
    high, low = clip(tmp_path / "a/1.wav", rate=16000), clip(tmp_path / "b/1.flac")
    manifest = put(tmp_path / "list.csv", "path\nb/1.flac\n")
    script = put(tmp_path / "all.scp", "u a/1.wav\nv b/1.flac\n")
    for source in tmp_path, [high, low], [high.parent, low.parent], [high, manifest], script:
        data = read_dataset(source)
        assert (len(data), data.front_end["sample_rate"]) == (2, 8000)
    assert "the lowest sample rate is used: 8000 Hz" in caplog.text


def test_a_converted_copy_is_read_once(tmp_path):
    clip(tmp_path / "U1.WAV"), clip(tmp_path / "U1.WAV.wav"), clip(tmp_path / "U2.WAV.wav")
    put(tmp_path / "U1.PHN", "0 400 aa\n"), put(tmp_path / "u2.phn", "0 400 iy\n")
    assert read_dataset(tmp_path).y.tolist() == ["aa", "iy"]


def test_a_phone_apps_export(tmp_path, caplog):
    for folder in tmp_path / "sit/r1", tmp_path / "walk/r1":
        table(folder / "Accelerometer.csv", time=[5, 6], x=[1.5, 0.5])
        table(folder / "Gyroscope.csv", time=[5, 6], x=[2.5, 0.5])
        table(folder / "Barometer.csv", time=[5], pressure=[990.5])
        put(folder / "Annotation.csv", ""), table(folder / "Metadata.csv", version=[3])
    assert contents(read_dataset(tmp_path)) == ([[[1.5], [0.5]]] * 2, ["sit", "walk"])
    assert "'Gyroscope.csv', 'Metadata.csv'); --files" in caplog.text
    for options, first in ({"files": "gyro*"}, 2.5), ({"columns": "pressure"}, 990.5):
        data = read_dataset(tmp_path, **options)
        assert data.frames[0, 0] == first
        assert contents(read_dataset(tmp_path, like=data)) == contents(data)


def test_all_bad_files_are_named_or_skipped(tmp_path, caplog):
    folder, names = tmp_path / "words", ["0.wav", "3.wav", "4.wav"]
    put(folder / "0.wav", ""), clip(folder / "1.wav"), clip(folder / "2.wav")
    put(folder / "3.wav", clip(folder / "5.wav").read_bytes()[:-200])
    tones(folder / "4.wav", seconds=0.001)
    listing = "".join(f"words/{n}.wav\n" for n in range(7))
    for source in (
        folder,
        put(tmp_path / "a.csv", "path\n" + listing),
        put(tmp_path / "a.scp", listing),
    ):
        with pytest.raises(ValueError, match="files cannot be read; --skip-bad-files") as error:
            list(iter_datasets(source))
        caplog.clear()
        assert len(read_dataset(source, skip_bad_files=True)) == 3
        for name in names[:2] + ["6.wav"] * (source != folder):
            assert name in str(error.value) and name in caplog.text
        assert caplog.text.count("skipped") == len(str(error.value).splitlines()) - 1 >= len(names)


def test_skipping_needs_something_left_and_a_fitting_first_file(tmp_path):
    with pytest.raises(ValueError, match=r"0\.csv: the file is empty"):
        read_dataset(put(tmp_path / "0.csv", ""), skip_bad_files=True)
    for name in "234":
        table(tmp_path / f"{name}.csv", x=[1.5, 0.5])
    table(tmp_path / "1.csv", other=[1.5, "oops"])
    assert len(read_dataset(tmp_path, skip_bad_files=True)) == 3
    table(tmp_path / "1.csv", other=[1.5, 0.5])
    with pytest.raises(ValueError, match="most do not match the first file"):
        read_dataset(tmp_path, skip_bad_files=True)
