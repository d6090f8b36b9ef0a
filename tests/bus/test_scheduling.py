"""Haste gives way to other programs."""

import os
import subprocess
import sys
from contextlib import contextmanager

import pytest

from tests.bus.support import wait_until
from vertisync.bus import scheduling

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="Only Linux has batch threads.")


@contextmanager
def python(code, count):
    processes = [subprocess.Popen([sys.executable, "-c", code]) for _ in range(count)]
    try:
        yield [process.pid for process in processes]
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_agents_stop_being_batch_threads_when_other_programs_take_the_cores(monkeypatch):
    if os.sched_getscheduler(0) != os.SCHED_OTHER:
        pytest.skip("The tests were given a scheduling policy, which a run keeps.")
    haste = scheduling.Haste()
    with python("import time; time.sleep(100)", 1) as agents:

        def policy():
            haste.adjust(agents)
            return os.sched_getscheduler(agents[0])

        with monkeypatch.context() as patch:
            patch.setattr(scheduling, "FREE_CORES", -1)  # Other tests run beside this one.
            wait_until(lambda: policy() == os.SCHED_BATCH)
        with python("while True: pass", len(os.sched_getaffinity(0))):
            wait_until(lambda: policy() == os.SCHED_OTHER)
        assert not haste.is_on
