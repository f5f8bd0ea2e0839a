import json

from experiments import raw_sequences


def test_the_command_measures_an_archive_set(data_dir, tmp_path):
    raw_sequences.main(["--quick", "--only", "few", "--draws", "1", "--output", str(tmp_path)])
    errors = json.loads((tmp_path / "raw_sequences.json").read_text())[0]["values"]
    assert errors["SequenceClassifier"]["BasicMotions"][0] < 5
