"""A user's agent that does not return, in each way in which code can be stuck."""

import re
import signal
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

import vertisync
from shared import time_limit
from tests.support import launch, triangle, triangle_scenario, write_toml


def loops():
    while True:
        pass


def sleeps():
    time.sleep(5)


def matches():
    re.match("(a+)+$", "a" * 99 + "b")


def tries_again():
    while True:
        try:  # noqa: SIM105
            time.sleep(5)
        except:  # noqa: E722
            pass


def hides_it():
    try:
        loops()
    except BaseException:
        return


def fly(stuck, seconds=0.05):
    class Mine(vertisync.DemandModel):
        timeout_seconds = seconds

        def start(self):
            stuck()

    return vertisync.run(triangle_scenario(), "fcfs", agents={"demand": Mine})


@pytest.mark.parametrize("stuck", [loops, sleeps, matches, tries_again, hides_it])
def test_a_stuck_call_is_named_and_the_programs_own_alarm_is_kept(stuck, monkeypatch):
    monkeypatch.setattr(time_limit, "TICK_SECONDS", 0.05)
    handler, has_timer = signal.getsignal(signal.SIGALRM), signal.getitimer(signal.ITIMER_REAL)[0] > 0
    with pytest.raises(vertisync.RunFailed, match=rf"(?s)Mine.start hangs.*at:\n[^\n]*in start.*in {stuck.__name__}"):
        fly(stuck)
    assert (signal.getsignal(signal.SIGALRM), signal.getitimer(signal.ITIMER_REAL)[0] > 0) == (handler, has_timer)


@pytest.mark.parametrize(("stuck", "words"), [(loops, "in loops"), (sleeps, "in sleeps"), (lambda: 1 / 0, "1 / 0")])
def test_a_run_in_another_thread_names_the_line_too(stuck, words):
    with ThreadPoolExecutor() as pool, pytest.raises(vertisync.RunFailed, match=words):
        pool.submit(fly, stuck).result()


def test_c_code_that_heeds_no_signal_ends_the_command(tmp_path):
    write_toml(tmp_path / "triangle.toml", triangle())
    agent = "class Mine(vertisync.DemandModel):\n  timeout_seconds = 0.1\n  def start(self): sum(range(10**15))"
    (tmp_path / "mine.py").write_text(
        f"import vertisync, shared.time_limit\nshared.time_limit.GRACE_SECONDS = 0.5\n{agent}"
    )
    run = "run", "--scenario", "triangle.toml", "--policy", "fcfs", "--in-process", "--agent", "demand=mine.py:Mine"
    done = launch(*run, cwd=tmp_path)
    assert done.returncode == 1 and re.search(r'(?s)Timeout.*mine.py", line 5 in start', done.stderr)


@pytest.mark.parametrize("seconds", ["5", True, 0, -1, float("nan"), [5]])
def test_a_timeout_that_is_no_time_is_refused(seconds):
    with pytest.raises(vertisync.BadInput, match=r"Mine\.timeout_seconds: .* Give a number of seconds above 0"):
        fly(loops, seconds)


@pytest.mark.parametrize("seconds", [None, float("inf")])
def test_there_need_be_no_limit(seconds, monkeypatch):
    monkeypatch.setattr(time_limit.TimeLimit, "may_end_process", True)
    assert fly(lambda: time.sleep(0.3), seconds).summary.served
