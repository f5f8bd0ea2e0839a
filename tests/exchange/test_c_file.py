import json
import zlib
from pathlib import Path

import pytest

from ssl_gmm_hmm import HMMClassifier
from ssl_gmm_hmm.exchange import c_model_bytes
from ssl_gmm_hmm.models import build_model
from ssl_gmm_hmm.models.calibration import Calibration

ROOT = Path(__file__).parents[2]

LETTERS = build_model(
    weights=[[[0.4, 0.3, 0.2, 0.1], [0.1, 0.2, 0.2, 0.5]], [[0.25] * 4]],
    alphabet="ACGT",
    start=[[0.5, 0.5], [1]],
    transitions=[[[0.75, 0.25], [0.5, 0.5]], [[1]]],
)


def test_version_1_is_written_as_it_was_released():
    released = (ROOT / "csrc" / "tests" / "data" / "letters_v1.sgh").read_bytes()
    assert c_model_bytes(HMMClassifier.from_model(LETTERS, [3, 7])) == released
    assert int.from_bytes(released[12:16], "little") == zlib.crc32(released[16:])


def test_version_2_is_written_as_it_was_released():
    classifier = HMMClassifier.from_model(LETTERS, [3, 7])
    classifier._calibration = Calibration(posterior_frames=1.5)
    released = (ROOT / "csrc" / "tests" / "data" / "letters_v2.sgh").read_bytes()
    assert c_model_bytes(classifier) == released


def test_the_front_end_goes_along():
    classifier = HMMClassifier.from_model(LETTERS)
    classifier.front_end_ = {"kind": "mfcc"}
    assert json.loads(c_model_bytes(classifier).split(b"\0")[-2])["front_end"] == {"kind": "mfcc"}


def test_a_null_character_is_refused():
    with pytest.raises(ValueError, match="null character"):
        c_model_bytes(HMMClassifier.from_model(LETTERS, ["a\0b", "c"]))
