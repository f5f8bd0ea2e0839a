"""Real clusters of worker processes, on loopback only."""

import logging
import os
import signal
import subprocess
import sys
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


_WORKER = "--host 127.0.0.1 --nthreads 1 --no-nanny --no-dashboard --dashboard-address 127.0.0.1:0"
_started = {}  # each client's worker processes


@contextmanager
def loopback_client(n_workers):
    distributed = pytest.importorskip("distributed")
    with (
        distributed.LocalCluster(
            n_workers=0,
            host="127.0.0.1",
            scheduler_port=0,
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},  # Dask serves /health anyway
            silence_logs=logging.CRITICAL,
        ) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        _started[client.id] = []
        try:
            top_up(client, n_workers)
            yield client
        finally:
            for process in _started.pop(client.id):
                process.kill()
                process.wait()


def top_up(client, n_workers):
    """Start workers until there are so many. Dask's own restart of a killed one can stall."""
    command = [sys.executable, "-m", "distributed.cli.dask_worker", client.scheduler.address]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    for _ in range(n_workers - len(client.nthreads())):
        _started[client.id].append(
            subprocess.Popen(
                [*command, *_WORKER.split()], env=environment, stderr=subprocess.DEVNULL
            )
        )
    if n_workers:
        client.wait_for_workers(n_workers, timeout=600)
