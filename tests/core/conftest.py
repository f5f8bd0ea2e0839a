import numpy as np
import pytest

from ssl_gmm_hmm import _core


@pytest.fixture(params=_core.available_kernels())
def kernel(request, monkeypatch):
    """Engines built in the test use each kernel of this CPU in turn."""
    monkeypatch.setenv("SSL_GMM_HMM_KERNEL", request.param)
    assert _core.cpu_kernel() == request.param
    return request.param


@pytest.fixture(params=[np.float32, np.float64])
def dtype(request, kernel):
    """Each precision, on each kernel."""
    return request.param
