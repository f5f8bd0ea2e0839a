"""Audio, and the folders and manifests that list it."""

import gzip

import numpy as np
import pytest
import soundfile

from ssl_gmm_hmm.features import FrontEnd
from ssl_gmm_hmm.io import analysis, iter_datasets, read_audio, read_dataset, read_timit

from .samples import contents, put, tones


@pytest.mark.parametrize("form", ["WAV", "FLAC", "NIST"])
def test_audio_formats_whole_gzipped_and_cut(tmp_path, form):
    path = tones(tmp_path / "a.wav", format=form)
    whole, expected = path.read_bytes(), FrontEnd().frames(*soundfile.read(path))
    data = read_dataset(put(tmp_path / "b.gz", gzip.compress(whole)))
    np.testing.assert_allclose(data[0], expected, atol=1e-4)
    with pytest.raises(ValueError, match=r"a\.wav: (cut off|cannot be read)"):
        read_audio(put(path, whole[:-1000]))


def test_a_wav_from_a_pipe_has_no_size(tmp_path):
    whole = tones(tmp_path / "a.wav").read_bytes()
    streamed = whole[:40] + b"\xff" * 4 + whole[44:]
    assert len(read_audio(put(tmp_path / "b.wav", streamed)).samples) == 2400


def test_channels_are_averaged_or_picked(tmp_path, caplog):
    mono = tones(tmp_path / "mono.wav")
    left = soundfile.read(mono)[0]
    soundfile.write(stereo := tmp_path / "stereo.wav", np.c_[0 * left, left], 8000)
    np.testing.assert_array_equal(read_dataset(stereo, channel=2)[0], read_dataset(mono)[0])
    assert read_dataset(stereo)[0][:, 12] == pytest.approx(
        read_dataset(mono)[0][:, 12] - np.log(4), abs=1e-3
    )
    assert "averaged the channels" in caplog.text


def test_another_sample_rate_is_resampled_or_refused(tmp_path, caplog):
    low, high = tones(tmp_path / "low.wav"), tones(tmp_path / "high.wav", rate=16000)
    assert read_dataset([low, high]).front_end["sample_rate"] == 8000
    assert "resampled 1 recordings from 16000 to 8000" in caplog.text
    with pytest.raises(ValueError, match=r"low\.wav: the audio is at 8000 Hz"):
        read_dataset(low, like=read_dataset(high))


def test_a_recorded_front_end_cannot_be_contradicted(tmp_path):
    first = read_dataset(path := tones(tmp_path / "a.wav"), front_end=FrontEnd(kind="plp"))
    np.testing.assert_array_equal(read_dataset(path, like=first)[0], first[0])
    with pytest.raises(ValueError, match="kind=plp and not mfcc"):
        read_dataset(path, like=first, front_end=FrontEnd())
    with pytest.raises(ValueError, match="cannot take audio"):
        read_dataset(path, like=read_dataset(put(tmp_path / "t.csv", "x,label\n1,a\n")))


def test_a_folder_per_class_with_unlabeled_files_beside(tmp_path):
    for name in ("no/1.wav", "yes/deep/1.WAV", "x.wav", "unlabeled/2.flac", "yes/._1.wav"):
        tones(tmp_path / name)
    put(tmp_path / "yes/notes.txt", "not data")
    data = read_dataset(tmp_path)
    assert dict(zip(data.ids, data.y, strict=True)) == {
        "no/1": "no",
        "unlabeled/2": None,
        "x": None,
        "yes/deep/1": "yes",
    }


def test_in_a_folder_a_table_or_an_array_is_one_sequence(tmp_path):
    put(tmp_path / "d/a/1.csv", "time,u,v\n0,1,2\n1,3,4\n")
    put(tmp_path / "d/b/1.csv", "v,u\n6,5\n")
    np.save(tmp_path / "d/b/2.npy", [[7, 8], [9, 10]])
    data = read_dataset(tmp_path / "d")
    assert contents(data) == ([[[1, 2], [3, 4]], [[5, 6]], [[7, 8], [9, 10]]], ["a", "b", "b"])
    for name in ("d/a/1.csv", "d/b/2.npy"):
        assert read_dataset(tmp_path / name, like=data).lengths.tolist() == [2]


def test_a_folder_of_tables_follows_a_model_of_vectors(tmp_path):
    rows = put(tmp_path / "d/rows.csv", "u,label\n1.5,a\n2.5,b\n")
    assert len(read_dataset(tmp_path / "d", like=read_dataset(rows))) == 2


def test_a_table_follows_a_model_of_sequences(tmp_path):
    first = read_dataset(put(tmp_path / "a.ts", "@classLabel true a\n@data\n1,2:a\n"))
    for text, lengths in ("u\n1.5\n2.5\n", [2]), ("seq_id,u\na,1.5\nb,2.5\n", [1, 1]):
        assert read_dataset(put(tmp_path / "t.csv", text), like=first).lengths.tolist() == lengths


def test_worker_processes_give_the_same_frames_and_errors(tmp_path, monkeypatch):
    monkeypatch.setattr(analysis, "_GROUP_BYTES", 1)
    for seed in range(10):
        tones(tmp_path / f"{seed}.wav", seed=seed)
    assert contents(read_dataset(tmp_path, n_jobs=2)) == contents(read_dataset(tmp_path))
    put(tmp_path / "7.wav", "broken")
    with pytest.raises(ValueError, match=r"7\.wav: cannot be read"):
        read_dataset(tmp_path, n_jobs=2)


