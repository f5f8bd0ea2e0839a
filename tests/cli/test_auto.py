"""train --auto, and the other commands on its models."""

import pytest

from ssl_gmm_hmm import SequenceClassifier, load

from ..io.samples import tones


@pytest.mark.parametrize("kind", ["summary", "frames"])
def test_every_command_takes_the_model(run, words, kind):
    trained = run(f"train words --auto --representation {kind} --unlabeled-data more -o m.npz")
    assert f"chose representation={kind}" in trained.err
    assert isinstance(load("m.npz"), SequenceClassifier)
    assert [row["predicted"] for row in run("predict m.npz more").rows] == ["down", "up"]
    assert run("evaluate m.npz words --report r.html").record["errors"] == "0"
    assert run("align m.npz more/up.wav").rows[0]["state"] == "0"
    assert run("inspect m.npz").record["dims"] == "39"
    assert "cannot carry the fitted transform" in run("export m.npz -o m.sgh", fails=True).err
    run("train words --warm-start m.npz -o again.npz")
    assert load("again.npz").choices_["representation"].value == kind


def test_flags_that_auto_overrules_are_refused(run, words):
    assert "takes no --n-states" in run("train words --auto --n-states 4 -o m.npz", fails=True).err
    assert "needs --auto" in run("train words --representation frames -o m.npz", fails=True).err


def test_plain_train_points_to_auto_for_long_sequences_only(run, table, tmp_path):
    for pitch in (400, 1500):
        tones(tmp_path / f"long/{pitch}/a.wav", (pitch,), seconds=0.6)
    assert "--auto" in run("train long -o m.npz").err
    assert "--auto" not in (chosen := run("train long --n-states auto -o m.npz").err)
    assert "chose n_states=" in chosen
    assert "--auto" not in run(f"train {table()} -o m.npz").err
