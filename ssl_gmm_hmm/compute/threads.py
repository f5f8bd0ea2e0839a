"""An ordered map over threads that end with the call."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import chain, islice
from numbers import Integral
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")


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
    function: Callable[[Item], Result], items: Iterable[Item], n_jobs: int | None
) -> Iterator[Result]:
    """Yield `function(item)` in order, with only a few results in memory at a time.

    The threads end with the call: a thread pool that outlived it would hang after a fork.
    """
    items = iter(items)
    first = list(islice(items, count_threads(n_jobs)))
    n_threads, items = len(first), chain(first, items)
    if n_threads <= 1:
        yield from map(function, items)
        return
    executor = ThreadPoolExecutor(n_threads - 1)
    pending: deque[tuple[Future[Result], Item]] = deque()
    try:
        for item in items:
            pending.append((executor.submit(function, item), item))
            if len(pending) >= 3 * n_threads:
                yield _next_result(function, pending)
        while pending:
            yield _next_result(function, pending)
    finally:
        executor.shutdown(cancel_futures=True)


def _next_result(
    function: Callable[[Item], Result], pending: deque[tuple[Future[Result], Item]]
) -> Result:
    """Pop the first result. Rather than wait for it, take over items that have not begun.

    A thread that only waited would wake for each result, and take a core and the GIL from a worker.
    """
    for place, (future, item) in enumerate(list(pending)):
        if pending[0][0].done():
            break
        if future.cancel():
            own: Future[Result] = Future()
            pending[place] = own, item
            try:
                own.set_result(function(item))
            except Exception as error:  # raised in its turn, as for any number of threads
                own.set_exception(error)
    return pending.popleft()[0].result()
