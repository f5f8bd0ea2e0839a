import io
import json
import zipfile
from pathlib import Path

import numpy as np
import pytest

from ssl_gmm_hmm import Dataset, GMMClassifier, HMMClassifier, load
from ssl_gmm_hmm.criteria import Generative
from ssl_gmm_hmm.models import Topology
from ssl_gmm_hmm.optimizers import EM
from tests.toy import COVARIANCE_TYPES, assert_same_model, sequences, vectors, words

RELEASED = Path(__file__).parent / "released"


@pytest.fixture
def saved(tmp_path):
    GMMClassifier(criterion="ml").fit(*vectors(12, hidden=0)).save(tmp_path / "m.npz")
    return tmp_path / "m.npz"


def rewrite(path, header=None, **changes):
    arrays = dict(np.load(path, allow_pickle=False))
    text = json.dumps(json.loads(arrays["header"].tobytes()) | (header or {}))
    np.savez(path, **arrays | changes | {"header": np.frombuffer(text.encode(), np.uint8)})


@pytest.mark.parametrize(
    "params",
    [
        *({"covariance_type": kind, "n_mix": 2} for kind in COVARIANCE_TYPES),
        {"codebook_size": np.int64(4), "freeze": ("start",), "class_priors": [0.2, 0.3, 0.5]},
        {"n_states": {"a": 2, "b": 3, "c": 1}, "topology": Topology("skip", final_states="all")},
        {"criterion": Generative(top=2, alpha=0.5), "optimizer": EM(), "unlabeled": None},
    ],
)
def test_everything_survives(params, tmp_path):
    X, y = sequences()
    labels = np.array([*"abc", None])[y]
    data = Dataset(X, labels, feature_names=["x", "y", "z"], front_end={"window": (1, 2)})
    clf = HMMClassifier(max_iter=2, **params).fit(data)
    clf.save(tmp_path / "model")
    loaded = load(tmp_path / "model")
    assert_same_model(loaded.model_, clf.model_, 0)
    assert vars(loaded).keys() == vars(clf).keys()
    for name in vars(clf).keys() - {"model_"}:
        np.testing.assert_equal(getattr(loaded, name), getattr(clf, name), err_msg=name)
    np.testing.assert_array_equal(loaded.predict_proba(data), clf.predict_proba(data))


def test_symbols_survive(tmp_path):
    X, y = words()
    clf = HMMClassifier(emission="categorical", random_state=np.random.RandomState(0)).fit(X, y)
    clf.save(tmp_path / "m.npz")
    np.testing.assert_array_equal(load(tmp_path / "m.npz").log_likelihood(X), clf.log_likelihood(X))


def test_a_users_criterion_is_not_replaced_silently(tmp_path):
    class Mine(Generative):
        pass

    X, y = vectors()
    clf = GMMClassifier(criterion=Mine()).fit(X, y)
    clf.save(tmp_path / "m.npz")
    loaded = load(tmp_path / "m.npz")
    np.testing.assert_array_equal(loaded.predict_proba(X), clf.predict_proba(X))
    with pytest.raises(ValueError, match="Mine was not saved"):
        loaded.fit(X, y)


@pytest.mark.parametrize("name", ["v1-gaussian", "v1-categorical"])
def test_released_files_still_open(name):
    expected = json.loads((RELEASED / f"{name}.json").read_text())
    clf = load(RELEASED / f"{name}.npz")
    np.testing.assert_allclose(
        clf.predict_log_proba(expected["X"]), expected["log_proba"], atol=1e-9
    )
    assert clf.classes_.tolist() == expected["classes"]
    assert repr(clf.criterion).startswith(expected["criterion"])
    assert clf.history_[-1].objective == expected["objective"]


def test_a_newer_version_is_refused(saved):
    rewrite(saved, {"version": 999})
    with pytest.raises(ValueError, match="version 999, from a newer ssl-gmm-hmm"):
        load(saved)


@pytest.mark.parametrize(
    "changes",
    [
        {"state_mixture": np.array([0, 1, 3])},
        {"weights.index": np.array([0, 1, -1])},
        {"gaussians.covariances": -np.ones((3, 3))},
        {"gaussians.means": np.full((3, 3), np.nan)},
        {"classes": np.array([1])},
        {"classes": np.array([{}, {}, {}])},
        {"header": {"params": {"criterion": {"os.system": {}}}}},
        {"header": {"format": "something else"}},
    ],
)
def test_unsound_content_is_refused(saved, changes):
    rewrite(saved, **changes)
    with pytest.raises(ValueError, match=r"m\.npz is damaged"):
        load(saved)


def test_a_cut_or_flipped_file_is_refused_or_unharmed(saved):
    whole, model = saved.read_bytes(), load(saved).model_
    rng = np.random.default_rng(0)
    for place in rng.integers(len(whole), size=150):
        saved.write_bytes(whole[:place])
        with pytest.raises(ValueError, match="damaged"):
            load(saved)
        saved.write_bytes(whole[:place] + bytes([whole[place] ^ 0x55]) + whole[place + 1 :])
        try:
            assert_same_model(load(saved).model_, model, 0)
        except ValueError as error:
            assert "damaged" in str(error)


def test_a_header_that_claims_too_much_allocates_nothing(saved):
    member = io.BytesIO()
    claim = {"descr": "<f8", "fortran_order": False, "shape": (2**50,)}
    np.lib.format.write_array_header_1_0(member, claim)
    with zipfile.ZipFile(saved, "a") as archive:
        archive.writestr("extra.npy", member.getvalue())
    with pytest.raises(ValueError, match="claims another size"):
        load(saved)


def test_a_failed_save_keeps_the_earlier_file(saved, monkeypatch):
    before, clf = saved.read_bytes(), load(saved)

    def full_disk(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("os.fsync", full_disk)
    with pytest.raises(OSError, match=r"No space left.*m\.npz"):
        clf.save(saved)
    assert saved.read_bytes() == before
    assert list(saved.parent.iterdir()) == [saved]
