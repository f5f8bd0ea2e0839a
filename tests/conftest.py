import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def data_dir():
    """The folder of the corpora. CI must have it; elsewhere their tests are skipped."""
    folder = os.environ.get("SSL_GMM_HMM_DATA")
    if folder and Path(folder).is_dir():
        return Path(folder)
    reason = "set SSL_GMM_HMM_DATA to the folder of the corpora (see docs/development.md)"
    if os.environ.get("CI") and folder:
        pytest.fail(f"{folder} is not a folder: {reason}")
    pytest.skip(reason)
