"""What the tests of sweep, size and compare share."""

import csv
import time

import psutil


def read_results(folder):
    with (folder / "results.csv").open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def assert_row_is_run(row, summary):
    shared = row.keys() & summary.keys()
    assert shared >= {"seed", "policy", "requested", "mean_wait_minutes", "p95_wait_minutes", "flights", "violations"}
    assert {key: row[key] for key in shared} == {key: str(summary[key]).replace("None", "") for key in shared}


def eventually(condition, seconds=200):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.05)
    return value


def held_workers(gate):
    return [int(path.stem) for path in gate.glob("*.pid")]


def is_gone(process):
    try:
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True
