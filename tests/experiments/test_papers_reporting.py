import math

import pytest

from experiments.reporting import Table, mean_interval, quartiles


def test_mean_interval_is_students():
    # The 97.5% point of t with 2 degrees of freedom is 4.303.
    half = 4.303 / math.sqrt(3)
    assert mean_interval([1, 2, 3]) == pytest.approx((2, 2 - half, 2 + half), abs=1e-3)
    assert mean_interval([5]) == (5, 5, 5)


def test_quartiles_bear_an_infinite_value():
    assert quartiles([1, 2, 3, 4, 5]) == (3, 2, 4)
    assert quartiles([1, 2, 3, math.inf, math.inf]) == (3, 2, math.inf)


def test_markdown_leaves_a_missing_cell_empty():
    table = Table("Title", "Labels", "Error", robust=True)
    for value in (1, 2, 3):
        table.add("ML", 10, value)
    table.add("MMI", 20, 7)
    assert table.markdown().splitlines()[-2:] == [
        "| 10 | 2.0 (1.5 to 2.5) |  |",
        "| 20 |  | 7.0 |",
    ]
