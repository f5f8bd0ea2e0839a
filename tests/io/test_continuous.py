import numpy as np
import pytest
import soundfile

from ssl_gmm_hmm.features import FrontEnd
from ssl_gmm_hmm.io import read_dataset, read_recordings, write_dataset
from ssl_gmm_hmm.io.continuous import write
from ssl_gmm_hmm.io.continuous.timing import to_seconds

from .samples import put

WORDS = [["go", "7"], ["stop"]]
AUDACITY = "0.1\t0.3\tx\n0.5\t0.7\ty\n"
FRAMES = [(9, 29, "x"), (49, 69, "y")]  # Frame t is centered at 12.5 + 10 t ms.


def noise(path, seconds=1.0, rate=8000):
    path.parent.mkdir(parents=True, exist_ok=True)
    soundfile.write(path, np.random.default_rng(0).normal(0, 0.1, int(seconds * rate)), rate)


@pytest.fixture
def here(tmp_path, monkeypatch):
    """Two recordings of a second each, by two speakers."""
    monkeypatch.chdir(tmp_path)
    noise(tmp_path / "wav/ann/a.wav")
    noise(tmp_path / "wav/bob/b.wav")
    return tmp_path


@pytest.mark.parametrize(
    "text",
    [
        "a go 7\nb stop\nc extra\n",
        "<s> go(2) <sil> 7 </s> (a)\nstop (bob/b)\nextra (c)\n",
        '#!MLF!#\n"*/a.lab"\ngo\n"7"\n.\n"*/b.lab"\n0 100000 stop\n.\n"*/c.lab"\n.\n',
        'path,transcript\nwav/ann/a.wav,"go 7"\nb.wav,stop\nc.wav,extra\n',
    ],
)
def test_transcript_forms(here, text, caplog):
    assert read_recordings("wav", transcripts=put(here / "text", text)).y == WORDS
    assert "1 entries match no recording" in caplog.text


def test_any_mix_beside_the_recordings(here, caplog):
    for name in "cde":
        noise(here / f"wav/{name}.wav")
    put(here / "wav/ann/a.txt", AUDACITY)
    put(here / "wav/bob/b.lab", "1 2 3\n")
    put(here / "wav/c.txt", "")
    put(here / "wav/d.Table.1.selections.txt", "Begin Time (s)\tEnd Time (s)\tcall\n0.1\t0.3\tx\n")
    read = read_recordings("wav", speakers="folder")
    assert read.data.ids.tolist() == ["ann/a", "bob/b", "c", "d", "e"]
    assert read.y == [FRAMES, ["1", "2", "3"], None, FRAMES[:1], None]
    assert read.speakers == ["ann", "bob", "wav", "wav", "wav"]
    assert "2 recordings have no annotation: 'c', 'e'" in caplog.text
    assert "skipped" not in caplog.text


def test_segments_hold_the_frames_that_a_classifier_gets(here):
    put(here / "a.txt", AUDACITY)
    read = read_recordings("wav/ann/a.wav", segments="a.txt", gaps="unknown")
    assert read.y == [[(0, 9, None), FRAMES[0], (29, 49, None), FRAMES[1], (69, 98, None)]]
    assert np.array_equal(read.data[0][9:29], read_dataset("wav/ann/a.wav", segments="a.txt")[0])
    assert read_recordings("wav/ann/a.wav", segments="a.txt", like=read.data).y == read.y
    assert read_recordings("wav/ann/a.wav", transcripts="a.txt").y == [["x", "y"]]


def test_overlapping_brief_and_renamed_segments(here, caplog):
    lines = "0.1\t0.3\tx\n0.2\t0.4\ty\n0.5\t0.501\tx\n0.6\t0.7\t?\n0.8\t0.9\tsil\n"
    read = read_recordings(
        "wav/ann/a.wav", segments=put(here / "a.txt", lines), map_labels={"sil": None, "y": "z"}
    )
    assert read.y == [[(9, 19, "x"), (19, 29, None), (29, 39, "z"), (49, 50, "x"), (59, 69, None)]]
    assert "10 frames in which segments overlap" in caplog.text


