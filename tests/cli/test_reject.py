import json
from pathlib import Path

from ssl_gmm_hmm import GMMClassifier, load

from ..io.samples import put


def test_reject_leaves_the_class_of_an_untypical_example_empty(run, table, tmp_path):
    table()
    put(tmp_path / "new.csv", "a,b\n8,0\n4,30\n")
    run("train t.csv -o m.npz")
    rows = run("predict m.npz new.csv --reject 0.05 --probabilities").rows
    assert [row["predicted"] for row in rows] == ["high", ""]
    assert list(rows[0]) == ["id", "predicted", "probability", "typicality", "p(high)", "p(low)"]
    assert float(rows[1]["typicality"]) < 0.05 < float(rows[0]["typicality"])
    assert json.loads(run("predict m.npz new.csv --reject 0.05 --json").out)[1]["predicted"] is None
    assert run("predict m.npz new.csv --reject 0").rows[1]["predicted"]
    for value in ("5", "nan", "5%"):
        assert "from 0 to 1" in run(f"predict m.npz new.csv --reject {value}", fails=True).err


def test_the_advice_for_a_model_without_typicality_works(run, table):
    table()
    table("more.csv", seed=1)
    run("train t.csv -o m.npz")
    trained = load("m.npz")
    GMMClassifier.from_model(trained.model_, trained.classes_).save("old.npz")
    advice = run("predict old.npz t.csv --reject 0.05 -o out.csv", fails=True).err
    assert not Path("out.csv").exists()
    run(advice.split("ssl-gmm-hmm ")[-1].replace("EXAMPLES", "more.csv"))
    rows = run("predict NEW.npz t.csv --reject 0.05").rows
    assert sum(not row["predicted"] for row in rows) <= 6
    assert (load("NEW.npz").model_.gaussians.means == trained.model_.gaussians.means).all()
