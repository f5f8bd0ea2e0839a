import json

from experiments import adaptation


def test_the_command_shows_a_gain_and_no_loss(data_dir, tmp_path):
    adaptation.main(["--quick", "--draws", "1", "--output", str(tmp_path)])
    mismatch, matched = (
        t["values"] for t in json.loads((tmp_path / "adaptation.json").read_text())
    )
    name = "Arabic digits, f to m"
    assert mismatch["Default"][name][0] < 0.6 * mismatch["Before"][name][0]
    assert matched["Default"]["Wine"][0] <= 1
