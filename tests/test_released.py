"""Folders that a release wrote must always open. Add one for each new format, and never write an old one again."""

import json
import shutil

import pytest

import vertisync
from tests.support import ROOT, launch


@pytest.fixture(params=sorted((ROOT / "tests" / "released").iterdir()), ids=lambda path: path.name)
def folder(request, tmp_path):
    return shutil.copytree(request.param, tmp_path / "run")


def test_it_loads_whole_and_its_scenario_and_faults_run_again(folder):
    stored = vertisync.load_run(folder)
    assert stored.violations == []
    assert (len(stored.flights), len(stored.trips)) == (stored.summary["flights"], stored.summary["requested"])
    assert vertisync.write_report(stored).is_file()
    again = vertisync.run(folder / "scenario.toml", "fcfs", faults=folder / "faults.toml")
    assert [trip.request_step for trip in again.trips] == [trip.request_step for trip in stored.trips]


def test_its_log_is_read_and_resumed(folder):
    flights = (folder / "flights.csv").read_bytes()
    takeoffs = json.loads(launch("log", folder, "--kind", "Takeoff", "--json").stdout)
    assert len(takeoffs) == len(flights.splitlines()) - 1
    for name in ("summary.json", "flights.csv"):
        (folder / name).unlink()
    assert launch("resume", folder, "--in-process").returncode == 0
    assert vertisync.load_run(folder).violations == []
