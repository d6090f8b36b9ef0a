"""Faults of the simulator: deaths, hangs and a poor wire. None may change a result."""

import os
import random

import pytest

from shared.errors import RunFailed
from tests.bus.support import agents_of, clean_tables, have_ended, posix, summary, tables, wait_until, write_policy
from tests.support import triangle_scenario
from tests.world_faults import random_faults
from tests.worlds import random_scenario
from vertisync.api import run_to_folder
from vertisync.engine.simulation import simulate
from vertisync.scenario.faults import build_faults, load_faults
from vertisync.scenario.scenario import load_scenario
from vertisync.scenario.setup import Setup


def test_crashes_toml_gives_the_bytes_of_a_clean_run(tmp_path):
    pids = set()

    def note_pids(step, total, label):
        if step % 60 == 30:
            pids.update(agent.pid for agent in agents_of(os.getpid()).values())

    result = run_to_folder(Setup(load_scenario("la"), "fcfs", 1, load_faults("crashes")), tmp_path, False, note_pids)
    assert tables(tmp_path) == clean_tables("la")
    assert (result.summary["restarts"], len(pids), result.summary["bad_messages"]) == (3, 7 + 3, 0)


@pytest.mark.parametrize(("seed", "in_process"), [(1, False), *((seed, True) for seed in range(2, 8))])
def test_faults_of_both_kinds_at_once(tmp_path, seed, in_process):
    rng = random.Random(seed)
    scenario = random_scenario(rng)
    world = random_faults(rng, scenario)
    simulator = {
        "wire": [{"latency_ms": 1, "jitter_ms": 3, "drop": 0.15, "duplicate": 0.3}],
        "kills": [{"agent": "*", "at": f"06:{rng.randrange(20):02}"}],
    }
    faults = build_faults(world.file.document() | simulator)
    result = run_to_folder(Setup(scenario, "fcfs", seed, faults), tmp_path, in_process)
    clean = simulate(Setup(scenario, "fcfs", seed, world))
    assert (result.flights, result.trips, result.mishaps) == (clean.flights, clean.trips, clean.mishaps)
    assert result.summary == clean.summary | {"restarts": 3 + len(scenario.network.vertiports)}


def test_agents_killed_from_outside_come_back_even_in_the_middle_of_a_round(start, scenario, tmp_path):
    run = start("--scenario", scenario, "--policy", write_policy(tmp_path), "--out", "run")
    wait_until((tmp_path / "held").exists)
    for name in ("planner", "vertiport:C"):
        agents_of(run.pid)[name].kill()
        run.wait_to_say(f"{name} restarts at 06:15:00")
    (tmp_path / "go").touch()
    assert run.status() == 0
    assert tables(tmp_path / "run") == clean_tables()
    assert summary(tmp_path / "run")["restarts"] == 2


def test_an_agent_that_keeps_dying_ends_the_run_by_name(tmp_path):
    with pytest.raises(RunFailed, match=r"planner keeps dying at 06:15:00.*exit status 7"):
        run_to_folder(Setup(triangle_scenario(), write_policy(tmp_path, "os._exit(7)")), tmp_path / "run", False)
    assert not agents_of(os.getpid())


@pytest.fixture
def impatience(monkeypatch):
    """Gives a progress function that shortens the limits once the processes have started."""

    def progress(step, total, label):
        if step == 1:
            monkeypatch.setattr("vertisync.bus.coordinator.LOOK_SECONDS", 0.2)
            monkeypatch.setattr("vertisync.bus.processes.STOPPED_SECONDS", 1)
            monkeypatch.setattr("vertisync.bus.processes.IDLE_SECONDS", 2)
            monkeypatch.setattr("vertisync.bus.processes.WORK_SECONDS", 0.05)

    return progress


@posix
def test_a_stopped_process_is_a_hang(tmp_path, impatience, caplog):
    stopped = []

    def progress(step, total, label):
        impatience(step, total, label)
        if step == 20:
            stopped.append(agents_of(os.getpid())["vertiport:B"])
            stopped[0].suspend()

    with pytest.raises(RunFailed, match=r"vertiport:B hangs at 06:10:00.*stopped"):
        run_to_folder(Setup(triangle_scenario(), "fcfs"), tmp_path, False, progress)
    assert have_ended(stopped)
    assert "go on with: vertisync resume" in caplog.text


def test_a_wedged_process_is_a_hang(tmp_path, impatience):
    policy = write_policy(tmp_path, "import threading; threading.Event().wait()")
    with pytest.raises(RunFailed, match=r"planner hangs at 06:15:00.*neither answered nor computed"):
        run_to_folder(Setup(triangle_scenario(), policy), tmp_path / "run", False, impatience)


def test_a_long_solve_is_no_hang_even_in_a_solver_of_its_own(tmp_path, impatience):
    solver = "import time\nfor _ in range(8):\n end = time.process_time() + 0.1\n while time.process_time() < end: pass"
    solver += "\n time.sleep(0.5)"
    policy = write_policy(tmp_path, f"import subprocess, sys; subprocess.run([sys.executable, '-c', {solver!r}])")
    result = run_to_folder(Setup(triangle_scenario(), policy), tmp_path / "run", False, impatience)
    assert result.summary["restarts"] == 0
    assert tables(tmp_path / "run") == clean_tables()


def test_an_endless_loop_has_a_limit_too(tmp_path, monkeypatch):
    def progress(step, total, label):
        if step == 30:
            monkeypatch.setattr("vertisync.bus.coordinator.LOOK_SECONDS", 0.2)
            monkeypatch.setattr("vertisync.bus.coordinator.MAX_TURN_SECONDS", 1)

    policy = write_policy(tmp_path, "while True: pass")
    with pytest.raises(RunFailed, match=r"planner hangs.*--in-process"):
        run_to_folder(Setup(triangle_scenario(), policy), tmp_path / "run", False, progress)
