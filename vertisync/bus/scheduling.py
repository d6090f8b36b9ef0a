"""Quicker rounds on Linux, for as long as other programs leave the cores free.

A round is a chain of threads that wake one another, and waking costs more than the messages do. Two things help. The
coordinator looks for an answer a little before it sleeps, so that its core stays awake. And agents run as batch
threads, which do not take the core from a sender in the middle of its calls. Neither raises the run's priority.
On a busy machine both would make a run several times slower, because every link of the chain would wait for its turn.
"""

import os
import sys
import time
from collections.abc import Callable, Collection
from contextlib import suppress

import psutil

LOOK_SECONDS = 0.25
FREE_CORES = 1.5
"""What other programs must leave."""
GLANCES = 100
"""For an answer, before sleeping. They take about as long as a quick agent does."""


class Haste:
    def __init__(self) -> None:
        self.is_on = False
        self._looked_at = time.monotonic()
        self._free_seconds: float | None = None

    def adjust(self, agents: Collection[int]) -> None:
        """Call it often, with the ids of the agents' processes. A scheduling policy that the user chose is kept."""
        if sys.platform != "linux" or (now := time.monotonic()) < self._looked_at + LOOK_SECONDS:
            return
        before, elapsed = self._free_seconds, now - self._looked_at
        self._free_seconds, self._looked_at = None, now
        with suppress(OSError, LookupError, psutil.Error):
            processes, cores = [psutil.Process(pid) for pid in agents], psutil.cpu_times(percpu=True)
            idle = sum(cores[core].idle for core in os.sched_getaffinity(0))
            self._free_seconds = idle + time.process_time() + sum(sum(p.cpu_times()[:2]) for p in processes)
            was_on, self.is_on = self.is_on, before is not None and self._free_seconds - before > FREE_CORES * elapsed
            if self.is_on != was_on and os.sched_getscheduler(0) == os.SCHED_OTHER:
                policy = os.SCHED_BATCH if self.is_on else os.SCHED_OTHER
                for thread in (thread for process in processes for thread in process.threads()):
                    with suppress(ProcessLookupError):  # One that has just ended must not leave the rest as they were.
                        os.sched_setscheduler(thread.id, policy, os.sched_param(0))

    def linger(self, has_come: Callable[[], object]) -> None:
        if sys.platform == "linux" and self.is_on:
            for _ in range(GLANCES):
                if has_come():
                    return
                os.sched_yield()
