from contextlib import closing

import pytest

from tests.browser import browser, visit  # noqa: F401
from tests.support import triangle, write_toml
from vertisync.studies.workers import LocalWorkers

POLICIES = """
import os, pathlib, time
from central_planner.policies.fcfs import FirstComeFirstServed
from vertisync import Plan

print("loading")

class Chatty(FirstComeFirstServed):
    def plan(self, view):
        if view.step == 0:
            print("planning")
            os.write(1, b"from a library\\n")
        return super().plan(view)

class Slow(FirstComeFirstServed):
    def __init__(self, every: int = 1, start: int = 0):
        super().__init__()
        print("made")
        self.every, self.start = every, start

    def plan(self, view):
        return super().plan(view) if view.step % self.every == 0 and view.step >= self.start else Plan(view)

class Broken(FirstComeFirstServed):
    def plan(self, view):
        return 1 / 0

class Held(Slow):
    "With six aircraft, it leaves its process id in the folder GATE, and waits until a file called open is there."

    def plan(self, view):
        gate = pathlib.Path(os.environ["GATE"])
        if view.step == 0 and len(view.network.fleet) == 6:
            (gate / f"{os.getpid()}.pid").touch()
            for _ in range(4000):
                if (gate / "open").exists():
                    break
                time.sleep(0.05)
        return super().plan(view)
"""


@pytest.fixture(scope="module")
def workers():
    with closing(LocalWorkers(2)) as pool:
        yield pool


@pytest.fixture
def desk(tmp_path, monkeypatch):
    """The working folder, with triangle.toml and mine.py."""
    write_toml(tmp_path / "triangle.toml", triangle())
    (tmp_path / "mine.py").write_text(POLICIES, encoding="utf-8")
    monkeypatch.chdir(tmp_path)
    return tmp_path
