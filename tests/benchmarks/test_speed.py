"""Each hot loop and each whole training step, for pytest-benchmark.

A plain `pytest` runs each once on a little data. `--benchmark-enable` times them on more.
"""

import pytest

from .workloads import WORKLOADS


@pytest.mark.parametrize("name", WORKLOADS)
def test_speed(benchmark, inputs, name):
    assert benchmark(WORKLOADS[name](inputs)) is not None
