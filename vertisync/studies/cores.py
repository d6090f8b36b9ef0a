"""Workers on this machine.

Each has a pipe of its own and one job at a time, so a death costs one known job. In the standard library's pools, it
breaks the whole pool or hangs it.
"""

import multiprocessing
import os
import signal
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import islice
from multiprocessing import resource_tracker
from multiprocessing.connection import Connection, wait
from typing import Any, NamedTuple

from vertisync.studies.jobs import Failure, attempt
from vertisync.studies.workers import K, Progress, T, Workers

ATTEMPTS = 3
"""A job under which so many workers die has failed."""

WINDOWS_LIMIT = 60
"""Windows can wait on no more pipes than this."""


def core_count() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Task(NamedTuple):
    key: Any
    job: Callable[[], Any]
    attempt: int = 1


class Worker:
    def __init__(self) -> None:
        context = multiprocessing.get_context("spawn")
        self.pipe, far_end = context.Pipe()
        self.process = context.Process(target=_serve, args=(far_end,), daemon=True)
        self.task: Task | None = None
        with _interrupts_held():
            self.process.start()
        far_end.close()

    def begin(self, task: Task) -> None:
        self.task = task
        with suppress(OSError):  # A dead worker shows when its pipe is read.
            self.pipe.send(task.job)

    def stop(self) -> None:
        self.process.kill()
        self.process.join()
        self.pipe.close()


class Cores(Workers):
    def __init__(self, count: int | None, progress: Progress) -> None:
        super().__init__(progress)
        count = count or core_count()
        self._count = min(count, WINDOWS_LIMIT) if sys.platform == "win32" else count
        self._workers: list[Worker] = []

    def finished(self, jobs: Iterable[tuple[K, Callable[[], T]]]) -> Iterator[tuple[K, T | Failure]]:
        for worker in list(self._busy().values()):  # An earlier caller left before its jobs were done.
            self._dismiss(worker)
        fresh = (Task(key, job) for key, job in jobs)
        due: deque[Task] = deque()
        while busy := self._start(due, fresh):
            for pipe in wait(list(busy)):
                worker = busy[pipe]
                task, worker.task = worker.task, None
                if task is None:
                    raise RuntimeError("a worker answered that had no job")
                try:
                    outcome = worker.pipe.recv()
                except (EOFError, OSError):
                    worker.process.join(1)
                    self._dismiss(worker)
                    if task.attempt < ATTEMPTS:
                        due.append(task._replace(attempt=task.attempt + 1))
                        continue
                    outcome = Failure(f"Its worker died {ATTEMPTS} times, with exit status {worker.process.exitcode}.")
                yield task.key, outcome

    def close(self) -> None:
        for worker in list(self._workers):
            self._dismiss(worker)

    def _start(self, due: deque[Task], fresh: Iterator[Task]) -> dict[Any, Worker]:
        """Give every core a job while there are any. Workers start side by side, and only when there is work."""
        due.extend(islice(fresh, self._count - len(self._busy()) - len(due)))
        while len(self._workers) < len(self._busy()) + len(due):
            self._workers.append(Worker())
        for worker in self._workers:
            if due and worker.task is None:
                worker.begin(due.popleft())
        return self._busy()

    def _busy(self) -> dict[Any, Worker]:
        return {worker.pipe: worker for worker in self._workers if worker.task}

    def _dismiss(self, worker: Worker) -> None:
        worker.stop()
        self._workers.remove(worker)


@contextmanager
def _interrupts_held() -> Iterator[None]:
    """A worker inherits the mask, so Ctrl-C shows no traceback from one that is still starting."""
    if sys.platform == "win32":
        yield
        return
    resource_tracker.ensure_running()  # Starting it would lift the mask.
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _serve(pipe: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    os.dup2(2, 1)  # What a policy prints is no result.
    sys.stdout = sys.stderr
    threading.Thread(target=_die_with_parent, daemon=True).start()
    with suppress(EOFError, OSError):
        while True:
            pipe.send(attempt(pipe.recv()))


def _die_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
