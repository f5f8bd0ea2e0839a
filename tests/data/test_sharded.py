"""A data set on disk does what the same rows do in memory."""

import errno
import os
import pickle
import re
import shutil
import tracemalloc
from pathlib import Path

import numpy as np
import pytest

from ssl_gmm_hmm import Dataset, GMMClassifier, HMMClassifier
from ssl_gmm_hmm._archive import read_archive, write_archive
from ssl_gmm_hmm.data import ShardedDataset, is_sharded
from ssl_gmm_hmm.optimizers import CG
from ssl_gmm_hmm.tuning import search, self_train
from tests.limits import file_size_limit
from tests.toy import assert_same_model, sequences, trainings, words

RELEASED = Path(__file__).parent / "released"


def assert_same_data(found, expected):
    assert (len(found), found.n_frames) == (len(expected), expected.n_frames)
    assert (found.n_features, found.is_table) == (expected.n_features, expected.is_table)
    assert found.front_end == expected.front_end
    np.testing.assert_allclose(found.census, expected.census)
    for data in (found, found.load()):
        for name in ("classes", "labels", "weights", "offsets", "ids", "alphabet", "feature_names"):
            np.testing.assert_array_equal(getattr(data, name), getattr(expected, name), name)
    np.testing.assert_array_equal(found.load().frames, expected.frames)


@pytest.fixture
def memory():
    X, y = sequences(40)
    return Dataset(
        X,
        [None if label < 0 else "cab"[label] for label in np.sort(y)[::-1]],
        sample_weight=np.arange(40) % 4 / 2,
        ids=[f"é{row}" for row in range(40)],
        feature_names=["p", "q", "r"],
        front_end={"kind": "made up"},
    )


@pytest.fixture
def disk(memory, tmp_path):
    return ShardedDataset.write(tmp_path / "corpus", memory, shard_bytes=1500)


def test_rows_come_back(memory, disk):
    assert len(list(disk.blocks())) > 5
    assert_same_data(disk, memory)
    assert_same_data(pickle.loads(pickle.dumps(disk)), memory)
    for row, frames in enumerate(disk):
        np.testing.assert_array_equal(frames, memory[row])
    np.testing.assert_array_equal(disk[-3], memory[-3])
    assert re.sub(r" in .*\.shard", "", disk.locate(200)) == memory.locate(200)
    with pytest.raises(AttributeError, match=r"use blocks\(\) or load\(\)"):
        _ = disk.frames


CHANGES = {
    "mask": lambda data: data.subset(data.labeled),
    "slice": lambda data: data.subset(slice(3, None, 4)),
    "shuffled": lambda data: data.subset([30, -1, 2, 2, 17]),
    "repeated": lambda data: data.subset([0, 0, 1, 2, 3, 39]),
    "nothing": lambda data: data.subset([]).with_labels(None),
    "span": lambda data: data.span(7, 31).span(2, 20),
    "labels": lambda data: data.with_labels(np.arange(40) % 5 - 1),
    "hidden": lambda data: data.with_labels(None),
    "weights": lambda data: data.with_weights(np.arange(40)),
    "guessed": lambda data: data.with_pseudo_labels(np.arange(40, dtype=np.int8) % 3, 0.5),
    "renamed": lambda data: data.rename_classes([7, None, 7]),
    "classes": lambda data: data.with_classes(np.array(["z", "c", "b", "a"])),
    "columns": lambda data: data.with_columns(["r", "p"]),
    "chained": lambda data: data.with_columns(["q"]).subset(slice(5, 30)).with_labels([1] * 25),
    "joined": lambda data: Dataset.concatenate([data.load().with_columns(["r", "q", "p"]), data]),
    "sample": lambda data: data.sample(100, np.random.default_rng(0)),
}


@pytest.mark.parametrize("change", CHANGES)
def test_changes_match_those_in_memory(memory, disk, change):
    found, expected = CHANGES[change](disk), CHANGES[change](memory)
    assert found.on_disk == (change not in ("shuffled", "sample"))
    assert_same_data(found, expected if len(expected) else expected._replace(ids=None))
    assert_same_data(disk, memory)


@pytest.mark.parametrize("n_pieces", [1, 3, 100])
def test_pieces_cover_the_rows(memory, disk, n_pieces):
    for data in (memory, disk):
        pieces = data.split(n_pieces)
        assert len(pieces) <= n_pieces
        assert max(piece.n_frames for piece in pieces) < data.n_frames / n_pieces + 30
        assert_same_data(Dataset.concatenate(pieces), memory)


def test_a_sample_keeps_rare_classes_whole():
    y = np.r_[np.zeros(5000), np.ones(7), np.full(20000, -1)]
    sample = Dataset(np.arange(len(y))[:, None], y).sample(1008, np.random.default_rng(0))
    assert sample.census.sequences.tolist() == [500, 500, 7]
    assert sample.frames[~sample.labeled].mean() == pytest.approx(15000, rel=0.05)


