"""Many runs at once. `LocalWorkers` uses this machine's cores, and `cluster.DaskWorkers` a Dask cluster.

A job is a picklable function of no arguments. It holds all that it needs, so its worker needs no files.
"""

import functools
import multiprocessing
import os
import queue
import re
import signal
import sys
import threading
import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import BrokenExecutor
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from itertools import islice
from multiprocessing import resource_tracker
from typing import Any, TypeVar

import loky

from shared.errors import BadInput, RunFailed
from shared.own_code import OwnCode
from shared.time_limit import TimeLimit
from vertisync.engine.simulation import Run
from vertisync.engine.state import RunState
from vertisync.results.result import Result
from vertisync.scenario.setup import Setup

K = TypeVar("K")
T = TypeVar("T")
Watch = Callable[[Run], T | None]
"""Plays the steps of a run. If it returns anything, the run stops there, and that is the outcome of its job."""

ATTEMPTS = 3
"""A job has failed when this many workers have died in it."""
POLL_SECONDS = 2
"""How soon a worker that joins a cluster gets a job."""


@dataclass(frozen=True)
class Failure:
    """The outcome of a job that raised an error, or whose workers died."""

    reason: str


def attempt(job: Callable[[], T]) -> T | Failure:
    """Run a job, in a worker. Any error becomes a `Failure`."""
    TimeLimit.may_end_process = True
    try:
        return job()
    except (BadInput, RunFailed) as error:
        return Failure(str(error))
    except (Exception, SystemExit) as error:
        return Failure(f"{type(error).__name__}: {error}")


def _fly(setup: Setup, digest: Callable[[Result], T], codes: Mapping[str, OwnCode | None], watch: Watch[T] | None) -> T:
    with Run(RunState(setup, copies=codes)) as run:
        if stopped := watch and watch(run):
            return stopped
        for id, error in (result := run.result()).summary.failures.items():
            raise RunFailed(f"The policy of {id} failed. {error}")
        return digest(result)


class Workers(ABC):
    """Runs jobs in other processes. `progress` is told how much is done, of how much, and a label."""

    def __init__(self) -> None:
        self.progress: Callable[[float, float, str], None] = lambda done, total, label: None
        self._codes: dict[str, OwnCode | None] = {}

    def job(self, setup: Setup, digest: Callable[[Result], T], watch: Watch[T] | None = None) -> Callable[[], T]:
        """A job that gives the `digest` of the setup's result. A user's files are read only for their first job."""
        one_day = replace(setup, scenario=setup.scenario.for_seed(setup.seed))  # The other days need not travel.
        labels = setup.policy, *setup.other_code
        self._codes |= {label: setup.read_code(label) for label in labels if label not in self._codes}
        return functools.partial(_fly, one_day, digest, {label: self._codes[label] for label in labels}, watch)

    def finished(self, jobs: Iterable[tuple[K, Callable[[], T]]]) -> Iterator[tuple[K, T | Failure]]:
        """Each job's key and outcome, as they finish. A job is taken from `jobs` only when it is about to start."""
        fresh = iter(jobs)
        running: dict[Any, tuple[K, Callable[[], T], int]] = {}
        done: queue.SimpleQueue[Any] = queue.SimpleQueue()

        def start(key: K, job: Callable[[], T], attempts: int = 1) -> None:
            future = self._submit(job)
            running[future] = key, job, attempts
            future.add_done_callback(done.put)

        while True:
            for key, job in islice(fresh, max(0, self.slots() - len(running))):
                start(key, job)
            if not running:
                return
            try:
                future = done.get(timeout=POLL_SECONDS)
            except queue.Empty:
                continue
            key, job, attempts = running.pop(future)
            try:
                yield key, self._outcome(future)
            except BrokenExecutor as error:
                if attempts < ATTEMPTS:
                    start(key, job, attempts + 1)
                else:
                    status = "".join(f", with {code}" for code in re.findall(r"\{(\w+\(-?\d+\))\}", str(error)))
                    yield key, Failure(f"Its worker died {ATTEMPTS} times{status}.")

    @abstractmethod
    def close(self) -> None:
        """Stop at once, and drop the jobs that are running."""

    @abstractmethod
    def slots(self) -> int:
        """How many jobs may be submitted at once."""

    @abstractmethod
    def _submit(self, job: Callable[[], Any]) -> Any:
        """Start a job, and return its future."""

    @abstractmethod
    def _outcome(self, future: Any) -> Any:
        """What a finished job gave. Raises `BrokenExecutor` if the job should start again."""


class LocalWorkers(Workers):
    """By default, one process for each core. Each is a pool of its own: a death breaks a whole pool, so one job."""

    def __init__(self, count: int | None = None) -> None:
        super().__init__()
        self._count: int = count or loky.cpu_count()
        self._idle: list[Any] = []
        self._busy: dict[Any, Any] = {}
        self._lifeline = multiprocessing.Pipe(duplex=False)
        warnings.filterwarnings("ignore", "A worker stopped", module="loky")  # It replaces one that has grown large.

    def close(self) -> None:
        """Kill every worker."""
        for pool in (*self._idle, *self._busy.values()):
            pool.shutdown(kill_workers=True)

    def slots(self) -> int:
        return self._count

    def _submit(self, job: Callable[[], Any]) -> Any:
        while True:
            if not self._idle:
                self._idle.append(loky.ProcessPoolExecutor(1, initializer=_prepare, initargs=self._lifeline[:1]))
            pool = self._idle.pop()
            with _interrupts_held(), suppress(BrokenExecutor):  # It may have died while it was idle.
                future = pool.submit(attempt, job)
                self._busy[future] = pool
                return future

    def _outcome(self, future: Any) -> Any:
        pool = self._busy.pop(future)
        outcome = future.result()
        self._idle.append(pool)
        return outcome


@contextmanager
def _interrupts_held() -> Iterator[None]:
    """A new worker inherits the signal mask, so Ctrl-C shows no traceback from it."""
    if sys.platform == "win32":
        yield
        return
    resource_tracker.ensure_running()  # Starting it later would lift the mask.
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _prepare(lifeline: Any) -> None:
    """The system closes the pipe `lifeline` however the parent ends, and then the worker ends too."""

    def end_with_parent() -> None:
        with suppress(OSError):
            lifeline.poll(None)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    os.dup2(2, 1)  # What a policy prints is not a result.
    sys.stdout = sys.stderr
    threading.Thread(target=end_with_parent, daemon=True).start()
