"""`new` and `check`."""

import csv
import json
import random
import re
import shutil

import pytest

from tests.inputs.support import as_csv, command, flown, refusal, written
from tests.support import ROOT, launch, triangle_scenario
from vertisync.analysis.capacity import capacity
from vertisync.api import run_to_folder
from vertisync.engine.simulation import simulate
from vertisync.inputs.clock import format_time
from vertisync.inputs.documents import built_in
from vertisync.inputs.geography import distance_km
from vertisync.scenario.scenario import load_scenario
from vertisync.scenario.setup import Setup

EXAMPLES = ROOT / "examples"
HUBS = [(40.81, -73.95), (40.77, -73.87), (40.75, -73.99), (40.65, -73.78)]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def taxi_trips(folder, count, seed=1, spread=1, minutes=60):
    """Trips between four districts, with the columns of a taxi company's file."""
    rng = random.Random(seed)
    weights = [[rng.random() ** 2 + 0.05 for _ in HUBS] for _ in range(2)]
    rows = [["request_id", "o_lat", "o_lon", "d_lat", "d_lon", "departure_time", "passengers"]]
    for number in range(count):
        ends = (rng.choices(HUBS, side)[0] for side in weights)
        places = [HUBS[0][n] + (end[n] - HUBS[0][n]) * spread + rng.gauss(0, 0.004) for end in ends for n in (0, 1)]
        time = format_time(6 * 3600 + rng.randrange(minutes) * 60)
        rows.append([number, *(f"{place:.6f}" for place in places), f"2014-12-21 {time}", rng.choice([1, 1, 2, 5])])
    return written(folder, as_csv(rows), "taxis.csv")


def test_from_a_taxi_file_to_a_report_in_three_commands(tmp_path):
    path = taxi_trips(tmp_path, 60, minutes=30)
    path.write_text(path.read_text() + "60,0,0,40.75,-73.99,2014-12-21 06:10:00,1\n")
    new = launch("new", "city.toml", "--trips", "taxis.csv", "--vertiports", 4, cwd=tmp_path)
    run = launch("run", "--scenario", "city.toml", "--out", "run", "--json", cwd=tmp_path)
    report = launch("report", "run", cwd=tmp_path)
    assert [done.returncode for done in (new, run, report)] == [0, 0, 0], new.stderr + run.stderr + report.stderr
    summary = json.loads((tmp_path / "run" / "summary.json").read_text())
    rows = summary["source_rows"]
    assert rows == json.loads(run.stdout)["source_rows"] and rows["left_out"]["too_far"] == 1
    assert rows["read"] == 61 == rows["used"] + sum(rows["left_out"].values())
    assert summary["served"] == summary["requested"] == rows["used"] + summary["split_parties"]
    assert all(f"61 read, {rows['used']} used" in text for text in (new.stdout, run.stderr))
    assert (tmp_path / "run" / "report.html").is_file()


def test_sites_are_found_where_trips_start_and_end_whatever_their_order(tmp_path):
    header, *rows = taxi_trips(tmp_path, 300).read_text().splitlines()
    written(tmp_path, "\n".join([header, *reversed(rows)]), "reversed.csv")
    for name in ("taxis", "reversed"):
        command("new", f"{name}.toml", "--trips", f"{name}.csv", "--vertiports", 4)
    sites = load_scenario("taxis.toml").file.vertiports
    assert sites == load_scenario("reversed.toml").file.vertiports
    assert all(distance_km(site.lat, site.lon, *hub) < 0.3 for site, hub in zip(sites, HUBS, strict=True))


@pytest.mark.parametrize(("count", "seed", "spread"), [(40, 1, 1), (300, 2, 1), (200, 3, 4), (900, 4, 1)])
@pytest.mark.slow
def test_the_suggested_pads_and_fleet_carry_the_demand(count, seed, spread, tmp_path):
    _, text = command(
        "new", "city.toml", "--trips", taxi_trips(tmp_path, count, seed, spread), "--vertiports", 4, "--json"
    )
    scenario, facts = load_scenario("city.toml"), json.loads(text)
    summary = simulate(Setup(scenario, "fcfs")).summary
    assert facts["warnings"] == [] and summary["served"] == summary["requested"]
    assert summary["mean_wait_minutes"] < 10
    assert facts["aircraft"] < 8 * capacity(scenario).min_aircraft


