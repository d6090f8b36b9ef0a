"""Folders that a release wrote must always open. Add one for each new format, and never write an old one again."""

import json
import shutil

import pytest

import vertisync
from tests.support import ROOT, launch

RELEASED = ROOT / "tests" / "released"


@pytest.fixture(params=[RELEASED / "format-1", RELEASED / "0.1.0" / "finished"], ids=lambda path: path.name)
def folder(request, tmp_path):
    return shutil.copytree(request.param, tmp_path / "run")


def test_it_loads_whole_and_its_scenario_and_faults_run_again(folder):
    stored = vertisync.load_run(folder)
    assert stored.violations == []
    assert (len(stored.flights), len(stored.trips)) == (stored.summary["flights"], stored.summary["requested"])
    assert vertisync.write_report(stored).is_file()
    again = vertisync.run(folder / "scenario.toml", "fcfs", seed=stored.summary.seed, faults=folder / "faults.toml")
    assert [trip.request_step for trip in again.trips] == [trip.request_step for trip in stored.trips]


def test_its_log_is_read(folder):
    takeoffs = json.loads(launch("log", folder, "--kind", "Takeoff", "--json").stdout)
    assert len(takeoffs) == len((folder / "flights.csv").read_bytes().splitlines()) - 1


def test_an_unfinished_run_keeps_its_log_and_ends_as_the_release_would_have_ended_it(tmp_path):
    folder = shutil.copytree(RELEASED / "0.1.0" / "unfinished", tmp_path / "run")
    log, lines = (folder / "messages.log").read_bytes(), launch("log", folder).stdout
    done = launch("resume", folder)
    assert done.returncode == 0
    assert "flown again from the start" in done.stderr
    assert (folder / "messages-1.log").read_bytes() == log
    assert launch("log", folder / "messages-1.log").stdout == lines != ""
    for name in ("flights.csv", "trips.csv"):
        new, old = ((path / name).read_text().splitlines() for path in (folder, RELEASED / "0.1.0" / "finished"))
        assert all(f"{line},".startswith(f"{start},") for line, start in zip(new, old, strict=True))


def test_a_policy_reads_in_every_documented_member_what_it_read_then():
    """The status of each plan is a digest of all that the policy has read."""
    release = RELEASED / "0.1.0"
    scenario, faults = release / "finished/scenario.toml", release / "finished/faults.toml"
    result = vertisync.run(scenario, f"{release / 'every_member.py'}:EveryMember", faults=faults)
    plans = [f"{cycle.start_step} {cycle.flights} {cycle.status}" for cycle in result.cycles]
    assert plans == (release / "every_member.txt").read_text().splitlines()
