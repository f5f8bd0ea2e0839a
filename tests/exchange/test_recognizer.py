"""A recognizer in the files of the C library, HTK and Kaldi."""

import copy
import warnings

import numpy as np
import pytest
from sklearn.exceptions import NotFittedError

from ssl_gmm_hmm import Recognizer, exchange
from tests.recognition import toy


@pytest.fixture(scope="module")
def recognizer():
    X, segments, _ = toy.recordings(6)
    sizes = {"n_mix": 2, "covariance_type": "diag", "max_iter": 2}
    return Recognizer(
        toy.LEXICON, criterion="ml", representation=None, random_state=0, **sizes
    ).fit(X, segments)


@pytest.mark.parametrize("format", ["htk", "kaldi"])
def test_the_units_go_to_other_toolkits(recognizer, format, tmp_path):
    with warnings.catch_warnings():
        warnings.simplefilter("error")  # The priors of units mean nothing, so none are lost.
        getattr(exchange, f"export_{format}")(recognizer, tmp_path / "model")
    imported = getattr(exchange, f"import_{format}")(tmp_path / "model").model_
    np.testing.assert_allclose(
        imported.gaussians.means, recognizer.model_.gaussians.means, rtol=1e-4, atol=1e-5
    )


def test_the_c_file_has_the_present_graph_and_the_tokens(recognizer):
    content = exchange.c_model_bytes(recognizer)
    assert content[8:12] == b"\3\0\0\0"
    assert content.split(b"\0")[-4:-2] == [token.encode() for token in recognizer.tokens_[-2:]]
    assert exchange.c_model_bytes(copy.copy(recognizer).set_params(lm_weight=7.5)) != content
    with pytest.raises(NotFittedError):
        exchange.c_model_bytes(Recognizer())
