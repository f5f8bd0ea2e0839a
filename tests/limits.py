"""A full disk, without filling one."""

from contextlib import contextmanager

import pytest


@contextmanager
def file_size_limit(n_bytes):
    """Writing past `n_bytes` of a file fails with EFBIG; Python ignores the signal."""
    resource = pytest.importorskip("resource")
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (n_bytes, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)