def test_classes_and_symbols_may_turn_up_late(tmp_path):
    parts = [Dataset(["TTG"]), Dataset(["GT", "CT"], ["long", "z"]), Dataset(["AT"], ["a"])]
    disk = ShardedDataset.write(tmp_path / "words", iter(parts), shard_bytes=1)
    assert_same_data(disk, Dataset.concatenate(parts))


def test_a_stream_of_single_vectors_may_reuse_its_buffer(tmp_path):
    def stream(buffer):
        for value in range(1200):
            buffer[:] = value
            yield Dataset(buffer, [value % 2])

    disk = ShardedDataset.write(tmp_path / "vectors", stream(np.empty((1, 2), np.float32)))
    assert disk.is_table
    assert disk.load().frames[:, 0].tolist() == list(range(1200))


@pytest.mark.parametrize("training", trainings())
def test_training_gives_the_model_from_memory(tmp_path, training):
    data = Dataset(*sequences(60, gap=0.5))
    labeled, rest = data.subset(data.labeled), data.subset(~data.labeled)
    disk = Dataset.concatenate([labeled, ShardedDataset.write(tmp_path, rest, shard_bytes=2000)])
    here, there = (HMMClassifier(n_mix=2, **training).fit(source) for source in (data, disk))
    assert_same_model(here.model_, there.model_)
    np.testing.assert_array_equal(here.transduction_, there.transduction_)


def test_a_random_subset_is_the_same_on_disk(memory, disk):
    clf = HMMClassifier(criterion="mmi", optimizer=CG(subset=0.5), max_iter=3, random_state=0)
    assert_same_model(clf.fit(memory).model_, clf.fit(disk).model_)


def test_any_number_of_threads_gives_the_same_bits(disk):
    clf = HMMClassifier(criterion="hybrid", max_iter=2, random_state=0)
    assert_same_model(clf.fit(disk).model_, clf.set_params(n_jobs=3).fit(disk).model_, 0)


def test_every_method_takes_it(memory, disk):
    clf = HMMClassifier(criterion="generative", max_iter=2, random_state=0)
    assert_same_model(clf.fit(memory, dev=memory).model_, clf.fit(disk, dev=disk).model_)
    for name in ("predict", "score"):
        np.testing.assert_array_equal(getattr(clf, name)(disk), getattr(clf, name)(memory))
    for name in ("predict_proba", "log_likelihood", "align", "state_posteriors"):
        found, expected = (np.concatenate(getattr(clf, name)(data)) for data in (disk, memory))
        np.testing.assert_allclose(found, expected, atol=1e-9)
    W = np.random.default_rng(0).random((2, 40, 3))
    np.testing.assert_allclose(*(clf.model_.accumulate(data, W).sums for data in (disk, memory)))
    assert_same_model(clf.adapt(disk).model_, clf.adapt(memory).model_)
    assert_same_model(*(self_train(clf, data, rounds=1).model_ for data in (disk, memory)))
    assert_same_model(*(search(clf, data, dev=data).best.model_ for data in (disk, memory)))


@pytest.mark.parametrize("form", ["text", "table"])
def test_symbols_train_as_in_memory(tmp_path, form):
    X, y = words()
    data = Dataset(X if form == "text" else [[ord(c) % 5 for c in word[:8]] for word in X], y)
    disk = ShardedDataset.write(tmp_path, data, shard_bytes=400)
    clf = HMMClassifier(emission="categorical", criterion="generative", random_state=0)
    assert_same_model(clf.fit(data).model_, clf.fit(disk).model_)
    assert_same_data(disk.as_symbols(), data.as_symbols())


def test_memory_does_not_grow_with_the_rows(tmp_path, monkeypatch):
    monkeypatch.setattr("ssl_gmm_hmm.estimators.base._MOST_TRANSDUCED", 1000)
    monkeypatch.setattr("ssl_gmm_hmm.training.initialization._SAMPLE_VALUES", 2000)
    rng = np.random.default_rng(0)
    part = Dataset(rng.normal(size=(20_000, 2)), rng.integers(-1, 2, 20_000))
    clf = GMMClassifier(criterion="generative", max_iter=1).fit(part)

    def peak(n_parts):
        tracemalloc.start()
        try:
            folder = tmp_path / str(n_parts)
            disk = ShardedDataset.write(folder, [part] * n_parts, shard_bytes=1 << 20)
            clf.fit(Dataset.concatenate([part, disk]), checkpoint=folder / "fit.npz")
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak(30) < 1.2 * peak(3)
    assert len(clf.transduction_) == 0
    assert len(clf.transduce(part, None, ShardedDataset(tmp_path / "3"))) == 60_000


