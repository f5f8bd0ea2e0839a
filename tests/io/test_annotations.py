"""Times in manifests, Audacity's and Raven's files, tiers, and Kaldi's data folders."""

import numpy as np
import pytest
import soundfile

from ssl_gmm_hmm.io import read_dataset, read_kaldi, read_mlf, read_segments, write_kaldi

from .samples import contents, put, tones

RAVEN = "Selection\tView\tChannel\tBegin Time (s)\tEnd Time (s)\tLow Freq (Hz)\t"


@pytest.fixture
def audio(tmp_path):
    return tones(tmp_path / "a.wav", (300, 900))


@pytest.fixture
def expected(tmp_path, audio):
    text = "path,start,end,label\na.wav,0.1,0.3,song A\na.wav,0.3,0.5,song B\n"
    return contents(read_dataset(put(tmp_path / "plain/list.csv", text), root=tmp_path))


@pytest.mark.parametrize(
    ("names", "first", "second"),
    [
        ("onset_s,offset_s", "0.1,0.3", "0.3,0.5"),
        ("Begin Time,End Time", "0.1,0.3", "0.3,0.5"),
        ("Start (ms),End (ms)", "100,300", "300,500"),
        ("startMs,durationMs", "100,200", "300,200"),
        ("start_sample,end_sample", "800,2400", "2400,4000"),
        ("t0,t1", "0.1,0.3", "0.3,0.5"),
        ("tmax,tmin", "0.3,0.1", "0.5,0.3"),
        ("from,to", "00:00.1,0:00:00.300", "00:00.3,00:00.5"),
        ("call_start,call_end,start_freq,end_freq", "0.1,0.3,5,6", "0.3,0.5,7,8"),
        ("Offset [s],Length [s]", "0.1,0.2", "0.3,0.2"),
    ],
)
def test_time_columns_by_any_name_and_unit(tmp_path, expected, names, first, second):
    text = f"file,{names},label\na.wav,{first},song A\na.wav,{second},song B\n"
    path = put(tmp_path / "list.csv", text)
    assert contents(read_dataset(path)) == expected
    assert contents(read_dataset(tmp_path / "a.wav", segments=path)) == expected


def test_unknown_time_columns_are_named_and_then_used(tmp_path, caplog, expected):
    path = put(
        tmp_path / "list.csv", "file,von,bis,label\na.wav,0.1,0.3,song A\na.wav,0.3,0.5,song B\n"
    )
    read_dataset(path)
    assert "'von', 'bis' are not used; --time-columns" in caplog.text
    assert contents(read_dataset(path, time_columns="von,bis")) == expected
    with pytest.raises(ValueError, match="unit of 'start_frame' is unknown"):
        read_dataset(put(path, "file,start_frame,end_frame\na.wav,10,30\n"))


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.txt", "0.100000\t0.300000\tsong A\n0.300000\t0.500000\tsong B\n0.55\t0.55\tpoint\n"),
        ("a.wav.txt", "0,1\t0,3\tsong A\n\\\t200.0\t600.0\n0,3\t0,5\tsong B\n\\\t-1\t-1\n"),
        ("a.lab", "0.1 0.3 song A\n0.3 0.5 song B -12.5\n"),
        ("a.lab", "1000000 3000000 'song A' -3.0\n3000000 5000000 song\\ B\n"),
        ("a.lab", "1000000\t3000000\tsong A\n3000000\t5000000\tsong B\n"),
        ("a.wrd", "800 2400 song A\n2400 4000 song B\n"),
        (
            "a.Table.1.selections.txt",
            f"{RAVEN}Annotation\n1\tWaveform 1\t1\t0.1\t0.3\t9\tsong A\n"
            "1\tSpectrogram 1\t1\t0.1\t0.3\t9\tsong A\n2\tSpectrogram 1\t1\t0.3\t0.5\t9\tsong B\n",
        ),
        (
            "all.txt",
            f"{RAVEN}Begin File\tFile Offset (s)\tCall\n1\tS\t1\t60.1\t60.3\t9\ta.wav\t0.1\t"
            "song A\n2\tS\t1\t60.3\t60.5\t9\ta.wav\t0.3\tsong B\n",
        ),
    ],
)
def test_label_files_of_audio_editors(tmp_path, audio, expected, name, text):
    path = put(tmp_path / "labels" / name, text)
    for segments in [path] if name == "a.wrd" else [path, path.parent]:
        assert contents(read_dataset(audio, segments=segments)) == expected
    assert [segment.label for segment in read_segments(path)][:2] == expected[1]


