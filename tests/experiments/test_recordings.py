from pathlib import Path

import numpy as np
import soundfile

from experiments import recordings
from experiments.reporting import Options


def test_the_padded_files_hold_the_tight_ones_and_no_test_take_is_trained_on(
    data_dir, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    ids = recordings._write_recordings(Options(quick=True))
    recordings._write_labels(ids, 2, seed=0)
    assert len(Path("labels.txt").read_text().splitlines()) == 20
    assert not {*np.ravel(ids)} & {path.stem for path in Path("tight/test").glob("*/*")}
    tight, padded = (
        soundfile.read(f"{kind}/train/{ids[0][0]}.wav", dtype="int16")[0]
        for kind in ("tight", "padded")
    )
    assert tight.tobytes() in padded.tobytes()
    assert len(tight) < len(padded) <= len(tight) + 16000
