"""`--quick` skips a test at the moment when it would start a process, so no list of such tests is kept.

Hypothesis draws the same cases in every run, and leaves no files. `--hypothesis-profile long` draws new ones.
"""

import gc
import importlib
import tempfile

import pytest
from hypothesis import HealthCheck, configuration, settings

_storage = tempfile.TemporaryDirectory()
configuration.set_hypothesis_home_dir(_storage.name)
settings.register_profile("quick", derandomize=True, database=None, deadline=None, suppress_health_check=HealthCheck)
settings.register_profile("long", settings.get_profile("quick"), derandomize=False, max_examples=5000, print_blob=True)
settings.load_profile("quick")

WAYS_TO_START_A_PROCESS = (
    "subprocess.Popen.__init__",
    "multiprocessing.process.BaseProcess.start",
    "multiprocessing.util.spawnv_passfds",  # The helper that a pool starts before its workers.
    "playwright.sync_api.sync_playwright",  # It uses Popen, but cannot recover from a skip there.
)
_attempts = []


def pytest_addoption(parser):
    parser.addoption("--quick", action="store_true", help="Skip slow tests, and any that starts a process or browser.")


def pytest_configure(config):
    config.addinivalue_line("markers", "slow: it takes seconds, so --quick skips it")


def pytest_collection_finish():
    gc.freeze()  # Otherwise every full collection of garbage walks through all the imported libraries.


def pytest_runtest_setup(item):
    _attempts.clear()
    if item.config.getoption("quick") and item.get_closest_marker("slow"):
        pytest.skip("It is slow.")


@pytest.fixture(scope="session", autouse=True)
def _no_processes_if_quick(pytestconfig):
    def skip(*arguments, **options):
        _attempts.append(pytest.skip.Exception("It starts a process."))
        raise _attempts[-1]

    with pytest.MonkeyPatch.context() as patch:
        if pytestconfig.getoption("quick"):
            importlib.import_module("matplotlib.font_manager")  # The first import on a machine runs fc-list.
            for name in WAYS_TO_START_A_PROCESS:
                patch.setattr(name, skip)
        yield


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call():
    """The skip also counts if it was raised in another thread, or was caught."""
    try:
        return (yield)
    finally:
        if _attempts:
            raise _attempts[0]
