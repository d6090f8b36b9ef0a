"""Telling a hang from a long solve: a solve uses the processor, in the agent's process or in one that it started."""

import time
from contextlib import suppress

STOPPED_SECONDS = 15.0
IDLE_SECONDS = 90.0
WORK_SECONDS = 0.5
"""Of processor time. Keeping a connection alive takes far less in `IDLE_SECONDS`."""


class Pulse:
    """Of a process that owes an answer. Take it every second or so."""

    def __init__(self, pid: int) -> None:
        self._pid = pid
        self._taken_at = time.monotonic()
        self._cpu_seconds: float | None = None
        self._idle_seconds = self._sampled_seconds = self._stopped_seconds = 0.0

    def hang(self, grace_seconds: float = 0.0) -> str | None:
        """How the process hangs, if it does."""
        import psutil

        now = time.monotonic()
        # A longer gap means that the watcher itself was suspended, perhaps with the whole machine.
        elapsed, self._taken_at = min(now - self._taken_at, 3.0), now
        self._idle_seconds += elapsed
        with suppress(psutil.Error):
            process = psutil.Process(self._pid)
            stopped = process.status() in (psutil.STATUS_STOPPED, psutil.STATUS_TRACING_STOP)
            self._stopped_seconds = self._stopped_seconds + elapsed if stopped else 0.0
            if self._cpu_seconds is None:
                self._cpu_seconds = sum(process.cpu_times()[:4])
            # Finding its children means reading every process of the machine, so that is done rarely.
            if self._idle_seconds > min(self._sampled_seconds + IDLE_SECONDS / 3, IDLE_SECONDS + grace_seconds):
                self._sampled_seconds = self._idle_seconds
                used = sum(sum(member.cpu_times()[:4]) for member in (process, *process.children(recursive=True)))
                if abs(used - self._cpu_seconds) >= WORK_SECONDS:
                    self._cpu_seconds, self._idle_seconds, self._sampled_seconds = used, 0.0, 0.0
        if self._stopped_seconds > STOPPED_SECONDS:
            return f"its process has been stopped for {STOPPED_SECONDS:g} s"
        if self._idle_seconds > IDLE_SECONDS + grace_seconds:
            return f"it has neither answered nor computed for {self._idle_seconds:.0f} s"
        return None
