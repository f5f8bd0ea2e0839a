import numpy as np
import pytest

from ssl_gmm_hmm import GMMClassifier, load
from ssl_gmm_hmm.cli import main
from ssl_gmm_hmm.exchange import c_model_bytes
from tests import toy

X, Y = toy.vectors(hidden=0)


@pytest.fixture(autouse=True)
def classifier(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    fitted = GMMClassifier(2, criterion="ml", random_state=0).fit(X, Y)
    fitted.save("model.npz")
    return fitted


def test_the_c_format(classifier, tmp_path):
    assert main(["export", "model.npz", "-o", "model.sgh"]) == 0
    assert (tmp_path / "model.sgh").read_bytes() == c_model_bytes(classifier)


@pytest.mark.parametrize(
    "target", ["hmmdefs", "set.MMF --kind plp", "final.mdl", "x --format kaldi"]
)
def test_export_and_import(classifier, target):
    assert main(["export", "model.npz", "-o", *target.split()]) == 0
    assert main(["import", target.split()[0], "-o", "back.npz"]) == 0
    posteriors = load("back.npz").predict_proba(X[:, None])
    np.testing.assert_allclose(posteriors, classifier.predict_proba(X), atol=1e-5)


def test_one_class(classifier):
    assert main(["export", "model.npz", "-o", "two.dubm", "--label", "2"]) == 0
    assert main(["import", "two.dubm", "-o", "back.npz"]) == 0
    scores = load("back.npz").log_likelihood(X)
    np.testing.assert_allclose(scores, classifier.log_likelihood(X)[:, 2:], rtol=1e-5)


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("export model.npz -o model.bin", "give --format"),
        ("export model.npz -o model.sgh --kind PLP", "--kind does not apply"),
        ("export model.npz -o model.npz --format c", "is an input"),
        ("export model.npz -o all.dubm", "--label"),
        ("import missing -o back.npz", "missing: No such file"),
        ("import model.npz -o back.npz", "model.npz"),
    ],
)
def test_mistakes_are_named_and_write_nothing(command, message, capsys, tmp_path):
    assert main(command.split()) == 1
    assert message in capsys.readouterr().err
    assert [path.name for path in tmp_path.iterdir()] == ["model.npz"]
