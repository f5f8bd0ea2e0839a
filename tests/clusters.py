"""Real clusters of worker processes, on loopback only."""

import logging
import os
import signal
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import pytest

from ssl_gmm_hmm.criteria import Generative


@dataclass(frozen=True, kw_only=True)
class Witness(Generative):
    """Leaves a file for each process that it runs in. It dies in the second pass over a row."""

    folder: str
    fatal_row: int = -1

    def __call__(self, batch):
        Path(self.folder, str(os.getpid())).touch()
        if self.fatal_row in batch.rows:
            visits = len(list(Path(self.folder).glob("visit*")))
            Path(self.folder, f"visit{visits}").touch()
            if visits == 1:
                os.kill(os.getpid(), getattr(signal, "SIGKILL", signal.SIGTERM))
        return super().__call__(batch)


@contextmanager
def loopback_client(n_workers):
    distributed = pytest.importorskip("distributed")
    with (
        distributed.LocalCluster(
            n_workers=n_workers,
            threads_per_worker=1,
            host="127.0.0.1",
            scheduler_port=0,
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},  # Dask serves /health anyway
            silence_logs=logging.CRITICAL,
        ) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client
