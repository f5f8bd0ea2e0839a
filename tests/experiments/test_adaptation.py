import json

from experiments import adaptation


def test_the_command_shows_no_loss_on_matched_data(tmp_path):
    adaptation.main(["--quick", "--draws", "1", "--only", "matched", "--output", str(tmp_path)])
    (table,) = json.loads((tmp_path / "adaptation.json").read_text())
    assert table["values"]["Default"]["Wine"][0] <= 1
