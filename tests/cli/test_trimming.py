from pathlib import Path

import numpy as np
import pytest
import soundfile

from ssl_gmm_hmm.features import FrontEnd
from ssl_gmm_hmm.io import read_dataset

from ..io.samples import put

pytestmark = pytest.mark.usefixtures("padded")


@pytest.fixture
def padded(words, tmp_path):
    """The words of 0.3 s, after 1 s and before 0.5 s of faint noise."""
    for path in tmp_path.glob("words/*/*.wav"):
        samples = np.pad(soundfile.read(path)[0], (8000, 4000))
        samples += np.random.default_rng(0).normal(0, 1e-3, len(samples))
        soundfile.write(put(tmp_path / "padded" / path.parent.name / path.name, ""), samples, 8000)


def test_the_model_remembers_to_trim_and_aligns_in_the_recordings_frames(run):
    run("train words --trim-silence --n-states 2 --criterion ml -o m.npz")
    result = run("predict m.npz padded")
    assert [row["predicted"] for row in result.rows] == ["down"] * 3 + ["up"] * 3
    assert "margins" not in result.err
    rows = run("align m.npz words/up/0.wav padded/up/0.wav").rows
    frames = [(int(row["start_frame"]), int(row["end_frame"])) for row in rows]
    np.testing.assert_allclose(frames, [(0, 14), (14, 28), (100, 114), (114, 128)], atol=1)
    assert "trim_silence=True" in run("predict m.npz padded --no-trim-silence", fails=True).err


def test_a_model_that_does_not_trim_says_so_once(run):
    assert "margins" not in run("train words --criterion ml -o m.npz").err
    said = run("predict m.npz padded").err
    assert (said.count("--trim-silence"), "6 recordings have long silent" in said) == (1, True)
    assert "trim_silence=False" in run("predict m.npz padded --trim-silence", fails=True).err


def test_segments_keep_their_times_and_a_label_for_the_whole_does_not_stop_trimming(run):
    spans = ["up/0.wav,0,", "up/1.wav,0.2,0.4", "up/2.wav,0,", "down/0.wav,1,1.2"]
    put(Path("all.csv"), "path,start,end,label\n" + "".join(f"padded/{s},a\n" for s in spans))
    trimmed, plain = read_dataset("all.csv", auto=True), read_dataset("all.csv")
    np.testing.assert_allclose(trimmed.lengths, [28, 20, 28, 20], atol=1)
    np.testing.assert_allclose(trimmed[1][:, :12], plain[1][:, :12], atol=1e-2)
    assert plain.lengths[0] == 178


def test_auto_applies_to_audio_only_and_yields_to_what_is_set(run, table):
    def switches(source, **keywords):
        record = read_dataset(source, auto=True, **keywords).front_end
        return "trim_silence" in record, "normalize_gain" in record

    run("features words --features plp -o plain.npz")
    assert switches("words") == (True, True)
    assert switches("words", front_end=FrontEnd(trim_silence=False)) == (False, True)
    assert switches("words", like=read_dataset("words")) == (False, False)
    assert switches("plain.npz") == switches(table()) == (False, False)
    assert "needs audio" in run("inspect t.csv --trim-silence", fails=True).err
