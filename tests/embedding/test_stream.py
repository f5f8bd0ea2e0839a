from dataclasses import replace

import numpy as np
import pytest

from ssl_gmm_hmm import HMMClassifier
from ssl_gmm_hmm.embedding import Stream
from tests import reference, toy
from tests.core.cases import assert_close, random_sequences
from tests.exchange.support import sound_model


@pytest.fixture(scope="module")
def classifier():
    return HMMClassifier(3, random_state=0).fit(*toy.sequences(gap=0.3))


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("topology", ["chain", "ergodic"])
@pytest.mark.parametrize("kind", ["diag", "tied", "symbols"])
def test_every_prefix_scores_as_a_whole_sequence(kind, topology, dtype):
    rng = np.random.default_rng(0)
    model = sound_model(rng, topology=topology, kind=kind)
    open_ended = replace(model, exits=np.ones(model.n_states))
    (x,) = random_sequences(rng, model, [140])
    stream = Stream(HMMClassifier.from_model(model))
    for end in (1, 2, 3, 5, 140):
        stream.push(x[stream.n_frames : end].astype(dtype))
        assert_close(
            stream.log_likelihood(ended=True), reference.scores(model, [x[:end]])[0], dtype
        )
        assert_close(stream.log_likelihood(), reference.scores(open_ended, [x[:end]])[0], dtype)


def test_frame_by_frame_as_the_classifier(classifier):
    stream = Stream(classifier)
    for x, dtype in zip(toy.sequences(3, seed=1)[0], ["f4", "f8", "f4"], strict=True):
        np.testing.assert_allclose(stream.predict_proba(), classifier.model_.priors.values)
        for frame in x.astype(dtype):
            stream.push(frame)
        expected = classifier.predict_proba([x.astype(dtype)])[0]
        np.testing.assert_allclose(stream.predict_proba(ended=True), expected, rtol=1e-9)
        assert stream.predict(ended=True) == classifier.predict([x])[0]
        stream.reset()


def test_a_bad_frame_changes_nothing(classifier):
    stream, frames = Stream(classifier).push(np.ones((2, 3))).push([]), np.zeros((100, 3))
    before = stream.log_likelihood()
    frames[90, 2] = np.inf
    for bad, message in [(frames, "frame 90 holds inf in column 2"), ([1, 2], "shape")]:
        with pytest.raises(ValueError, match=message):
            stream.push(bad)
    assert stream.n_frames == 2
    np.testing.assert_array_equal(stream.log_likelihood(), before)


def test_letters():
    classifier = HMMClassifier(2, emission="categorical", criterion="ml").fit(*toy.words())
    stream = Stream(classifier).push("A").push("CGT").push(["T", "T"]).push("")
    np.testing.assert_allclose(
        stream.predict_proba(ended=True), classifier.predict_proba(["ACGTTT"])[0]
    )
    with pytest.raises(ValueError, match="'N'"):
        stream.push("N")


def test_no_possible_class_and_no_model():
    model = sound_model(np.random.default_rng(0), strict=True)
    stream = Stream(HMMClassifier.from_model(model)).push(np.zeros(3))
    assert stream.predict_proba().sum() == pytest.approx(1)
    with pytest.raises(ValueError, match="probability 0"):
        stream.predict(ended=True)
    with pytest.raises(ValueError, match="fitted"):
        Stream(HMMClassifier())
