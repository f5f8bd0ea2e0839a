import pytest
from threadpoolctl import threadpool_limits

from .inputs import Inputs


@pytest.fixture(scope="package")
def inputs(request):
    """A little data to run each benchmark once, or more to time it."""
    with threadpool_limits(1):
        yield Inputs(0.1 if request.config.getoption("benchmark_enable") else 0.02)
