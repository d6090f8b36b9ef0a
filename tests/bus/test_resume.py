"""A run goes on from whatever its log holds."""

import errno
import random
import shutil

import pytest

from shared.errors import BadInput, RunFailed
from tests.bus.support import agents_of, clean_tables, posix, summary, tables, wait_until, write_policy
from tests.support import triangle_scenario, write_toml
from vertisync.engine.runner import resume, run_to_folder
from vertisync.engine.simulation import Setup
from vertisync.inputs.faults import NO_FAULTS, build_faults


def interrupt(folder, at_step, policy="fcfs", faults=NO_FAULTS):
    def progress(step, total, label):
        if step == at_step:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run_to_folder(Setup(triangle_scenario(), policy, 1, faults), folder, True, progress)
    return folder


@pytest.mark.parametrize("seed", [1, 2])
def test_everything_is_killed_at_a_random_moment(start, scenario, tmp_path, seed):
    """The wire slows the run, so that the moment falls inside it."""
    write_toml(tmp_path / "slow.toml", {"format": 1, "wire": [{"latency_ms": 4, "end": "06:20"}]})
    policy, log = write_policy(tmp_path, step=55), tmp_path / "run/messages.log"
    run = start("--scenario", scenario, "--policy", policy, "--faults", "slow.toml", "--out", "run")
    size = random.Random(seed).randrange(100, 2000)
    wait_until(lambda: log.exists() and log.stat().st_size > size)
    processes = [run.process, *agents_of(run.pid).values()]
    for process in processes[::-1]:
        process.kill()
    run.status()
    log.write_bytes(log.read_bytes()[:-seed])
    (tmp_path / "go").touch()
    resume(tmp_path / "run", in_process=False)
    assert tables(tmp_path / "run") == clean_tables()


def test_a_log_may_be_torn_anywhere_or_gone(tmp_path, monkeypatch):
    monkeypatch.setattr("vertisync.engine.log.BLOCK_BYTES", 2000)
    data = (interrupt(tmp_path / "run", 50) / "messages.log").read_bytes()
    tails = [data[:size] for size in (0, 1, 20, *random.Random(1).sample(range(len(data)), 8), len(data) - 1)]
    for number, torn in enumerate([None, data + bytes(4096), *tails]):
        folder = shutil.copytree(tmp_path / "run", tmp_path / str(number))
        (folder / "messages.log").unlink()
        if torn is not None:
            (folder / "messages.log").write_bytes(torn)
        resume(folder, in_process=True)
        assert tables(folder) == clean_tables()
        (folder / "summary.json").unlink()
        steps = []
        resume(folder, True, lambda step, total, label, steps=steps: steps.append(step))
        assert steps == [], "the mended log holds the whole run"


def test_a_resumed_planner_does_not_solve_again_and_restarts_add_up(tmp_path):
    policy = write_policy(tmp_path, '(FOLDER / "solved").open("a").write("x")', step=10)
    kills = [{"agent": "planner", "at": "06:10"}, {"agent": "fleet", "at": "06:25"}]
    resume(interrupt(tmp_path / "run", 40, policy, build_faults({"kills": kills})), in_process=True)
    assert (tmp_path / "solved").read_text() == "x"
    assert summary(tmp_path / "run")["restarts"] == 2


@posix
def test_a_full_disk_is_a_clear_error_and_the_run_resumes(start, scenario, tmp_path):
    import resource

    def shrink_the_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (2500, 2500))

    run = start("--scenario", scenario, "--policy", "fcfs", "--out", "run", preexec_fn=shrink_the_disk)
    assert run.status() == 1
    assert "the disk is full" in run.stderr
    assert "vertisync resume run" in run.stderr
    assert "Traceback" not in run.stderr
    resume(tmp_path / "run", in_process=True)
    assert tables(tmp_path / "run") == clean_tables()


def test_a_disk_that_is_full_from_the_start_leaves_the_folder_free(tmp_path, monkeypatch):
    def save(faults, path):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr("vertisync.inputs.faults.Faults.save", save)
    with pytest.raises(BadInput, match="No space left"):
        run_to_folder(Setup(triangle_scenario(), "fcfs"), tmp_path, True)
    assert list(tmp_path.iterdir()) == []


def test_a_finished_run_is_left_as_it_is(cli, tmp_path):
    run_to_folder(Setup(triangle_scenario(), "fcfs"), tmp_path / "run", True)
    before = {path: path.stat().st_mtime_ns for path in (tmp_path / "run").iterdir()}
    assert cli("resume", "run").status == 0
    assert {path: path.stat().st_mtime_ns for path in (tmp_path / "run").iterdir()} == before


def test_a_log_is_not_resumed_under_other_faults(tmp_path):
    folder = interrupt(tmp_path, 50)
    build_faults({"outages": [{"agent": "*"}]}).save(folder / "faults.toml")
    before = (folder / "messages.log").read_bytes()
    with pytest.raises(BadInput, match="does not fit"):
        resume(folder, in_process=True)
    assert (folder / "messages.log").read_bytes() == before


@pytest.mark.parametrize("in_process", [True, False])
def test_an_agent_that_would_not_repeat_its_past_stops_the_run_until_that_is_mended(tmp_path, in_process):
    """Under another seed the rounds of the log still fit one another, but the requests would not."""
    run = interrupt(tmp_path, 50) / "run.json"
    before = run.read_text(encoding="utf-8")
    run.write_text(before.replace('"seed": 1', '"seed": 2'), encoding="utf-8")
    with pytest.raises(RunFailed, match=r"demand failed.*does not say at step \d+ what the log holds"):
        resume(tmp_path, in_process)
    run.write_text(before, encoding="utf-8")
    resume(tmp_path, in_process=True)
    assert tables(tmp_path) == clean_tables()


def test_a_log_is_not_resumed_under_another_protocol(tmp_path, monkeypatch):
    folder = interrupt(tmp_path, 5)
    monkeypatch.setattr("vertisync.engine.journal.PROTOCOL", 99)
    with pytest.raises(BadInput, match="protocol"):
        resume(folder, in_process=True)


def test_a_folder_that_is_no_run(cli, tmp_path):
    done = cli("resume", tmp_path)
    assert (done.status, list(tmp_path.iterdir())) == (2, [])
    assert "not a run's folder" in done.stderr
