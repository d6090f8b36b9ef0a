"""A hint to Linux's scheduler that suits lockstep."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress


@contextmanager
def batch_scheduling() -> Iterator[None]:
    """For this thread, and the threads and processes that it starts. It asks for no larger share of the processor.

    Each frame wakes another thread. Ordinarily that one takes the core at once, so a round's calls go out one context
    switch at a time. A batch thread waits until the sender has finished.
    """
    changed = False
    with suppress(OSError):
        if sys.platform == "linux" and os.sched_getscheduler(0) == os.SCHED_OTHER:
            os.sched_setscheduler(0, os.SCHED_BATCH, os.sched_param(0))
            changed = True
    try:
        yield
    finally:
        if sys.platform == "linux" and changed:
            with suppress(OSError):
                os.sched_setscheduler(0, os.SCHED_OTHER, os.sched_param(0))
