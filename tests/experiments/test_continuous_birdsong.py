import json

from experiments import continuous_birdsong


def test_one_song_teaches_the_syllables(data_dir, tmp_path):
    continuous_birdsong.main(["--quick", "--draws", "1", "--output", str(tmp_path)])
    syllables, frames = json.loads((tmp_path / "continuous_birdsong.json").read_text())
    assert syllables["values"]["One song"]["0"][0] < 5
    assert frames["values"]["One song"]["0"][0] < 8
