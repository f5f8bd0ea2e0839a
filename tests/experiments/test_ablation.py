from experiments import ablation
from ssl_gmm_hmm.auto import constants


def test_every_ablated_constant_exists():
    assert ablation.NEUTRAL.keys() <= vars(constants).keys()


def test_the_ablation_runs(data_dir, capsys):
    ablation.main(["--quick"])
    assert "GRAPH_Z_SCORE" in capsys.readouterr().out
