"""Decoding a live stream gives the recognizer's own segments, in time."""

import numpy as np
import pytest

from ssl_gmm_hmm import GMMClassifier, Recognizer
from ssl_gmm_hmm.embedding import Decoder, Stream
from tests.recognition import toy

SMALL = {"n_mix": 1, "criterion": "ml", "representation": None, "max_iter": 2, "random_state": 0}


@pytest.fixture(scope="module")
def recognizer():
    X, segments, _ = toy.recordings(6)
    return Recognizer(toy.LEXICON, missing="marginalize", **SMALL).fit(X, segments)


def offline(recognizer, x):
    return [segment[:3] for segment in recognizer.segment([x])[0]]


def live(decoder, x, piece):
    found = [s for start in range(0, len(x), piece) for s in decoder.push(x[start : start + piece])]
    return found + decoder.finish()


def test_any_pieces_give_the_segments_of_the_whole(recognizer):
    decoder, rng = Decoder(recognizer), np.random.default_rng(1)
    assert decoder.finish() == decoder.push(np.empty((0, 3))) == decoder.finish() == []
    for piece, dtype in [(1, np.float64), (7, np.float32), (5000, np.float64)]:
        x = toy.recording(rng, 60)[0].astype(dtype)
        x[5::11, 1] = np.nan
        assert len(expected := offline(recognizer, x)) > 50
        assert live(decoder, x, piece) == expected


@pytest.mark.parametrize("max_delay", [1, 4, 20])
def test_no_segment_waits_longer_than_the_delay(recognizer, max_delay):
    x = toy.recording(np.random.default_rng(2), 20, noise=2)[0]
    decoder = Decoder(recognizer, max_delay)
    waits = [t - end for t, frame in enumerate(x) for _, end, _ in decoder.push(frame)]
    waits += [len(x) - end for _, end, _ in decoder.finish()]
    assert len(waits) > 10 and max(waits) <= max_delay


def test_refused_frames_change_nothing(recognizer):
    x = toy.recording(np.random.default_rng(3))[0]
    decoder = Decoder(recognizer)
    found = decoder.push(x[:40])
    with pytest.raises(ValueError, match="frame 1 holds inf in column 2"):
        decoder.push([[0, 0, 0], [0, 0, np.inf]])
    with pytest.raises(ValueError, match=r"shape \(n_frames, 3\)"):
        decoder.push(np.zeros((2, 4)))
    assert found + live(decoder, x[40:], 9) == offline(recognizer, x)


def test_symbols():
    text, labels = "aabaaababbaaa" + "cdcddccdccddc", ["low"] * 13 + ["high"] * 13
    recognizer = Recognizer(n_states=1, **SMALL).fit([text * 3], [np.array(labels * 3)])
    assert len(expected := offline(recognizer, text * 2)) >= 4
    assert live(Decoder(recognizer), text * 2, 5) == expected


def test_what_cannot_be_decoded_is_refused(recognizer):
    classifier = GMMClassifier(1, criterion="ml").fit([[0], [1], [5], [6]], [0, 0, 1, 1])
    for other in (classifier, Recognizer()):
        with pytest.raises(ValueError, match="needs a fitted Recognizer"):
            Decoder(other)
    with pytest.raises(ValueError, match="max_delay"):
        Decoder(recognizer, 0)
    with pytest.raises(ValueError, match="use a Decoder"):
        Stream(recognizer)
