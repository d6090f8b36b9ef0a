"""Workers on a Dask cluster. Dask itself moves a dead worker's jobs to another."""

import logging
import queue
import time
import uuid
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import suppress
from itertools import islice
from typing import Any

from shared.errors import BadInput, RunFailed
from vertisync.studies.jobs import Failure, attempt_as, installed_version
from vertisync.studies.workers import K, Progress, T, Workers

try:
    import distributed
except ImportError:
    raise BadInput("--scheduler needs Dask. In your clone of VertiSync, run: pip install '.[dask]'") from None

NOISY = ("distributed", "distributed.client", "tornado", "asyncio")
"""These log with tracebacks what is reported here in one line."""

CONNECT_SECONDS = 10
LOOK_SECONDS = 2
"""How often the cluster is asked for its size, so that workers who join get jobs."""


class Cluster(Workers):
    def __init__(self, address: str, progress: Progress) -> None:
        super().__init__(progress)
        self._address = address
        self._version = installed_version()
        self._idle = False
        for name in NOISY:
            logging.getLogger(name).setLevel(logging.CRITICAL + 1)
        try:
            self._client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, RuntimeError) as error:
            raise BadInput(
                f"--scheduler {address}: no Dask scheduler answers there ({error}). "
                "Start one with `dask scheduler`, and give the address that it prints."
            ) from None

    def finished(self, jobs: Iterable[tuple[K, Callable[[], T]]]) -> Iterator[tuple[K, T | Failure]]:
        fresh = iter(jobs)
        keys: dict[Any, K] = {}
        done: queue.SimpleQueue[Any] = queue.SimpleQueue()
        window, looked = 0, 0.0
        while True:
            if not window or time.monotonic() - looked > LOOK_SECONDS:
                window, looked = 2 * max(1, self._threads()), time.monotonic()
            for key, job in islice(fresh, max(0, window - len(keys))):
                future = self._submit(job)
                keys[future] = key
                future.add_done_callback(done.put)
            if not keys:
                return
            try:
                future = done.get(timeout=LOOK_SECONDS)
            except queue.Empty:
                continue
            yield keys.pop(future), self._outcome(future)
            future.release()

    def close(self) -> None:
        with suppress(TimeoutError):
            self._client.close()

    def _threads(self) -> int:
        try:
            threads: int = sum(self._client.nthreads().values())
        except Exception as error:  # Dask has no one exception for a lost connection.
            raise self._lost() from error
        if not threads and not self._idle:
            logging.getLogger(__name__).warning("Waiting for a worker. Start one with: dask worker %s", self._address)
        self._idle = not threads
        return threads

    def _submit(self, job: Callable[[], T]) -> Any:
        try:
            return self._client.submit(attempt_as, self._version, job, key=f"vertisync-{uuid.uuid4().hex}")
        except Exception as error:
            raise self._lost() from error

    def _outcome(self, future: Any) -> Any:
        try:
            return future.result()
        except distributed.KilledWorker as error:
            return Failure(f"Its worker died {error.allowed_failures + 1} times.")
        except (CancelledError, OSError) as error:
            raise self._lost() from error
        except Exception as error:  # A job catches its own errors, so this one never started.
            raise RunFailed(
                f"The cluster at {self._address} cannot load a run ({error.__cause__ or error}). "
                "Install this version of VertiSync for its scheduler and for every worker."
            ) from error

    def _lost(self) -> RunFailed:
        return RunFailed(f"The Dask scheduler at {self._address} is gone. Start it again, and repeat the command.")
