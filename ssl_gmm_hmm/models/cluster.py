"""Running the chunks of every pass on a Dask cluster. Dask does the scheduling and the retries."""

import logging
import pickle
import warnings
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, NamedTuple, TypeVar
from uuid import uuid4
from weakref import WeakKeyDictionary

import numpy as np

from .. import __version__
from .._extras import require
from ..data import Dataset

Result = TypeVar("Result")

# Each piece sends its own statistics back, and the last ones to finish leave threads idle.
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


class _Piece(NamedTuple):
    """A span of a data set that the cluster holds."""

    rows: slice
    has_labels: bool
    future: Any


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
        per_row: np.ndarray | None,
        labeled_only: bool,
    ) -> Iterator[Result]:
        """Yield `task(piece, the piece's rows of per_row)` for each piece of `data`, in order."""
        homes = self._homes()
        pieces = self._pieces(data, homes)
        sent, futures = self._send(task, homes[0]), deque[Any]()
        try:
            for number, (rows, has_labels, piece) in enumerate(pieces):
                if has_labels or not labeled_only:
                    own = None if per_row is None else per_row[rows]
                    home = homes[number % len(homes)]
                    futures.append(self._submit("pass", home, _run, sent, piece, own))
            while futures:
                yield self._result(futures[0])
                futures.popleft().release()
        finally:
            for future in (*futures, sent):  # after an error, its traceback would keep them running
                future.release()

    def _homes(self) -> list[str | None]:
        """A worker's address for each of its threads, in an order that stays from pass to pass."""
        with self._reporting():
            threads = self._client.nthreads()
        if not threads:
            logging.getLogger("ssl_gmm_hmm").warning("waiting for workers at %s", self._address)
        turns = sorted((turn, name) for name, count in threads.items() for turn in range(count))
        return [name for _, name in turns] or [None]

    def _pieces(self, data: Dataset, homes: list[str | None]) -> list[_Piece]:
        """Send `data` once, or again if the cluster has outgrown its pieces."""
        if data not in self._placed or len(homes) >= 2 * self._placed[data][0]:
            pieces = []
            for number, span in enumerate(data.split(_PIECES_PER_THREAD * len(homes))):
                start = span.first_row - data.first_row
                future = self._send(span, homes[number % len(homes)])
                pieces.append(
                    _Piece(slice(start, start + len(span)), span.totals.labeled > 0, future)
                )
            self._placed[data] = len(homes), pieces
        return self._placed[data][1]

    def _send(self, value: Any, home: str | None) -> Any:
        """As the result of a task, since Dask cannot recover scattered data from a dead worker."""
        try:
            content = require("cloudpickle", "dask").dumps(value)
        except (pickle.PicklingError, TypeError) as error:
            raise ValueError(f"the criterion cannot be sent to the workers: {error}") from error
        return self._submit("load", home, _load, content, __version__)

    def _submit(self, kind: str, home: str | None, function: Any, *arguments: Any) -> Any:
        # Going home each time keeps a shard in one machine's page cache. Others may step in.
        where = {} if home is None else {"workers": [home], "allow_other_workers": True}
        with warnings.catch_warnings(), self._reporting():
            warnings.filterwarnings("ignore", "Sending large graph")
            key = f"ssl_gmm_hmm_{kind}-{uuid4().hex}"
            return self._client.submit(function, *arguments, key=key, **where)

    def _result(self, future: Any) -> Any:
        with self._reporting():
            return future.result()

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
            lost = isinstance(error, CancelledError | distributed.comm.CommClosedError)
            if lost or self._client.status != "running":
                raise ConnectionError(f"lost the Dask scheduler at {self._address}") from error
            if isinstance(error, RuntimeError) and "deserialization" in str(error):
                raise ImportError(
                    f"the scheduler at {self._address} cannot read the tasks; install the same "
                    "releases of ssl-gmm-hmm and Dask there and on its workers"
                ) from error
            raise


def _load(content: bytes, version: str) -> Any:
    if version != __version__:
        raise ValueError(f"a worker has ssl-gmm-hmm {__version__}, but this process has {version}")
    return pickle.loads(content)


def _run(task: Callable[..., Result], piece: Dataset, per_row: np.ndarray | None) -> Result:
    try:
        return task(piece, per_row)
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