def test_no_file_stays_open(memory, tmp_path):
    psutil = pytest.importorskip("psutil")
    disk = ShardedDataset.write(tmp_path, memory, shard_bytes=1)
    kept = [disk.load(), disk.ids, disk.labels, list(disk), disk[3], disk.subset([1, 2])]
    assert all(len(value) for value in kept)
    assert not [file for file in psutil.Process().open_files() if file.path.endswith(".shard")]


def overwrite(path, position, content):
    with open(path, "r+b") as file:
        file.seek(position)
        file.write(content)


@pytest.mark.parametrize(
    ("harm", "cause"),
    [
        (lambda path: path.unlink(), "missing"),
        (lambda path: os.truncate(path, path.stat().st_size - 1), "truncated"),
        (lambda path: os.truncate(path, 0), "truncated"),
        (lambda path: overwrite(path, 40, b"\0\0\0\0"), "not the shard"),
    ],
)
def test_a_damaged_shard_is_named(disk, tmp_path, harm, cause):
    clf = HMMClassifier(criterion="generative", max_iter=1).fit(disk)
    model, path = clf.model_, tmp_path / "corpus" / "000006.shard"
    harm(path)
    for action in (
        lambda: ShardedDataset(path.parent),
        lambda: clf.fit(disk),
        lambda: clf.predict(disk),
    ):
        with pytest.raises((ValueError, OSError), match=cause) as caught:
            action()
        assert path.name in str(caught.value)
    assert clf.model_ is model


def test_damage_inside_a_shard_is_found(disk, tmp_path):
    disk.verify()
    path = tmp_path / "corpus" / "000000.shard"
    overwrite(path, 100, b"\1\2\3")
    with pytest.raises(ValueError, match=r"000000\.shard is damaged: .* checksum"):
        disk.verify()
    overwrite(path, 64, bytes(path.stat().st_size - 64))
    with pytest.raises(ValueError, match=r"000000\.shard is damaged: its sequences"):
        disk.load()


def test_a_bad_index_is_named(disk, tmp_path):
    index = tmp_path / "corpus" / "shards.index"
    with read_archive(index, "shard index", 1) as (header, arrays):
        del header["version"], header["format"]
    write_archive(index, "shard index", 2, header, arrays)
    with pytest.raises(ValueError, match="newer"):
        ShardedDataset(index.parent)
    write_archive(index, "shard index", 1, header | {"n_features": 4}, arrays)
    with pytest.raises(ValueError, match=r"shards\.index is damaged"):
        ShardedDataset(index.parent)
    index.unlink()
    assert is_sharded(index.parent)
    assert not is_sharded(tmp_path)
    with pytest.raises(ValueError, match="did not finish"):
        ShardedDataset(index.parent)


def test_errors_name_the_row_and_its_file(disk):
    with pytest.raises(ValueError, match=r"sequence 13 \(é13\) in .*000002\.shard has the label"):
        disk.with_classes(np.array(["a", "b"]))


def test_writing_never_touches_earlier_files(memory, disk, tmp_path):
    with pytest.raises(FileExistsError, match="new or an empty folder"):
        ShardedDataset.write(tmp_path / "corpus", disk)
    assert_same_data(ShardedDataset(tmp_path / "corpus"), memory)


@pytest.mark.parametrize(
    ("second", "cause"),
    [
        (Dataset([[1.0]]), "3 and 1 dims"),
        (Dataset(["AC"]), "symbols and numbers"),
        ("x", "Dataset"),
    ],
)
def test_a_failed_stream_leaves_nothing(memory, tmp_path, second, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        ShardedDataset.write(tmp_path / "new", [memory, second], shard_bytes=1)
    with pytest.raises(ValueError, match="no examples"):
        ShardedDataset.write(tmp_path / "new", [])
    assert not list(tmp_path.iterdir())


def test_a_full_disk_names_the_shard(memory, tmp_path):
    with file_size_limit(1000), pytest.raises(OSError, match=r"000000\.shard") as caught:
        ShardedDataset.write(tmp_path / "new", memory)
    assert caught.value.errno == errno.EFBIG
    assert not list(tmp_path.iterdir())


def test_version_1_opens_wherever_it_is_moved(tmp_path):
    data = ShardedDataset(shutil.copytree(RELEASED / "v1-numbers", tmp_path / "moved"))
    data.verify()
    assert [frames.tolist() for frames in data] == [[[1, 2], [3, 4]], [[5, 6]], [[7, 8]]]
    assert (data.y.tolist(), data.weights.tolist()) == (["yes", None, "no"], [1, 1, 2])
    assert (data.ids.tolist(), data.feature_names.tolist()) == (["a", "b", "c"], ["p", "q"])
    assert (data.dtype, data.front_end) == (np.float32, {"kind": "made up"})
    symbols = ShardedDataset(RELEASED / "v1-symbols")
    assert (["".join(word) for word in symbols], symbols.y.tolist()) == (["TTG", "AT"], [2, 1])