@pytest.mark.parametrize("form", ["textgrid", "audacity", "ctm", "mlf"])
@pytest.mark.parametrize("rate", [8000, 22050])
def test_written_segments_read_back_to_the_frame(here, form, rate):
    noise(here / "c.wav", rate=rate)
    times = read_recordings("c.wav").times[0]
    segments = [(0, 3, "7"), (3, 4, "7"), (40, 41, 'é"'), (90, len(times), "'em")]
    found = to_seconds([(*segment, 0.5) for segment in segments], times)
    lines = list(getattr(write, form)(write.Result("c", 0, 1, {"tokens": found})))
    name = {"audacity": "out.txt"}.get(form, f"out.{form}")
    put(here / name, "\n".join(["#!MLF!#"] * (form == "mlf") + lines))
    assert read_recordings("c.wav", segments=name).y == [segments]


def test_manifests(here):
    put(here / "m.csv", "path,text,who\nwav/ann/a.wav,go 7,1\nwav/bob/b.wav,stop,2\n")
    read = read_recordings("m.csv", speakers="who")
    assert (read.y, read.speakers) == (WORDS, ["1", "2"])
    rows = "wav/ann/a.wav,0.5,0.7,y\nwav/bob/b.wav,0.1,0.3,x\nwav/ann/a.wav,0.1,0.3,x\n"
    assert read_recordings(put(here / "m.csv", "path,start,end,label\n" + rows)).y == [
        FRAMES,
        FRAMES[:1],
    ]
    read = read_recordings(put(here / "m.csv", "path,start,end,text\n" + rows))
    assert (read.y, read.data.lengths.tolist()) == ([["x"], ["y"], ["x"]], [20, 20, 20])


def test_kaldi_segments_are_utterances_or_with_labels_tokens(here):
    put(here / "data/wav.scp", "r1 wav/ann/a.wav\n")
    put(here / "data/segments", "u1 r1 0.1 0.3\nu2 r1 0.5 0.7\n")
    put(here / "data/text", "u1 go 7\nu2 stop\n")
    read = read_recordings("data", speakers=put(here / "data/utt2spk", "u1 s\nu2 t\n"))
    assert (read.data.ids.tolist(), read.y, read.speakers) == (["u1", "u2"], WORDS, ["s", "t"])
    assert read.times[1][[0, -1]].ravel() == pytest.approx([0, 0.0075, 0.1875, 0.2])
    assert read_recordings("data", labels=put(here / "labels", "u1 x\nu2 y\n")).y == [FRAMES]


def test_equal_names_go_by_their_folders(here):
    noise(here / "wav/bob/a.wav")
    put(here / "lab/bob/a.txt", AUDACITY)
    assert read_recordings("wav", segments="lab").y == [None, FRAMES, None]
    with pytest.raises(ValueError, match="could be those of 'ann/a', 'bob/a'"):
        read_recordings("wav", segments=put(here / "a.ctm", "a 1 0.1 0.2 x\n"))
    ids = read_recordings(["wav/ann/a.wav", "wav/bob/a.wav"]).data.ids
    assert ids.tolist() == ["wav/ann/a", "wav/bob/a"]


def test_stored_features_keep_the_times_of_their_audio(here):
    write_dataset("f.npz", read_dataset(["wav/ann/a.wav"]))
    assert read_recordings("f.npz", segments=put(here / "a.txt", AUDACITY)).y == [FRAMES]


