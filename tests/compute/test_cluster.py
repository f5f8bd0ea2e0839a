"""Two worker processes give what one process does."""

import os
import pickle
import socket
import threading

import numpy as np
import pytest
from sklearn.base import clone

from ssl_gmm_hmm import (
    Dataset,
    HMMClassifier,
    SequenceClassifier,
    ShardedDataset,
    load,
    use_cluster,
)
from ssl_gmm_hmm.compute.cluster import Cluster
from ssl_gmm_hmm.models import Topology
from ssl_gmm_hmm.optimizers import CG
from tests.clusters import Witness, loopback_client, top_up
from tests.toy import assert_same_model, sequences, trainings, words

DATA = Dataset(*sequences(60, gap=0.5))
START = HMMClassifier(2, 2, criterion="ml", max_iter=3, random_state=0).fit(DATA).model_


@pytest.fixture(scope="module")
def client():
    with loopback_client(2) as client:
        yield client


@pytest.fixture
def disk(tmp_path):
    rest = ShardedDataset.write(tmp_path / "corpus", DATA.subset(~DATA.labeled), shard_bytes=2000)
    return Dataset.concatenate([DATA.subset(DATA.labeled), rest])


def classifier(**params):
    params = {"criterion": "generative", "max_iter": 2, "random_state": 0} | params
    return HMMClassifier.from_model(START, **params)


@pytest.mark.parametrize(
    "training", [*trainings(), {"criterion": "mmi-entropy", "optimizer": CG(subset=0.5)}]
)
def test_training_gives_the_model_of_one_process(client, disk, training):
    with use_cluster(client):
        there = classifier(**training | {"max_iter": 2}).fit(disk)
    here = classifier(**training | {"max_iter": 2}).fit(DATA)
    assert_same_model(there.model_, here.model_)
    np.testing.assert_array_equal(there.transduction_, here.transduction_)


@pytest.mark.parametrize("representation", ["summary", "frames"])
def test_a_fitted_transform_runs_on_the_workers(client, disk, representation):
    clf = SequenceClassifier(representation=representation, random_state=0)
    with use_cluster(client):
        there = clf.fit(disk).log_likelihood(disk)
    np.testing.assert_allclose(there, clf.log_likelihood(disk), rtol=1e-5)


def test_a_whole_fit_by_address_leaves_nothing_of_the_cluster(client, tmp_path):
    X, y = words()
    clf = HMMClassifier(2, emission="categorical", max_iter=2, random_state=0)
    with use_cluster(client.scheduler.address):
        clf.fit(X, y, dev=(X, y), checkpoint=tmp_path / "fit.npz")
        copies = [pickle.loads(pickle.dumps(clf)), load(tmp_path / "fit.npz")]
    for copy in (*copies, clone(clf).fit(X, y, dev=(X, y))):
        np.testing.assert_allclose(copy.predict_proba(X), clf.predict_proba(X))


def test_prediction(client, disk):
    clf, W = classifier(), np.random.default_rng(0).random((2, 60, 3))

    def results(data):
        methods = (clf.predict, clf.predict_proba, clf.log_likelihood, clf.score)
        yield from (method(data) for method in methods)
        yield from (np.concatenate(method(data)) for method in (clf.align, clf.state_posteriors))
        yield START.accumulate(data, W).sums

    expected = list(results(DATA))
    with use_cluster(client):
        for data in (DATA, disk):
            for there, here in zip(results(data), expected, strict=True):
                np.testing.assert_allclose(there, here, atol=1e-9)


def test_the_workers_do_the_work(client, tmp_path):
    with use_cluster(client):
        classifier(criterion=Witness(folder=str(tmp_path))).fit(DATA)
    assert {int(file.name) for file in tmp_path.iterdir()} == set(client.run(os.getpid).values())


@pytest.mark.parametrize("on_disk", [False, True])
def test_frames_travel_once_from_memory_and_never_from_disk(client, tmp_path, monkeypatch, on_disk):
    data = Dataset.concatenate([DATA] * 200)
    size, sent, submit = data.frames.nbytes, [], Cluster._submit

    def counting(self, kind, home, function, *arguments):
        sent.extend(len(argument) for argument in arguments if isinstance(argument, bytes))
        return submit(self, kind, home, function, *arguments)

    monkeypatch.setattr(Cluster, "_submit", counting)
    data = ShardedDataset.write(tmp_path, data) if on_disk else data
    with use_cluster(client):
        classifier(max_iter=4, tol=0).fit(data)
    assert 0 < sum(sent) - (0 if on_disk else size) < size * (0.05 if on_disk else 0.2)


def test_data_are_sent_again_after_a_restart():
    expected = classifier().predict(DATA)
    with loopback_client(1) as client, use_cluster(client):
        classifier().predict(DATA)
        client.restart(wait_for_workers=False)
        top_up(client, 1)
        np.testing.assert_array_equal(classifier().predict(DATA), expected)


def test_errors_name_the_row_or_the_shard(client, disk, tmp_path):
    X, y = sequences()
    clf = HMMClassifier(4, topology=Topology("left-to-right", strict=True), criterion="ml").fit(
        X, y
    )
    with use_cluster(client):
        with pytest.raises(ValueError, match="sequence 24, of 2 frames"):
            clf.predict([*X, X[0][:2]])
        classifier().predict(disk)
        os.truncate(tmp_path / "corpus" / "000001.shard", 100)
        with pytest.raises(ValueError, match=r"000001\.shard is damaged"):
            classifier().predict(disk)
        (tmp_path / "corpus" / "000001.shard").unlink()
        with pytest.raises(FileNotFoundError, match=r"missing on the worker .*000001\.shard"):
            classifier().predict(disk)
        with pytest.raises(ValueError, match="cannot be sent to the workers"):
            classifier(criterion=Witness(folder=threading.Lock())).fit(DATA)


@pytest.mark.parametrize("optimizer", ["em", "ebw", "cg"])
def test_a_worker_killed_in_mid_pass(client, disk, tmp_path, optimizer):
    top_up(client, 2)
    criterion = Witness(folder=str(tmp_path), fatal_row=10)  # a row that came from memory
    with use_cluster(client):
        there = classifier(criterion=criterion, optimizer=optimizer).fit(disk)
    assert (tmp_path / "visit2").exists()
    assert_same_model(there.model_, classifier(optimizer=optimizer).fit(DATA).model_)


def test_workers_of_another_release_are_refused(client, monkeypatch):
    monkeypatch.setattr("ssl_gmm_hmm.compute.cluster.__version__", "0.0")
    with use_cluster(client), pytest.raises(ValueError, match=r"but this process has 0\.0"):
        classifier().predict(DATA)


def test_bad_clients(client, monkeypatch):
    monkeypatch.setattr("ssl_gmm_hmm.compute.cluster._CONNECT_SECONDS", 0.2)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))  # and not listening
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        for given, error, cause in (
            (address, ConnectionError, f"no Dask scheduler answers at {address}"),
            ("nonsense://127.0.0.1:1", ValueError, "is no address"),
            ("", ValueError, "empty"),
            (4, TypeError, "Client or an address"),
        ):
            with pytest.raises(error, match=cause), use_cluster(given):
                pass


def test_a_lost_scheduler_is_an_error_not_a_hang():
    with loopback_client(0) as client:
        timer = threading.Timer(0.3, client.cluster.close)
        with use_cluster(client), pytest.raises(ConnectionError, match="lost the Dask scheduler"):
            timer.start()
            classifier().predict(DATA)
        timer.join()
