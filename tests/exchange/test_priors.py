"""HTK's and Kaldi's files hold no class priors, so an export must say when that matters."""

import warnings

import numpy as np
import pytest

from ssl_gmm_hmm import GMMClassifier
from ssl_gmm_hmm.exchange import export_htk, export_kaldi

X, y = np.arange(10.0)[:, None], [0] * 7 + [1] * 3


@pytest.mark.parametrize("export", [export_htk, export_kaldi])
def test_only_unequal_priors_give_a_warning(export, tmp_path):
    with pytest.warns(UserWarning, match=r"class priors.* 0\.3\d* to 0\.[67].*decisions") as caught:
        export(GMMClassifier(1, criterion="ml").fit(X, y), tmp_path / "unequal")
    assert caught[-1].filename == __file__
    uniform = GMMClassifier(1, criterion="ml", class_priors="uniform").fit(X, y)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        export(uniform, tmp_path / "equal")
