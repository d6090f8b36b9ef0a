"""Giving up a call of a user's code that takes too long. No one way stops every kind of code.

- A signal stops Python code, a wait, and C code that looks for signals, such as a regular expression. It needs the main
  thread, and Windows has no such signal.
- Elsewhere the call runs in a thread, which can be left behind, unless C code there holds the interpreter's lock.
- Only the end of the process stops any other C code.

Time is counted in ticks, so that a suspended process does not take its sleep for a hang.
"""

import ctypes
import faulthandler
import os
import signal
import sys
import threading
import time
import traceback
from collections.abc import Callable
from concurrent.futures import Future, wait
from queue import SimpleQueue
from types import FrameType
from typing import Any, ClassVar, TypeVar
from weakref import finalize

T = TypeVar("T")

TICK_SECONDS = 0.25
GRACE_SECONDS = 10
"""From the limit to the end of the process. The other ways act first, even on a busy machine."""


class Overdue(BaseException):
    """It is no `Exception`, so that the user's `except Exception` lets it pass."""

    def __init__(self, frame: FrameType | None) -> None:
        self.stack = traceback.extract_stack(frame)


class TimeLimit:
    """Makes the calls of one object."""

    may_end_process: ClassVar[bool] = False
    """Our own processes set it. A user's process, such as a notebook, may hold work that is not saved."""

    _jobs: "SimpleQueue[Any] | None" = None

    def call(self, job: Callable[[], T], seconds: float | None) -> T:
        """What the job returns or raises, or `Overdue`."""
        if seconds is None:
            return job()
        if self.may_end_process:
            faulthandler.dump_traceback_later(
                min(seconds + GRACE_SECONDS, threading.TIMEOUT_MAX / 2), file=2, exit=True
            )
        try:
            if sys.platform != "win32" and threading.current_thread() is threading.main_thread():
                return _under_alarm(job, seconds)
            return self._in_thread(job, seconds)
        finally:
            if self.may_end_process:
                faulthandler.cancel_dump_traceback_later()

    def _in_thread(self, job: Callable[[], T], seconds: float) -> T:
        if self._jobs is None:
            self._jobs = SimpleQueue()
            self._thread = threading.Thread(target=_work, args=(self._jobs,), daemon=True)
            self._thread.start()
            finalize(self, self._jobs.put, None)
        outcome: Future[T] = Future()
        self._jobs.put((job, outcome))
        waited = 0.0
        while waited < seconds:
            if wait([outcome], TICK_SECONDS).done:
                return outcome.result()
            waited += TICK_SECONDS
        id = self._thread.ident or 0
        overdue = Overdue(sys._current_frames()[id])
        # An endless loop would go on using a core.
        ctypes.pythonapi.PyThreadState_SetAsyncExc(ctypes.c_ulong(id), ctypes.py_object(SystemExit))
        raise overdue


def _work(jobs: "SimpleQueue[Any]") -> None:
    for job, outcome in iter(jobs.get, None):
        try:
            outcome.set_result(job())
        except BaseException as error:
            outcome.set_exception(error)
        del job, outcome  # They may refer to the `TimeLimit`, whose end ends this thread.


def _under_alarm(job: Callable[[], T], seconds: float) -> T:
    waited, started, is_running, tracer = 0.0, time.thread_time(), True, sys.gettrace()
    overdue: Overdue | None = None

    def tick(_: int, frame: FrameType | None) -> None:
        nonlocal waited, overdue
        waited = max(waited + TICK_SECONDS, time.thread_time() - started)  # C code lets only its last tick through.
        if is_running and waited >= seconds:
            if overdue:  # A bare `except` has caught it, so it is raised again from that line.
                for caller, _ in traceback.walk_stack(frame):
                    caller.f_trace = raise_again
                sys.settrace(lambda *_: None)
            overdue = overdue or Overdue(frame)
            raise overdue

    def raise_again(frame: FrameType, event: str, _: Any) -> None:
        if overdue and is_running and event == "line" and frame.f_code.co_filename != __file__:
            raise overdue

    def suspend(*_: Any) -> None:
        faulthandler.cancel_dump_traceback_later()  # Its time would run on after Ctrl-Z.
        os.kill(os.getpid(), signal.SIGSTOP)

    handlers = signal.signal(signal.SIGALRM, tick), signal.signal(signal.SIGTSTP, suspend)
    timer = signal.setitimer(signal.ITIMER_REAL, TICK_SECONDS, TICK_SECONDS)
    try:
        return job()
    finally:
        is_running = False
        signal.setitimer(signal.ITIMER_REAL, *timer)
        signal.signal(signal.SIGALRM, handlers[0])
        signal.signal(signal.SIGTSTP, handlers[1])
        if overdue:
            sys.settrace(tracer)
            raise overdue
