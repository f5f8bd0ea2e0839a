"""A sensor's glitch must not wreck a model, and a real extreme must not be taken for one."""

import numpy as np
import pytest

from ssl_gmm_hmm import Dataset, GMMClassifier, HMMClassifier, ShardedDataset
from ssl_gmm_hmm.data.outliers import find_outliers
from tests.toy import COVARIANCE_TYPES, assert_same_model, sequences, vectors

TEST = sequences(90, seed=1, hidden=0, gap=2.5)


def glitched(*indices, value=1000):
    X, y = sequences(60, gap=2.5)
    for index in indices:
        X[index][3] = value
    return X, y


@pytest.mark.parametrize("covariance_type", COVARIANCE_TYPES)
@pytest.mark.parametrize("n_mix", [1, 2])
@pytest.mark.parametrize("indices", [[45], [4], [2, 31, 50]], ids=["unlabeled", "labeled", "three"])
def test_auto_trains_as_if_there_were_no_glitch(covariance_type, n_mix, indices):
    clf = HMMClassifier(3, n_mix, covariance_type=covariance_type, max_iter=5, random_state=0)
    with pytest.warns(UserWarning, match=f"1000 in sequence {indices[0]}, frame 3, column 0"):
        clf.fit(*glitched(*indices))
    assert clf.score(*TEST) == 1
    assert clf.choices_["clipped_values"].value == 3 * len(indices)


@pytest.mark.parametrize("covariance_type", ["diag", "full"])
@pytest.mark.parametrize("criterion", ["ml", "generative", "hybrid"])
@pytest.mark.parametrize("index", [45, 4])
def test_a_named_criterion_gets_robust_scales_and_a_warning(covariance_type, criterion, index):
    clf = HMMClassifier(3, 2, covariance_type=covariance_type, criterion=criterion, random_state=0)
    clean = clf.set_params(max_iter=0).fit(*glitched()).model_.gaussians
    with pytest.warns(UserWarning, match="a named criterion trains on them"):
        gaussians = clf.set_params(max_iter=15).fit(*glitched(index)).model_.gaussians
    np.testing.assert_allclose(gaussians.floor, clean.floor, rtol=0.5)
    assert clf.score(*TEST) > 0.97


def test_the_input_is_unchanged_and_shards_give_the_same_model(tmp_path):
    data = Dataset(*glitched(45, value=-1e6))
    disk = ShardedDataset.write(tmp_path, data, shard_bytes=4000)
    with pytest.warns(UserWarning, match="sequence 45"):
        fits = [HMMClassifier(max_iter=3, random_state=0).fit(d).model_ for d in (data, disk)]
    assert_same_model(*fits)
    assert data[45][3, 0] == disk[45][3, 0] == -1e6


def test_glitches_of_very_different_sizes_are_all_found():
    X, y = vectors(600)
    X[[5, 77, 400], 1] = 300, -1e5, 1e12
    clipped = find_outliers(Dataset(X, y)).clip(X)
    assert np.argwhere(clipped != X).tolist() == [[5, 1], [77, 1], [400, 1]]
    assert np.abs(clipped).max() < 10


def test_real_extremes_are_left_alone():
    rng, y = np.random.default_rng(0), np.arange(2000) % 2
    noise, rare = rng.normal(size=(2000, 1)), (np.arange(2000) < 10).astype(int)
    spikes = rng.normal(size=(20, 200, 1))
    spikes[::2, 50] = 1000
    for name, data in {
        "a heavy tail": Dataset(np.exp(1.5 * noise), y),
        "a rare class far away": Dataset(noise + 1000 * rare[:, None], rare),
        "a sparse column": Dataset(1000.0 * rare[:, None], y),
        "a spike that marks a class": Dataset(spikes, y[:20]),
        "a glitch of weight 0": Dataset(noise + 1000 * rare[:, None], y, sample_weight=1 - rare),
    }.items():
        assert find_outliers(data) is None, name


@pytest.mark.filterwarnings("error:.*lie far from")
def test_a_warm_start_knows_its_rare_class_without_labels():
    y = (np.arange(1000) < 10).astype(int)
    X = np.random.default_rng(0).normal(size=(1000, 1)) + 1000 * y[:, None]
    clf = GMMClassifier(1, warm_start=True, random_state=0).fit(X, y).fit(X)
    assert clf.model_.gaussians.means[1, 0] == pytest.approx(1000, abs=1)
