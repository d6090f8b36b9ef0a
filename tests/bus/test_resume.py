"""A run goes on from whatever its log holds."""

import errno
import random
import shutil

import pytest

from shared.errors import BadInput
from tests.bus.support import agents_of, clean_tables, posix, summary, tables, wait_until, write_policy
from tests.support import triangle_scenario, write_toml
from vertisync.api import resume, run_to_folder
from vertisync.engine.simulation import simulate
from vertisync.results.folder import read_setup
from vertisync.scenario.faults import NO_FAULTS, build_faults
from vertisync.scenario.setup import Setup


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


@pytest.mark.slow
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
        assert steps == [], "the repaired log holds the whole run"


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

    monkeypatch.setattr("vertisync.scenario.faults.Faults.save", save)
    with pytest.raises(BadInput, match="No space left"):
        run_to_folder(Setup(triangle_scenario(), "fcfs"), tmp_path, True)
    assert list(tmp_path.iterdir()) == []


def test_a_finished_run_is_left_as_it_is(cli, tmp_path):
    run_to_folder(Setup(triangle_scenario(), "fcfs"), tmp_path / "run", True)
    before = {path: path.stat().st_mtime_ns for path in (tmp_path / "run").iterdir()}
    assert cli("resume", "run").status == 0
    assert {path: path.stat().st_mtime_ns for path in (tmp_path / "run").iterdir()} == before


def other_faults(folder):
    build_faults({"outages": [{"agent": "*", "end": "06:10"}]}).save(folder / "faults.toml")


def other_seed(folder):
    """The rounds of the log still fit one another, but the requests do not."""
    (folder / "run.json").write_text((folder / "run.json").read_text().replace('"seed": 1', '"seed": 2'))


@pytest.mark.parametrize(
    ("change", "in_process", "why"),
    [
        (other_faults, True, "does not fit"),
        (other_seed, True, "demand failed"),
        (other_seed, False, "demand failed"),
        (lambda folder: (folder / "messages.log").write_text("Dear diary"), True, "not a message log"),
    ],
)
def test_a_log_that_cannot_be_continued_is_kept_and_the_run_is_flown_again(tmp_path, caplog, change, in_process, why):
    folder = interrupt(tmp_path / "run", 50)
    change(folder)
    (folder / "messages-1.log").write_text("an earlier one")
    before = (folder / "messages.log").read_bytes()
    result = resume(folder, in_process)
    assert why in caplog.text
    assert "flown again from the start" in caplog.text
    assert (folder / "messages-1.log").read_text() == "an earlier one"
    assert (folder / "messages-2.log").read_bytes() == before
    fresh = simulate(read_setup(folder))
    assert (result.flights, result.trips, result.summary) == (fresh.flights, fresh.trips, fresh.summary)


def test_a_folder_that_is_no_run(cli, tmp_path):
    done = cli("resume", tmp_path)
    assert (done.status, list(tmp_path.iterdir())) == (2, [])
    assert "not a run's folder" in done.stderr
