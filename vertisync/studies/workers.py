"""Many runs at once, on this machine's cores or on a Dask cluster.

    with open_workers() as workers:
        summaries = workers.simulate(setups, summary_of)

Local workers are spawned, so a script that uses them needs `if __name__ == "__main__"`.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from typing import TypeVar

from vertisync.engine.simulation import Setup
from vertisync.results.result import Result
from vertisync.studies.jobs import Failure, run_job

K = TypeVar("K")
T = TypeVar("T")

Progress = Callable[[float, float, str], None]
"""Told how much is done, of how much, and a label."""


def unwatched(done: float, total: float, label: str) -> None:
    """The progress that nobody sees."""


class Workers(ABC):
    def __init__(self, progress: Progress) -> None:
        self.progress = progress

    @abstractmethod
    def finished(self, jobs: Iterable[tuple[K, Callable[[], T]]]) -> Iterator[tuple[K, T | Failure]]:
        """Each job's key and outcome, as they finish. A job is drawn from `jobs` only when it is about to start."""

    @abstractmethod
    def close(self) -> None:
        """Drop whatever is under way."""

    def gather(self, jobs: Sequence[Callable[[], T]], label: str = "Runs") -> list[T | Failure]:
        """Each job's outcome, in the jobs' order."""
        outcomes: dict[int, T | Failure] = {}
        self.progress(0, len(jobs), f"{label}: 0 of {len(jobs)}")
        for index, outcome in self.finished(enumerate(jobs)):
            outcomes[index] = outcome
            self.progress(len(outcomes), len(jobs), f"{label}: {len(outcomes)} of {len(jobs)}")
        return [outcomes[index] for index in range(len(jobs))]

    def simulate(
        self, setups: Iterable[Setup], digest: Callable[[Result], T], label: str = "Runs"
    ) -> list[T | Failure]:
        """The `digest` of each setup's result, in order. Only the digest leaves the worker."""
        return self.gather([run_job(setup, digest) for setup in setups], label)


@contextmanager
def open_workers(
    count: int | None = None, scheduler: str | None = None, progress: Progress = unwatched
) -> Iterator[Workers]:
    """The Dask cluster at `scheduler`, or else `count` processes here: by default, one for each core."""
    workers: Workers
    if scheduler is None:
        from vertisync.studies.cores import Cores

        workers = Cores(count, progress)
    else:
        from vertisync.studies.cluster import Cluster

        workers = Cluster(scheduler, progress)
    with closing(workers):
        yield workers
