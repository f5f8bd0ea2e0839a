import json

from experiments import continuous_speech


def test_ten_utterances_teach_phone_boundaries(data_dir, tmp_path):
    continuous_speech.main(["--quick", "--only", "boundaries", "--output", str(tmp_path)])
    (table,) = json.loads((tmp_path / "continuous_speech.json").read_text())
    assert table["values"]["Default"]["10"][0] > 30


def test_a_few_recordings_of_an4_teach_words(data_dir, tmp_path):
    continuous_speech.main(["--quick", "--only", "speakers", "--output", str(tmp_path)])
    (table,) = json.loads((tmp_path / "continuous_speech.json").read_text())
    assert table["values"]["Default"]["Learned bigram"][0] < 70