def test_files_are_read_one_at_a_time(tmp_path):
    tones(tmp_path / "a.wav"), put(tmp_path / "b.wav", "broken")
    parts = iter_datasets(tmp_path)
    assert next(parts).ids.tolist() == ["a"]
    with pytest.raises(ValueError, match=r"b\.wav: cannot be read as audio"):
        next(parts)


@pytest.mark.parametrize(
    "text",
    [
        "path,label,start,end\nw/a.wav,x,0.1,0.3\nw/a.wav,?,0.3,\n",
        "File;Word;Start Time;End Time\nw\\a.wav;x;0,1;0,3\nw\\a.wav;;0,3;0,6\n",
        "audio,offset,duration,class\nw/a.wav,0.1,0.2,x\nw/a.wav,0.3,0.3,\n",
        "path,segments\nw/a.wav,times.lab\n",
    ],
)
def test_manifests_with_times(tmp_path, text):
    frames = FrontEnd().frames(*soundfile.read(tones(tmp_path / "w/a.wav", (300, 900))))
    put(tmp_path / "times.lab", "1000000 3000000 x\n3000000 6000000 ?\n")
    data = read_dataset(put(tmp_path / "list.csv", text))
    assert (data.y.tolist(), data.lengths.tolist()) == (["x", None], [20, 29])
    np.testing.assert_allclose(data.frames, frames[9:], atol=1e-4)


@pytest.mark.parametrize("text", ["a.wav,3\n", "a.wav 3\n", "file,speaker,digit\na.wav,s,3\n"])
def test_manifests_without_times(tmp_path, text):
    tones(tmp_path / "a.wav")
    assert read_dataset(put(tmp_path / "list.txt", text)).y.tolist() == [3]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("path,label\na.wav,x\nb.wav,y\n", "line 3.*no file 'b.wav'"),
        ("path,start,end\na.wav,100,200\n", "from 100 to 200 s, in a recording of 0.3 s"),
        ("path,start,end\na.wav,0.2,0.1\n", "line 2"),
        ("a.wav,x,0.1,0.2\n", "needs a header"),
    ],
)
def test_manifest_faults(tmp_path, text, message):
    tones(tmp_path / "a.wav")
    with pytest.raises(ValueError, match=message):
        read_dataset(put(tmp_path / "list.csv", text))


def test_label_files_are_matched_by_name_and_folder(tmp_path):
    for speaker in "pq":
        tones(tmp_path / f"wav/{speaker}/a.wav")
        put(tmp_path / f"lab/{speaker}/a.lab", f"0 1000000 {speaker}\n1000000 1000000 sp\n")
    mlf = put(tmp_path / "all.mlf", '#!MLF!#\n"*/q/a.lab"\nq\n.\n"*/p/a.lab"\np\n.\n')
    for segments in (tmp_path / "lab", mlf):
        assert read_dataset(tmp_path / "wav", segments=segments).y.tolist() == ["p", "q"]
    tones(tmp_path / "wav/q/b.wav")
    with pytest.raises(ValueError, match=r"b\.wav: has no segments"):
        read_dataset(tmp_path / "wav", segments=mlf)


def test_label_files_beside_some_recordings_or_in_wrong_units(tmp_path):
    tones(tmp_path / "a.wav"), tones(tmp_path / "b.wav")
    put(tmp_path / "a.lab", "0 1200 x\n1200 2400 y\n")
    with pytest.raises(ValueError, match=r"b\.wav: has no label file"):
        read_dataset(tmp_path)
    with pytest.raises(ValueError, match="100 ns"):
        read_dataset(tmp_path / "a.wav")
    whole = read_dataset(tmp_path, segments="none")
    assert len(whole) == len(read_dataset(tmp_path, like=whole)) == 2


def test_given_labels_win_over_label_files_beside(tmp_path):
    audio = tones(tmp_path / "a.wav")
    put(tmp_path / "a.phn", "0 1200 x\n1200 2400 y\n")
    assert read_dataset(audio).y.tolist() == ["x", "y"]
    assert read_dataset(audio, labels=put(tmp_path / "y", "a z\n")).y.tolist() == ["z"]
    assert read_dataset(put(tmp_path / "list.csv", "path,label\na.wav,z\n")).y.tolist() == ["z"]


@pytest.mark.parametrize("case", [str.upper, str.lower])
def test_timit_layout(tmp_path, case):
    for speaker in ("train/dr1/fcjf0", "test/dr1/mdab0", "test/dr2/faks0"):
        for sentence in ("sa1", "si1", "sx1"):
            stem = f"{speaker}/{sentence}"
            tones(tmp_path / case(f"{stem}.wav"), rate=16000, format="NIST")
            put(tmp_path / case(f"{stem}.phn"), "0 1600 h#\n1600 2000 q\n2000 4800 ix\n")
            put(tmp_path / case(f"{stem}.txt"), "0 4800 Words.\n")
    labels = {n: read_timit(tmp_path, phones=n).y.tolist() for n in (61, 48, 39)}
    assert labels == {61: ["h#", "q", "ix"] * 2, 48: ["sil", "ix"] * 2, 39: ["sil", "ih"] * 2}
    assert len(read_timit(tmp_path, "test")) == 8
    assert {name[:5] for name in read_timit(tmp_path, "core-test").ids} == {"mdab0"}
    assert {name[:5] for name in read_timit(tmp_path, "test", speakers=["FAKS0"]).ids} == {"faks0"}
    by_folder = read_dataset(tmp_path / case("train"), map_labels="timit48")
    assert contents(by_folder) == contents(read_timit(tmp_path))
    with pytest.raises(ValueError, match="both training and test"):
        read_dataset(tmp_path)
