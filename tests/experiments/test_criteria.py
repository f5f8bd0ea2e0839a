import json

from experiments import criteria


def test_the_command_writes_its_tables(data_dir, tmp_path):
    criteria.main(["--quick", "--only", "optimizers", "--output", str(tmp_path)])
    tables = json.loads((tmp_path / "criteria.json").read_text())
    assert set(tables[0]["values"]) == {"ml", "ebw", "dem", "cg", "lbfgs"}
