"""Folders that a release wrote must always open. Add one for each new format, and never write an old one again."""

import io
import json
import shutil

import msgpack
import pytest
from msgspec.structs import replace

import vertisync
from tests.inputs.support import command
from tests.support import ROOT, launch, triangle_scenario
from tests.test_export import features

RELEASED = ROOT / "tests" / "released"


OWN_CODE = RELEASED / "0.2.0-own-code"
FINISHED = "format-1", "0.1.0/finished", "0.2.0", "0.2.0-own-code/finished", "0.1.0-waypoints", "0.2.0-waypoints"


@pytest.fixture(params=FINISHED)
def folder(request, tmp_path):
    return shutil.copytree(RELEASED / request.param, tmp_path / "run")


def test_it_opens_whole(folder):
    stored = vertisync.load_run(folder)
    assert (stored.violations, stored.summary) == ([], json.loads((folder / "summary.json").read_text()))
    assert (len(stored.flights), len(stored.trips)) == (stored.summary["flights"], stored.summary["requested"])
    assert {passage.flight for passage in stored.passages} == {flight.flight for flight in stored.flights}
    assert bool(stored.charges) == any(flight.takeoff_kwh for flight in stored.flights)
    seats = stored.scenario.file.operations.seats * len(stored.flights)
    assert stored.summary.load_factor_all_flights == pytest.approx(stored.summary.passengers / seats)
    assert vertisync.write_report(stored).is_file()
    assert command("export", folder)[0] == command("resume", folder)[0] == 0
    lines = features(folder / "flights.geojson")
    assert [line["seconds"][-1] for line in lines] == [
        stored.scenario.clock.seconds_at(f.landing_step) for f in stored.flights
    ]
    assert {(line["level_m"], line["coordinates"][0][2]) for line in lines} == {(None, 300)}


def test_a_run_keeps_the_routes_and_the_times_of_its_version(tmp_path):
    """Both releases flew the same flights, and only the second wrote their passages and their energy."""
    first, second = (vertisync.load_run(RELEASED / f"{version}-waypoints") for version in ("0.1.0", "0.2.0"))
    assert (first.flights, first.passages, first.charges) == (second.flights, second.passages, second.charges)
    assert [(row.node, row.step) for row in first.passages[:3]] == [("A", 1), ("S", 4), ("B", 8)]
    for stored in first, second:
        page = vertisync.write_report(stored, tmp_path).read_text(encoding="utf-8")
        assert "A flight takes 3.5 to 4 min" in page and "600 m" not in page
    again = vertisync.run(first.scenario, "fcfs", out=tmp_path / "again")
    assert {(flight.landing_step - flight.takeoff_step, flight.level_m is None) for flight in again.flights} == {
        (6, False)
    }
    assert vertisync.load_run(again.folder).violations == []


@pytest.mark.parametrize("name", ["run.json", "summary.json"])
def test_a_later_format_is_refused(name, tmp_path):
    path = vertisync.run(triangle_scenario(), "fcfs", out=tmp_path).folder / name
    document = json.loads(path.read_text())
    assert document["format"] == 2
    path.write_text(json.dumps(document | {"format": 3}))
    with pytest.raises(vertisync.BadInput, match="Open it with the VertiSync that wrote it"):
        vertisync.load_run(tmp_path)


@pytest.mark.parametrize("violations", [0, 2])
def test_it_keeps_the_verdict_that_it_stored(folder, violations):
    summary = json.loads((folder / "summary.json").read_text())
    (folder / "summary.json").write_text(json.dumps(summary | {"violations": violations}))
    status, said = command("check", folder)[:2]
    assert (status, len(vertisync.load_run(folder).violations)) == (bool(violations), violations)
    assert "not audited again" in said


def test_a_run_of_version_0_2_keeps_the_demand_that_it_flew():
    """Its copies share their times, and its travellers wait through a curfew."""
    stored = vertisync.load_run(RELEASED / "0.2.0")
    assert {trip.step for trip in stored.scenario.demand.trips} == {trip.request_step for trip in stored.trips}


@pytest.mark.parametrize("name", [name for name in FINISHED if name != "0.2.0"])
def test_its_log_is_read_and_its_scenario_and_faults_run_again(name):
    folder, stored = RELEASED / name, vertisync.load_run(RELEASED / name)
    assert len(json.loads(command("log", folder, "--kind", "Takeoff", "--json")[1])) == len(stored.flights)
    again = vertisync.run(folder / "scenario.toml", "fcfs", seed=stored.summary.seed, faults=folder / "faults.toml")
    assert [trip.request_step for trip in again.trips] == [trip.request_step for trip in stored.trips]


def test_an_unfinished_run_finds_the_modules_beside_its_policy(tmp_path):
    """Version 0.2 kept only the policy's own file, and its log told where that was."""
    home = shutil.copytree(OWN_CODE, tmp_path / "home")
    log = home / "unfinished/messages.log"
    header = msgpack.Unpacker(io.BytesIO(data := log.read_bytes())).unpack()
    moved = header | {"policy_file": str(home / "mine.py")}
    log.write_bytes(data := data.replace(msgpack.packb(header), msgpack.packb(moved)))
    done = launch("resume", home / "unfinished", "--in-process")
    assert (done.returncode, (home / "unfinished/messages-1.log").read_bytes()) == (0, data), done.stderr
    new, old = (vertisync.load_run(home / name) for name in ("unfinished", "finished"))
    assert ([replace(flight, level_m=None) for flight in new.flights], new.trips) == (old.flights, old.trips)
    (home / "unfinished/summary.json").unlink()  # As if it had been stopped again, under a log that tells no path.
    done = launch("resume", home / "unfinished", "--in-process")
    assert done.returncode == 0, done.stderr


def test_an_unfinished_run_keeps_its_log_and_ends_as_the_release_would_have_ended_it(tmp_path):
    folder = shutil.copytree(RELEASED / "0.1.0" / "unfinished", tmp_path / "run")
    log, lines = (folder / "messages.log").read_bytes(), launch("log", folder).stdout
    done = launch("resume", folder)
    assert done.returncode == 0
    assert "flown again from the start" in done.stderr
    assert (folder / "messages-1.log").read_bytes() == log
    assert [json.loads((folder / name).read_text())["format"] for name in ("run.json", "summary.json")] == [2, 2]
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