def test_audacity_labels_beside_are_named_and_a_model_uses_them(tmp_path, caplog, audio):
    labels = put(tmp_path / "a.txt", "0.1\t0.3\tx\n0.3\t0.5\ty\n")
    assert len(read_dataset(audio)) == 1
    assert "may hold segments" in caplog.text
    assert len(read_dataset(audio, like=read_dataset(audio, segments=labels))) == 2


@pytest.mark.parametrize(
    ("written", "label"),
    [
        (r"\'em", "'em"),
        ("'em", "'em"),
        (r"'it\'s'", "it's"),
        (r'"a \"b\""', 'a "b"'),
        (r"a\\b", "a\\b"),
        (r"\303\251\\303", "é\\303"),
        ("r\\", "r\\"),
        ("r\\`", "r\\`"),
    ],
)
def test_htk_quotes_and_backslashes(tmp_path, written, label):
    text = f"#!MLF!#\n'*/caf\\303\\251.lab'\n0 1000000 {written} -1.5\n.\n"
    assert read_mlf(put(tmp_path / "a.mlf", text)) == {"*/café.lab": [(0, 0.1, label, None)]}


@pytest.mark.parametrize(
    ("tier", "labels"), [("*phones", "p"), (3, "p"), ("4", "q"), ("ann*s", "w"), ("3,bob*", "pq")]
)
def test_tiers_by_pattern_or_position(tmp_path, tier, labels):
    tiers = ("ann - words", "w"), ("ann - phones", "p"), ("bob - phones", "q")
    text = '"ooTextFile" "TextGrid" 0 1 <exists> 4 "TextTier" "pitch" 0 1 0 '
    text += " ".join(f'"IntervalTier" "{name}" 0 1 1 0 1 "{label}"' for name, label in tiers)
    found = read_segments(put(tmp_path / "a.TextGrid", text), tier=tier)
    assert [segment.label for segment in found] == list(labels)


def test_a_kaldi_data_folder(tmp_path, caplog, audio):
    script = put(tmp_path / "data/wav.scp", f"rec {audio}\nspare {audio}\n")
    put(tmp_path / "data/segments", "u1 rec 0.1 0.3\nu2 rec 0.3 0.9\n")
    for source in script, script.parent, f"scp:{script}":
        data = read_dataset(source)
        assert (data.ids.tolist(), data.lengths.tolist()) == (["u1", "u2"], [20, 29])
    assert "cut 1 segments" in caplog.text and "left out 1 recordings" in caplog.text
    for options in {"segments": "none"}, {"labels": put(tmp_path / "y", "rec a\n")}:
        assert read_dataset(script, **options).ids.tolist() == ["rec", "spare"]
    write_kaldi(tmp_path / "f.ark", [("u1", np.ones((3, 2)))], scp=tmp_path / "data/feats.scp")
    assert read_dataset(script.parent).lengths.tolist() == [3]


def test_kaldi_segments_name_their_channel(tmp_path, audio):
    left = soundfile.read(audio)[0]
    soundfile.write(stereo := tmp_path / "st.wav", np.c_[left, left[::-1]], 8000)
    segments = put(tmp_path / "segments", "u st 0 -1 1\nv st 0 -1 0\nw st 0 -1 1\n")
    one, two = (read_dataset(stereo, channel=channel)[0].tolist() for channel in (1, 2))
    other = tones(tmp_path / "first.wav")
    for source in put(tmp_path / "wav.scp", "st st.wav\n"), [other, stereo]:
        assert contents(read_dataset(source, segments=segments))[0] == [two, one, two]
    with pytest.raises(ValueError, match="has 1 channels"):
        read_dataset(audio, segments=put(segments, "u a 0 -1 1\n"))


def test_an_archive_of_audio_and_keys_with_equals_signs(tmp_path, audio):
    wave = audio.read_bytes()
    archive = put(tmp_path / "audio.ark", b"u " + wave + b"v " + wave)
    script = put(tmp_path / "a.scp", f"a=b audio.ark:2\ndg== audio.ark:{len(wave) + 4}\n")
    for source, ids in (archive, ["u", "v"]), (script, ["a=b", "dg=="]):
        data = read_dataset(source)
        assert (data.ids.tolist(), contents(data)[0]) == (ids, contents(read_dataset(audio))[0] * 2)
    with pytest.raises(ValueError, match="is audio"):
        dict(read_kaldi(archive))
