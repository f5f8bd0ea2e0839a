"""Fixed chunks of rows, and threads that work through them in order."""

import os
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from numbers import Integral
from typing import TypeVar

import numpy as np

Item = TypeVar("Item")
Result = TypeVar("Result")


def split_rows(offsets: np.ndarray, chunk_frames: int) -> list[slice]:
    """Runs of whole rows with about `chunk_frames` frames each.

    They do not depend on the number of threads, so neither does a sum taken in their order.
    """
    n_rows, n_frames = len(offsets) - 1, int(offsets[-1])
    if n_frames <= chunk_frames:
        return [slice(0, n_rows)] if n_rows else []
    marks = np.linspace(0, n_frames, -(-n_frames // chunk_frames) + 1).astype(np.int64)
    edges = np.unique(np.searchsorted(offsets, marks)).tolist()
    return list(map(slice, edges[:-1], edges[1:]))


def count_threads(n_jobs: int | None) -> int:
    """Read `n_jobs` as scikit-learn does: None is 1, -1 is all cores, -2 all but one."""
    if n_jobs is None:
        return 1
    if not isinstance(n_jobs, Integral) or n_jobs == 0:
        raise ValueError(f"n_jobs must be a nonzero whole number or None, not {n_jobs!r}")
    if n_jobs > 0:
        return int(n_jobs)
    affinity = getattr(os, "sched_getaffinity", None)
    cores = len(affinity(0)) if affinity else os.cpu_count() or 1
    return max(1, cores + 1 + int(n_jobs))


def map_in_order(
    function: Callable[[Item], Result], items: Sequence[Item], n_jobs: int | None
) -> Iterator[Result]:
    """Yield `function(item)` in order, with only a few results in memory at a time.

    The threads end with the call: a pool that outlived it would hang after a fork.
    """
    n_threads = min(count_threads(n_jobs), len(items))
    if n_threads <= 1:
        yield from map(function, items)
        return
    pool = ThreadPoolExecutor(n_threads)
    pending: deque[Future[Result]] = deque()
    try:
        for item in items:
            pending.append(pool.submit(function, item))
            if len(pending) >= 3 * n_threads:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)