@pytest.mark.parametrize(
    ("name", "stamp"),
    [
        ("time", lambda i: i / 2),
        ("time_ms", lambda i: 500 * i),
        ("timestamp", lambda i: 1700000000000 + 500 * i),
        ("when", lambda i: f"2024-05-31 13:59:{i / 2:04.1f}"),
        ("date", lambda i: f"2024-05-31T13:59:{i / 2:06.3f}Z"),
        ("time", lambda i: f"13:59:{i // 2:02}"),
    ],
)
def test_a_tables_clock_and_label_column(here, name, stamp):
    labels = ["sit"] * 4 + [""] * 2 + ["?"] * 2 + ["run"] * 4
    rows = [f"{stamp(i)},{i * 7 % 5},{label}" for i, label in enumerate(labels)]
    read = read_recordings(put(here / "t.csv", "\n".join([f"{name},x,activity", *rows])))
    assert read.data.feature_names.tolist() == ["x"]
    assert read.y == [[(0, 4, "sit"), (6, 8, None), (8, 12, "run")]]
    assert read.segments == [[(0, 2, "sit"), (3, 4, None), (4, 6, "run")]]


def test_a_pause_in_a_log_belongs_to_no_frame(here):
    rows = "".join(f"{t},{t % 3},{'ab'[t > 9]}\n" for t in (0, 1, 2, 3, 100, 101))
    read = read_recordings(put(here / "t.csv", "seconds,x,label\n" + rows))
    assert read.segments == [[(0, 4, "a"), (100, 102, "b")]]


def test_tables_without_a_clock(here):
    put(here / "logs/t.csv", "x,y\n" + "".join(f"{i % 3},{i % 7}\n" for i in range(100)))
    put(here / "logs/t.txt", AUDACITY)
    with pytest.raises(ValueError, match="if these are seconds, give --frame-rate"):
        read_recordings("logs")
    assert read_recordings("logs", frame_rate=50).y == [[(5, 15, "x"), (25, 35, "y")]]
    put(here / "s.csv", "recording,start,end,label\nt,5,15,x\n")
    assert read_recordings("logs", segments="s.csv").y == [[(5, 15, "x")]]


@pytest.mark.parametrize(
    ("text", "keywords", "message"),
    [
        ("p go\nq stop\n", {"transcripts": "f"}, "names none of the recordings"),
        ("a\nb\n", {"transcripts": "f"}, "there are no tokens"),
        ("a go\na stop\n", {"transcripts": "f"}, "line 2: 'a' was given another"),
        ("go (a)\ngo (b)\ngo\n", {"transcripts": "f"}, r"line 3: expected words and an \(id\)"),
        ("a 1 0.5 2 x\n", {"segments": "f"}, "from 0.5 to 2.5 s, in a recording from 0 to 1 s"),
        ("", {"speakers": "utt2spk"}, "no file of speakers, and no column"),
        ("", {"frame_rate": 50}, "for audio, give --frame-shift"),
        ("", {"front_end": FrontEnd(trim_silence=True)}, "neither trimmed"),
    ],
)
def test_refusals(here, text, keywords, message):
    put(here / "f", text)
    with pytest.raises(ValueError, match=message):
        read_recordings("wav", **keywords)


def test_unlabeled_data_have_speakers_but_no_annotations(here):
    put(here / "wav/ann/a.txt", "go")
    put(here / "wav/bob/b.txt", "stop")
    speakers = put(here / "utt2spk", "a s\nb t\n")
    read = read_recordings("wav/ann/a.wav", unlabeled_data="wav", speakers=speakers)
    assert (read.y, read.speakers) == ([["go"], None], ["s", "t"])
    assert read_recordings([], unlabeled_data="wav").y == [None, None]


def test_spellings_of_a_label(here, caplog):
    rows = "x,label\n0.5,café\n0.1,cafe\u0301\n0.7,Café\n"
    assert read_recordings(put(here / "t.csv", rows)).y == [[(0, 2, "café"), (2, 3, "Café")]]
    assert "'Café', 'café' are different tokens" in caplog.text


def test_what_has_no_effect_is_named(here, caplog):
    trained = read_recordings("wav", speakers=put(here / "utt2spk", "a s\nb t\n")).data
    ctm = put(here / "s.ctm", "a 1 0.1 0.2 x\n")
    assert (
        read_recordings([], unlabeled_data="wav", segments=ctm, tier=1, like=trained).y[0] is None
    )
    for note in "trained with --speakers", "are not used for these", "on these data: --tier":
        assert note in caplog.text
