"""Haste gives way to other programs."""

import os
import subprocess
import sys
from contextlib import contextmanager
from types import SimpleNamespace

import psutil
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


@pytest.fixture
def haste():
    """On two cores, which the test can fill even under a container's quota."""
    if os.sched_getscheduler(0) != os.SCHED_OTHER:
        pytest.skip("The tests were given a scheduling policy, which a run keeps.")
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, sorted(cores)[:2])
    yield scheduling.Haste()
    os.sched_setaffinity(0, cores)


def test_a_thread_that_ends_meanwhile_does_not_keep_the_others_from_changing(haste, monkeypatch):
    with python("", 1) as ended:
        pass
    threads = psutil.Process.threads
    monkeypatch.setattr(psutil.Process, "threads", lambda process: [SimpleNamespace(id=ended[0]), *threads(process)])
    monkeypatch.setattr(scheduling, "FREE_CORES", -1)
    with python("import time; time.sleep(100)", 1) as agents:
        wait_until(lambda: haste.adjust(agents) or haste.is_on)
        assert os.sched_getscheduler(agents[0]) == os.SCHED_BATCH


def test_agents_stop_being_batch_threads_when_other_programs_take_the_cores(haste, monkeypatch):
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
