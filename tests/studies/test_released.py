"""Study folders that version 0.1.0 wrote, without their pages. They must always open. Never write them again."""

import json
import shutil
from pathlib import Path

import pytest

from tests.studies.support import read_results
from tests.support import launch

COMMANDS = {
    "sweep": "--scenario triangle.toml --policy fcfs --vary aircraft=3,4 --vary faults.comms.*.drop=0,0.2",
    "compare": "--scenario recorded.toml --policies fcfs,mine.py:Mine",
}


@pytest.fixture
def released(tmp_path):
    return shutil.copytree(Path(__file__).with_name("released"), tmp_path / "released")


def repeat(command, folder):
    arguments = (*COMMANDS[command].split(), "--seeds", "1-2", "--workers", 1, "--out", command, "--json")
    done = launch(command, *arguments, cwd=folder)
    assert done.returncode == 0, done.stderr
    return done


def test_a_finished_study_opens_and_keeps_its_rows(released):
    rows = read_results(released / "compare")
    fcfs, _ = json.loads(repeat("compare", released).stdout)["policies"]
    assert fcfs["mean_wait_minutes"]["mean"] == float(rows[0]["mean_wait_minutes"])
    assert fcfs["mean_wait_minutes"]["low"] is None, "its two seeds were the same run"
    assert read_results(released / "compare") == rows


def test_an_interrupted_sweep_continues_to_the_same_rows(released):
    rows, results = read_results(released / "sweep"), released / "sweep/results.csv"
    results.write_bytes(b"".join(results.read_bytes().splitlines(keepends=True)[:5])[:-9])
    assert "3 of the 8 runs" in repeat("sweep", released).stderr
    assert read_results(released / "sweep") == rows
    assert "numpy" in json.loads((released / "sweep/study.json").read_text())["versions"]


def test_rows_that_are_not_reproduced_are_kept_apart_from_new_ones(released):
    rows, results = read_results(released / "sweep"), released / "sweep/results.csv"
    earlier = b"".join(results.read_bytes().splitlines(keepends=True)[:3]).replace(b",2.8125,", b",2.9,")
    results.write_bytes(earlier)
    assert "made again" in repeat("sweep", released).stderr
    assert (released / "sweep/results-earlier.csv").read_bytes() == earlier
    assert [row["mean_wait_minutes"] for row in read_results(results.parent)] == [r["mean_wait_minutes"] for r in rows]


def test_a_finished_benchmark_is_scored_again_but_gets_no_rows_from_other_code(released):
    """The release after 0.1.0 wrote this folder."""
    command = ("benchmark", "--kinds=sparse", "--seeds=1-2", "--set=clock.end=07:40", "--workers=1", "--out=benchmark")
    results, before = released / "benchmark/results.csv", (released / "benchmark/results.csv").read_bytes()
    done = launch(*command, "--baseline", "rolling", "--json", cwd=released)
    assert (done.returncode, "other versions" in done.stderr, results.read_bytes()) == (0, True, before)
    score = json.loads(done.stdout)["kinds"]["sparse"]["fcfs"]
    assert (score["mean_ratio"], score["cpu_seconds"]) == (pytest.approx(3.3 / 3.65), None)
    results.write_bytes(before[:-9])
    assert "different study" in launch(*command, cwd=released).stderr


def test_other_trips_are_still_another_study(released):
    with (released / "trips.csv").open("a") as file:
        file.write("06:29,A,C\n")
    done = launch("compare", *COMMANDS["compare"].split(), "--seeds", "1-2", "--out", "compare", cwd=released)
    assert (done.returncode, "files (demand)" in done.stderr) == (2, True)
