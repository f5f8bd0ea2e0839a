"""Running the chunks of every pass on a Dask cluster. Dask does the scheduling and the retries."""

import logging
import pickle
import warnings
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from typing import Any, TypeVar
from uuid import uuid4
from weakref import WeakKeyDictionary

import numpy as np

from .._extras import require
from .._version import __version__
from ..data import Dataset

Result = TypeVar("Result")

# More pieces balance the workers' load better, but each sends its own statistics back.
_PIECES_PER_THREAD = 4
_CONNECT_SECONDS = 10

_active: ContextVar["Cluster | None"] = ContextVar("cluster", default=None)


@contextmanager
def use_cluster(client: Any) -> Iterator[None]:
    """Train and predict on a Dask cluster within a `with` block, in this thread.

    Data go to the workers once per block; shards are opened there under the same path.

    Parameters
    ----------
    client : distributed.Client, str or None
        A client, which stays open, or the address of a scheduler. None is local threads.

    Examples
    --------
    >>> with use_cluster("tcp://127.0.0.1:8786"):  # doctest: +SKIP
    ...     classifier.fit(ShardedDataset("speech.shards"))
    """
    with _connected(client) as connected:
        cluster = None if connected is None else Cluster(connected)
        token = _active.set(cluster)
        try:
            yield
        finally:
            _active.reset(token)


def active_cluster() -> "Cluster | None":
    """The cluster of the innermost `use_cluster`."""
    return _active.get()


_Piece = tuple[slice, bool, Any]  # A span of a data set, whether it has labels, and its future.


class Cluster:
    """A client, and the data sets that have been sent through it."""

    def __init__(self, client: Any) -> None:
        self._client = client
        self._address = client.scheduler.address
        self._placed: WeakKeyDictionary[Dataset, tuple[int, list[_Piece]]] = WeakKeyDictionary()

    def map(
        self,
        task: Callable[[Dataset, np.ndarray | None], Result],
        data: Dataset,
        given: np.ndarray | None,
        labeled_only: bool,
    ) -> Iterator[Result]:
        """Yield `task(piece, the piece's part of given)` for each piece of `data`, in order."""
        workers = self._worker_slots()
        pieces = self._pieces(data, workers)
        sent, futures = self._send(task, workers[0]), deque[Any]()
        try:
            for number, (span, has_labels, piece) in enumerate(pieces):
                if has_labels or not labeled_only:
                    own = None if given is None else given[span]
                    worker = workers[number % len(workers)]
                    futures.append(self._submit("pass", worker, _run, sent, piece, own))
            while futures:
                with self._reporting():
                    result = futures[0].result()
                yield result
                futures.popleft().release()
        finally:
            # After an error, its traceback would hold the futures and keep their tasks running.
            for future in (*futures, sent):
                future.release()

    def _worker_slots(self) -> list[str | None]:
        """A worker's address for each of its threads, in an order that stays from pass to pass."""
        with self._reporting():
            threads = self._client.nthreads()
        if not threads:
            logging.getLogger("ssl_gmm_hmm").warning("waiting for workers at %s", self._address)
        turns = sorted((turn, name) for name, count in threads.items() for turn in range(count))
        return [name for _, name in turns] or [None]

    def _pieces(self, data: Dataset, workers: list[str | None]) -> list[_Piece]:
        """Send `data` once, or again if the cluster has restarted or outgrown its pieces."""
        n_workers, pieces = self._placed.get(data, (0, []))
        if len(workers) >= 2 * n_workers or any(future.cancelled() for *_, future in pieces):
            pieces = []
            for number, span in enumerate(data.split(_PIECES_PER_THREAD * len(workers))):
                start = span.first_index - data.first_index
                future = self._send(span, workers[number % len(workers)])
                pieces.append((slice(start, start + len(span)), span.totals.labeled > 0, future))
            self._placed[data] = len(workers), pieces
        return pieces

    def _send(self, value: Any, worker: str | None) -> Any:
        """Send `value` as a task's result, as Dask cannot recover scattered data after a crash."""
        try:
            content = require("cloudpickle", "dask").dumps(value)
        except (pickle.PicklingError, TypeError) as error:
            raise ValueError(f"the criterion cannot be sent to the workers: {error}") from error
        return self._submit("load", worker, _load, content, __version__)

    def _submit(self, kind: str, worker: str | None, function: Any, *arguments: Any) -> Any:
        # Preferring the same worker in every pass keeps a shard in one machine's page cache.
        where = {} if worker is None else {"workers": [worker], "allow_other_workers": True}
        with warnings.catch_warnings(), self._reporting():
            warnings.filterwarnings("ignore", "Sending large graph")
            key = f"ssl_gmm_hmm_{kind}-{uuid4().hex}"
            return self._client.submit(function, *arguments, key=key, **where)

    @contextmanager
    def _reporting(self) -> Iterator[None]:
        """Put the cluster's own failures in plain words. Errors in a task come as they are."""
        distributed = require("distributed", "dask")
        try:
            yield
        except distributed.KilledWorker as error:
            raise ConnectionError(
                f"the workers of {self._address} died again and again on one piece of the data; "
                "their logs say why"
            ) from error
        except Exception as error:
            if isinstance(error, CancelledError) and self._answers():
                raise ConnectionError(
                    f"the cluster at {self._address} was restarted, or its tasks were cancelled, "
                    "in the middle of a pass; repeat the call"
                ) from error
            lost = isinstance(error, CancelledError | distributed.comm.CommClosedError)
            if lost or self._client.status != "running":
                raise ConnectionError(f"lost the Dask scheduler at {self._address}") from error
            if isinstance(error, RuntimeError) and "deserialization" in str(error):
                raise ImportError(
                    f"the scheduler at {self._address} cannot read the tasks; install the same "
                    "releases of ssl-gmm-hmm and Dask there and on its workers"
                ) from error
            raise

    def _answers(self) -> bool:
        """Whether the scheduler is still there."""
        with suppress(Exception):  # Dask has many errors for a connection that is gone.
            return self._client.status == "running" and self._client.nthreads() is not None
        return False


def _load(content: bytes, version: str) -> Any:
    if version != __version__:
        raise ValueError(f"a worker has ssl-gmm-hmm {__version__}, but this process has {version}")
    return pickle.loads(content)


def _run(task: Callable[..., Result], piece: Dataset, given: np.ndarray | None) -> Result:
    try:
        return task(piece, given)
    except FileNotFoundError as error:
        worker = require("distributed", "dask").get_worker().address
        cause = f"{error.strerror} on the worker {worker}; each must see it under this path"
        raise FileNotFoundError(error.errno, cause, error.filename) from None


@contextmanager
def _connected(client: Any) -> Iterator[Any]:
    if client is None:
        yield None
        return
    distributed = require("distributed", "dask")
    if not isinstance(client, str):
        if not isinstance(client, distributed.Client):
            raise TypeError(f"client must be a distributed.Client or an address, not {client!r}")
        if client.status != "running" or client.asynchronous:
            raise ValueError("the client must be open, and not asynchronous")
        yield client
        return
    if not client.strip():
        raise ValueError("the scheduler's address is empty; it looks like tcp://host:8786")
    try:
        own = distributed.Client(client, timeout=_CONNECT_SECONDS, set_as_default=False)
    except OSError as error:
        raise ConnectionError(f"no Dask scheduler answers at {client}") from error
    except ValueError as error:
        raise ValueError(f"{client!r} is no address such as tcp://host:8786: {error}") from error
    try:
        yield own
    finally:
        own.close()
