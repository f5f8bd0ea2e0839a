"""Columns that count time. As features they would tell how long a recording is, and little else."""

import re
from collections.abc import Iterable

import numpy as np

from . import names as usual
from .cells import TextTable

_FEWEST_STEPS = 7  # Fewer values rise by chance too often.
_SHORTEST_RUN = 3  # The mean number of rows that may be taken for a sequence.
_YEAR_2000, _YEAR_2100 = 9.4e8, 4.1e9  # In seconds since 1970.
_DATE_OR_TIME = re.compile(r"\d{1,4}[-/.]\d{1,2}[-/.]\d{2,4}\b.*|\d+:\d\d[\d:.,]*(?: ?[APap][Mm])?")


def frame_pairs(table: TextTable, sequence: list[str], order: str | None) -> np.ndarray:
    """The sampled rows that follow each other in a sequence, of shape (2, n_steps)."""
    keys = list(zip(*map(table.sample, sequence), strict=True)) or [()] * table.sample_size
    codes: dict[tuple[str, ...], int] = {}
    groups = np.array([codes.setdefault(key, len(codes)) for key in keys])
    rows = np.lexsort((table.sample_numbers(order), groups) if order else (groups,))
    return np.array([rows[:-1], rows[1:]])[:, np.diff(groups[rows]) == 0]


def holds_dates(table: TextTable, name: str) -> bool:
    """Whether a column holds dates or times of day that are too many to be classes."""
    cells = table.sample(name)[:200]
    dates = [cell for cell in cells if _DATE_OR_TIME.fullmatch(cell)]
    return 2 * len(dates) > len(cells) and (
        usual.names_time(name) or 2 * len({*dates}) > len(cells)
    )


def is_shuffled(table: TextTable, name: str, pairs: np.ndarray) -> bool:
    """Whether a column often falls from one frame to the next."""
    steps = np.diff(table.sample_numbers(name)[pairs], axis=0)
    return bool(steps.size) and (steps < 0).mean() > 0.2


def is_named_clock(table: TextTable, name: str, pairs: np.ndarray, are_frames: bool) -> bool:
    """Whether a column runs one way, and its name or its magnitude says that it is time."""
    values, steps = _steps(table, name, pairs)
    moves = steps[steps != 0]
    if not len(moves):
        return False
    if usual.names_time(name):  # Rows that are no frames may come from several recordings.
        enough = are_frames or len(moves) >= _FEWEST_STEPS
        return enough and (moves > 0).mean() >= (0.9 if are_frames else 0.8)
    hinted = (are_frames and usual.mentions_time(name)) or _counts_from_1970(values)
    return hinted and len(moves) >= _FEWEST_STEPS and (moves > 0).mean() >= 0.95


def ticks(table: TextTable, name: str, pairs: np.ndarray) -> bool:
    """Whether a column rises as steadily as a clock, but for jitter, rounding and pauses."""
    _, steps = _steps(table, name, pairs)
    if len(steps) < _FEWEST_STEPS or (steps < 0).any():
        return False
    usual_step = np.median(steps)
    if usual_step > 0 and (abs(steps - usual_step) <= 0.1 * usual_step).mean() >= 0.8:
        return True
    moves = np.flatnonzero(steps)  # A coarse clock stands still between ticks that come evenly.
    is_even = len(moves) >= _FEWEST_STEPS and np.ptp(np.diff(moves)) <= 1
    if is_even and np.allclose(steps[moves], steps[moves[0]], rtol=0.01, atol=0):
        return True
    # The steps of a smooth signal change slowly, and those of a jittering clock at random.
    if len(steps) < 2 * _FEWEST_STEPS or (steps > 0).mean() < 0.5:
        return False
    steps = np.minimum(steps, 3 * usual_step)
    return bool(np.diff(steps).var() > steps.var())


def sequence_by_time(table: TextTable, free: list[str], label: str | None) -> list[str]:
    """The columns that tell recordings apart, in a table with a clock that runs in each."""
    clock = next((name for name in free if usual.names_time(name) and table.is_numeric(name)), None)
    if clock is None:
        return []
    steps = np.diff(table.numbers(clock, lenient=True))
    restarts = {*np.flatnonzero(steps < 0).tolist()}
    if (steps > 0).sum() < max(_SHORTEST_RUN * len(restarts) - 1, len(steps) / 2):
        return []
    others = [name for name in free if name not in (clock, label)]
    if not restarts:  # One clock runs through all recordings, so only the labels confirm them.
        return [*filter(None, [label and possible_sequence(table, others, label)])]
    changes = _changes(table, [*others, label] if label else others)
    relabeled = _changes(table, [label], any_runs=True)[label] if label else set()
    for name, own in changes.items():
        fits = restarts | relabeled <= own and len(own) <= 2 * len(restarts)
        if fits and name != label and len({*table.cells(name)}) == len(own) + 1:
            return [name]
    names = [name for name, own in changes.items() if own <= restarts]
    if not label or not relabeled <= restarts or names == [label]:
        return []
    for keys in [name for name in names if name != label], names:
        rows = list(zip(*map(table.cells, keys), strict=True))
        starts = {rows[row + 1] for row in restarts | {-1}} if rows else set()
        if len(starts) == len(restarts) + 1:
            return keys
    return []


def possible_sequence(table: TextTable, names: list[str], label: str | None) -> str | None:
    """A column whose values each fill one run of rows, within which the label stays the same."""
    relabeled = _changes(table, [label], any_runs=True)[label] if label else set()
    n_classes = len({*table.cells(label)}) if label else 1
    for name, own in _changes(table, names).items():
        if relabeled <= own and n_classes < len({*table.cells(name)}) == len(own) + 1:
            return name
    return None


def _changes(table: TextTable, names: Iterable[str], any_runs: bool = False) -> dict[str, set[int]]:
    """The rows after which each column changes, for the columns that stay the same for a while."""
    found = {}
    for name in names:
        if any_runs or len({*table.sample(name)[:30]}) <= 30 / 2:
            cells = np.array(table.cells(name), object)
            rows = np.flatnonzero(cells[1:] != cells[:-1])
            if any_runs or 0 < _SHORTEST_RUN * len(rows) <= len(table) - _SHORTEST_RUN:
                found[name] = set(rows.tolist())
    return found


def _steps(table: TextTable, name: str, pairs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A column's sampled values, and their steps. Some logs put the newest row first."""
    values = table.sample_numbers(name)
    steps = values[pairs[1]] - values[pairs[0]]
    steps = steps[~np.isnan(steps)]
    return values, -steps if (steps < 0).sum() > (steps > 0).sum() else steps


def _counts_from_1970(values: np.ndarray) -> bool:
    low, high = np.nanmin(values), np.nanmax(values)
    return any(low / unit > _YEAR_2000 and high / unit < _YEAR_2100 for unit in (1, 1e3, 1e6, 1e9))