@pytest.mark.parametrize(
    "options",
    [
        ["--sites", EXAMPLES / "bay-sites.csv", "--table", EXAMPLES / "bay-table.csv", "--set", "clock.end=08:00"],
        ["--trips", EXAMPLES / "bay-trips.csv"],
        ["--trips", "taxis.csv", "--vertiports", 4],
    ],
    ids=["table", "sparse", "busy"],
)
@pytest.mark.slow
def test_the_first_guess_of_the_fleet_is_enough_and_half_of_it_is_not(options, tmp_path):
    taxi_trips(tmp_path, 150, seed=5, spread=3)
    command("new", "city.toml", *options)
    scenario = load_scenario("city.toml")
    whole, half = (simulate(Setup(scenario.changed(aircraft=len(scenario.network.fleet) // n))) for n in (1, 2))
    assert whole.summary.mean_wait_minutes < 6 < half.summary.mean_wait_minutes


@pytest.mark.parametrize("name", built_in("scenarios"))
def test_a_commented_copy_of_a_built_in_scenario_is_the_same(name, tmp_path):
    command("new", "mine.toml", "--from", name)
    mine, original = load_scenario("mine.toml"), load_scenario(name)
    assert (mine.name, mine.network, mine.demand) == ("mine", original.network, original.demand)


def test_the_keys_that_are_commented_out_work(tmp_path):
    command("new", "city.toml", "--sites", EXAMPLES / "bay-sites.csv", "--table", EXAMPLES / "bay-table.csv")
    text = re.sub(r"^# (?=\[|\w+ = )", "", (tmp_path / "city.toml").read_text(encoding="utf-8"), flags=re.MULTILINE)
    network = load_scenario(written(tmp_path, text, "all.toml")).network
    assert network.battery and network.patience and network.has_stands


def test_what_the_sites_give_is_kept_and_users_text_stays_text(tmp_path):
    name = '</script><b>"x" [red]\\ # =1'
    rows = [["Site", "Latitude", "Longitude", "Pads", "Stands"], [name, 34, -118, 7, 2], ["'=1+1", 34.1, -118, "", 3]]
    _, text = command("new", "city.toml", "--sites", written(tmp_path, as_csv(rows)), "--set", "operations.seats=2")
    network = load_scenario("city.toml").network
    assert [(v.id, v.stands) for v in network.vertiports] == [(name, 2), ("=1+1", 3)]
    assert (network.vertiports[0].pads, network.seats) == (7, 2) and name in text and "placeholder" in text


def test_a_new_scenario_and_its_trips_can_be_moved_together(tmp_path):
    (tmp_path / "a").mkdir()
    shutil.copy(EXAMPLES / "bay-trips.csv", tmp_path / "a")
    command("new", "a/b/city.toml", "--sites", EXAMPLES / "bay-sites.csv", "--trips", "a/bay-trips.csv")
    assert load_scenario((tmp_path / "a").rename(tmp_path / "c") / "b" / "city.toml").source_rows.read == 120


@pytest.mark.parametrize("times", [("2025-03-04 23:10", "2025-03-05 01:10"), ("23:10", "01:10")])
def test_the_clock_fits_a_night(times, tmp_path):
    path = written(tmp_path, "time,from,to\n" + "".join(f"{time},SF,OAK\n" for time in times))
    facts = json.loads(command("new", "a.toml", "--sites", EXAMPLES / "bay-sites.csv", "--trips", path, "--json")[1])
    assert (facts["start"], facts["end"], facts["source_rows"]["used"]) == ("23:00:00", "25:30:00", 2)


def test_several_days_need_a_date(tmp_path):
    path = written(tmp_path, "time,from,to\n2025-03-04 07:10,SF,OAK\n2025-03-05 09:10,SF,OAK")
    arguments = ["new", "city.toml", "--sites", EXAMPLES / "bay-sites.csv", "--trips", path]
    message = refusal(command, *arguments)
    assert "set demand.date" in message and "--set KEY=VALUE" in message and not (tmp_path / "city.toml").exists()
    command(*arguments, "--set", "demand.date=2025-03-05")
    scenario = load_scenario("city.toml")
    assert (scenario.clock.time_at(0), scenario.source_rows.left_out) == ("09:00:00", {"other_day": 1})


def test_x_and_y_are_not_taken_for_degrees_in_silence(tmp_path):
    _, text = command("new", "city.toml", "--sites", written(tmp_path, "id,x,y\nA,0,0\nB,0.2,0.1"))
    assert "x and y were read as degrees" in text


def test_a_new_scenario_takes_another_file_of_trips(tmp_path):
    command("new", "city.toml", "--trips", taxi_trips(tmp_path, 40), "--vertiports", 4)
    other = written(tmp_path, "time,origin,destination\n06:10,V1,V2")
    assert flown(load_scenario("city.toml", trips=other)) == [("06:10:00", "V1", "V2", 1)]


def test_a_new_scenario_goes_on_reading_the_coordinates_that_its_sites_came_from(tmp_path):
    path = written(tmp_path, "time,from,to,o_lat,o_lon,d_lat,d_lon\n07:00,Pine St,Oak St,37.79,-122.4,37.8,-122.3")
    command("new", "city.toml", "--trips", path, "--vertiports", 2)
    assert flown(load_scenario("city.toml")) == [("07:05:00", "V2", "V1", 1)]  # After check-in.


@pytest.mark.parametrize(
    ("settings", "aircraft"),
    [
        (["vertiports.*.stands=2"], 7),
        (["vertiports.*.stands=1"], 3),
        (["vertiports.*.stands=4", *(f"vertiports.{n}.aircraft=4" for n in range(1, 5))], 16),
        (['aircraft_types=[{id="a"},{id="b"}]', "vertiports.*.aircraft={a=1,b=2}"], 15),
    ],
)
def test_the_suggested_fleet_keeps_to_the_stands_and_aircraft_that_are_set(settings, aircraft):
    command("new", "city.toml", "--sites", EXAMPLES / "bay-sites.csv", *(f"--set={text}" for text in settings))
    assert len(load_scenario("city.toml").network.fleet) == aircraft


def test_placeholder_demand_keeps_to_the_routes_that_are_set():
    routes = 'network.routes=[["SF","SJC"],["SJC","SF"]]'
    command("new", "city.toml", "--sites", EXAMPLES / "bay-sites.csv", "--set", routes)
    assert {pair.destination for pair in load_scenario("city.toml").file.demand.pairs} == {"SF", "SJC"}


def test_a_copy_of_a_mixed_fleet_can_have_one_type():
    command("new", "city.toml", "--from", "commuter-day", "--aircraft-type", "tiltrotor")
    fleet = load_scenario("commuter-day").fleet
    assert load_scenario("city.toml").fleet == {id: {"tiltrotor": sum(fleet[id].values())} for id in fleet}


def test_the_sites_that_were_found_are_not_replaced():
    arguments = "new", "city.toml", "--trips", EXAMPLES / "bay-trips.csv", "--set", 'vertiports=[{id="A",pads=1}]'
    assert "would replace the sites" in refusal(command, *arguments)


def test_new_never_overwrites(tmp_path):
    path = written(tmp_path, "mine", "city.toml")
    assert "exists already" in refusal(command, "new", path) and path.read_text() == "mine"


@pytest.mark.parametrize(
    ("option", "text", "words"),
    [
        ("--sites", "id,lat\nA,1\nB,2", "row 1: there is no column for lon"),
        ("--sites", "id,lat,lon\nA,1,1", "two sites or more"),
        ("--sites", "id,lat,lon\nA,1,1\na,2,2", "row 3: 'a' has the same id as the site in row 2"),
        ("--sites", "id,lat,lon\nA,1,1\nB,1,1", "row 3: 'B' has the same position"),
        ("--sites", "id,lat,lon\nA,1,1\nB,,2", "row 3, column 'lat': the cell is empty"),
        ("--sites", "id,lat,lon\nA,-118,34\nB,1,2", "--columns lat=NAME"),
        ("--sites", "id,x (km),y (km)\nA,0,0\nB,10,12", "row 1, column 'y (km)': these are distances"),
        ("--sites", "id,lat,lon,pads\nA,1,1,2\nB,1,2,0", "row 3, column 'pads'"),
        ("--sites", "id,lat,lon\n" + "".join(f"{n},1,{n / 10}\n" for n in range(301)), "the limit is 300"),
        ("--trips", "time,origin,destination\n07:00,A,B", "no coordinates"),
        ("--trips", "time,o_lat,o_lon,d_lat,d_lon\n07:00,1,1,1.1,1", "Ask for --vertiports 2"),
        ("--table", "origin,destination,per_hour\nA,B,1", "--table needs vertiports"),
    ],
    ids=lambda value: value[:30],
)
def test_new_refuses(option, text, words, tmp_path):
    assert words in refusal(command, "new", "city.toml", option, written(tmp_path, text))
    assert not (tmp_path / "city.toml").exists()


def test_check_describes_a_scenario_and_warns_only_above_capacity(tmp_path):
    status, text = command("check", "la")
    assert status == 0 and "About 518 requests on 4 pairs" in text and "Warning" not in text
    status, text = command("check", "la", "--aircraft", 20)
    assert status == 0 and "Warning: demand exceeds capacity" in text and "at least 32 aircraft" in text
    assert json.loads(command("check", "la", "--demand-scale", 0, "--json")[1])["max_factor"] is None
    faults = written(tmp_path, 'format = 1\nclosures = [{ vertiport = "DTW", pads = 8 }]', "faults.toml")
    assert "has only 3 pads" in refusal(command, "check", "la", "--faults", faults, "--set", "vertiports.*.pads=3")


def test_check_says_how_to_check_faults(tmp_path):
    shutil.copy(built_in("faults")["radio"], "bad day.toml")
    assert refusal(command, "check", "bad day.toml").endswith("vertisync check SCENARIO --faults 'bad day.toml'")
    assert "clock: this key is missing" in refusal(command, "check", written(tmp_path, "format = 1", "city.toml"))


def test_check_audits_a_run_afresh(tmp_path):
    folder = run_to_folder(Setup(triangle_scenario(), "fcfs"), tmp_path / "run", in_process=True).folder
    assert command("check", folder)[0] == 0
    assert "no effect" in refusal(command, "check", folder, "--aircraft", 3)
    lines = (folder / "flights.csv").read_text().splitlines()
    written(folder, "\n".join([*lines, lines[1]]), "flights.csv")
    status, text = command("check", folder, "--json")
    assert status == 1 and json.loads(text)["violations"] == len(json.loads(text)["details"]) > 0
    assert "Violation of rule" in command("check", folder)[1]
    written(folder, "\n".join([*lines[:2], "x" + lines[2]]), "flights.csv")
    assert "flights.csv, row 3, column 'flight': 'x2' is not a whole number" in refusal(command, "check", folder)
    assert "not a run's folder" in refusal(command, "check", tmp_path)


def _nobody_flies(flights, trips):
    flights.clear()
    for trip in trips:
        trip |= {"status": "unserved", "legs": 0, "flight": "", "takeoff_step": "", "landing_step": ""}


def _nobody_waits(flights, trips):
    for trip in trips:
        trip["request_step"] = min(int(trip["takeoff_step"]), 59)


@pytest.mark.parametrize(
    ("edit", "rule", "words"),
    [
        (lambda flights, trips: (flights.clear(), trips.clear()), "rule 8 (the end)", "were made, and trips.csv has 0"),
        (_nobody_flies, "rule 8 (the end)", "took off, and trips.csv has 0"),
        (_nobody_waits, "rule 7 (requests)", "the mean wait is"),
    ],
)
def test_check_sees_tables_that_keep_the_rules_and_are_not_the_runs(edit, rule, words, tmp_path):
    folder = run_to_folder(Setup(triangle_scenario(), "fcfs"), tmp_path / "run", in_process=True).folder
    tables = {name: csv.DictReader((folder / name).read_text().splitlines()) for name in ("flights.csv", "trips.csv")}
    rows = [list(table) for table in tables.values()]
    edit(*rows)
    for (name, table), edited in zip(tables.items(), rows, strict=True):
        written(folder, as_csv([table.fieldnames, *(row.values() for row in edited)]), name)
    if not rows[0]:
        written(folder, "flight,node,step", "passages.csv")
        written(folder, "request,leg,flight", "legs.csv")
    status, text = command("check", folder, "--json")
    [found] = json.loads(text)["details"]
    assert (status, found["rule"]) == (1, rule) and words in found["detail"]


def test_resume_is_offered_for_an_unfinished_run_only_and_can_be_pasted(tmp_path):
    run = ["run", "--scenario", "la", "--demand-scale", 0, "--in-process", "--out", "my run"]
    command(*run)
    assert refusal(command, *run) == "my run holds a run already. Give --out a new folder."
    (tmp_path / "my run" / "summary.json").unlink()
    for arguments in (run, ["check", "my run"]):
        assert refusal(command, *arguments).endswith("vertisync resume 'my run'")


def test_an_empty_out_does_not_mean_the_current_folder(tmp_path):
    done = launch("--scenario", "la", "--demand-scale", 0, "--in-process", "--out", "", cwd=tmp_path)
    assert done.returncode == 2 and "'--out': it is empty" in done.stderr and not any(tmp_path.iterdir())


def test_a_name_that_the_outputs_encoding_lacks_is_escaped():
    done = launch("check", "la", "--set", "name=\u5317\u4eac", env={"PYTHONIOENCODING": "cp1252"})
    assert done.returncode == 0 and "\\u5317\\u4eac is a valid scenario" in done.stdout


@pytest.mark.parametrize(("file", "cure"), [("run.json", "delete the folder"), ("study.json", "report.html")])
@pytest.mark.parametrize("verb", ["resume", "report"])
def test_a_folder_that_holds_no_run_says_what_it_holds(file, cure, verb, tmp_path):
    (tmp_path / file).touch()
    done = launch(verb, tmp_path)
    assert done.returncode == 2 and cure in done.stderr
