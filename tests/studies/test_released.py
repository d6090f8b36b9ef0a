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
    assert read_results(released / "compare") == rows


def test_an_interrupted_sweep_continues_to_the_same_rows(released):
    rows, results = read_results(released / "sweep"), released / "sweep/results.csv"
    results.write_bytes(b"".join(results.read_bytes().splitlines(keepends=True)[:5])[:-9])
    assert "3 of the 8 runs" in repeat("sweep", released).stderr
    assert read_results(released / "sweep") == rows
