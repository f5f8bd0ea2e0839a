"""The tools around the benchmarks, with no assertion on a real time."""

from importlib.util import find_spec
from itertools import chain, repeat

import pytest

from . import table, targets
from .compare import compare


def clock(**times):
    """A stand-in for a run of the suite. Each benchmark's last time repeats."""
    series = {name: chain(values, repeat(values[-1])) for name, values in times.items()}
    return lambda names: {name: next(series[name]) for name in names}


def test_compare_reports_a_slowdown_that_stays():
    before, after = clock(a=[1.0], b=[1.0], c=[1.0]), clock(a=[1.1], b=[1.3], c=[0.5])
    assert compare(before, after, ["a", "b", "c"], 1.2)[2] == ["b"]


def test_compare_sees_through_noise():
    _, after, slower = compare(clock(a=[1.0]), clock(a=[2.0, 1.6, 1.05]), ["a"], 1.2)
    assert (after, slower) == ({"a": 1.05}, [])


def test_a_missed_target_is_marked():
    target = targets.Target("work", "peer", None, None, least=100)
    assert table.row(target, 0.002, 0.1) == "| work | 2 ms | peer | 100 ms | 50 (missed) | ≥ 100 |"
    assert "missed" not in table.row(target, 0.002, 0.3)


@pytest.mark.parametrize(
    "target",
    [*targets.AGAINST_PEERS, *targets.AGAINST_SGEMM, *targets.AGAINST_ITSELF],
    ids=lambda target: f"{target.name}-{target.versus}",
)
def test_each_target_runs_and_the_peers_agree(target, inputs):
    if target.versus == "pomegranate" and not find_spec("pomegranate"):
        pytest.skip("pomegranate, with torch, is only in the bench extra")
    assert min(table.measure(target, inputs, seconds=0)) > 0


def test_chart(tmp_path):
    table.draw([(target, 1, 20) for target in targets.AGAINST_PEERS], tmp_path / "chart.png")
    assert (tmp_path / "chart.png").stat().st_size > 0
