"""Scenario and fault files: networks from coordinates, changes, limits, and one clear message for each mistake."""

import subprocess
import sys

import numpy as np
import pytest

from tests.inputs.support import SITES, city, refusal, written
from tests.support import ROOT, launch, triangle, triangle_scenario
from vertisync.inputs.documents import built_in
from vertisync.scenario.faults import build_faults, load_faults
from vertisync.scenario.scenario import build_scenario, load_scenario

LA = built_in("scenarios")["la"].read_text()
PAIRS = [{"from": "SF", "to": "OAK", "per_hour": 5}]


def test_the_manuals_example_is_valid(tmp_path):
    page = (ROOT / "docs" / "scenarios.md").read_text(encoding="utf-8")
    assert (
        len(load_scenario(written(tmp_path, page.split("```")[1].removeprefix("toml"), "a.toml")).network.routes) == 2
    )


def test_vertiports_with_no_links_are_joined_directly():
    network = city(pairs=PAIRS).network
    assert len(network.routes) == 6
    assert network.route("SF", "OAK").steps == 7  # 10.8 km at 200 km/h is 3.2 minutes.
    assert network.route("SJC", "SF").steps == 38  # 63.1 km.


def test_a_pair_with_no_route_takes_the_shortest_path_through_waypoints_only():
    links = [("A", "W", None), ("W", "C", None), ("A", "C", 30), ("A", "B", 0.5), ("B", "C", 0.5), ("C", "A", 3)]
    network = triangle_scenario(
        network=triangle()["network"]
        | {"cruise_kmh": 120, "links": [{"from": a, "to": b, "minutes": minutes} for a, b, minutes in links]}
    ).network
    assert (network.route("A", "C").nodes, network.route("A", "C").offsets) == (("A", "W", "C"), (0, 11, 22))
    assert not network.has_route("C", "B")


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("step_minutes", "step_minute", "clock.step_minute: there is no such key. Did you mean 'step_minutes'?"),
        ("aircraft = 32", "seats = 4", "vertiports[1].seats: there is no such key here. It belongs in operations."),
        ('"LGB", to = "DTE", per', '"LGB", to = "DTX", per', "demand.pairs[4]: there is no vertiport 'DTX'. Did you"),
        ('"LGB", to = "DTE", per', '"DTE", to = "DTE", per', "DTE is both the origin and the destination"),
        ('["DTE", "LGB"]', '["DTE", "RDB"]', "network.routes[6]: there is no link from DTE to RDB. Add it"),
        ('["DTE", "LGB"]', '{ from = "DTE", to = "LGB" }', 'a list of ids, such as ["A", "W", "B"]'),
        ('id = "DTE"', 'id = "DTW"', "vertiports[4].id: 'DTW' is used twice"),
        ("lat = 33.8177", "lat = nan", "vertiports[2].lat: nan is not valid. It should be a finite number."),
        ("factor = 0.98", "factor = inf", "demand.profile[4].factor: inf is not valid"),
        ("aircraft = 32", 'aircraft = "32"', "'32' is text. Write a number"),
        ("step_minutes = 0.5", 'step_minutes = "30 s"', "'30 s' is text. Write a number, without quotes or a unit"),
        ("aircraft = 32", "aircraft = 3.5", "3.5 is not valid"),
        ('end = "11:00"', 'end = "02:00"', 'next day as "26:00"'),
        ('end = "11:00"', "end = 11", "11 is not a clock time"),
        ('end = "11:00"', "end = \u201c11:00\u201d", "Use straight quotes"),
        ("step_minutes = 0.5", "step_minutes = 0,5", "Write a decimal point"),
        ("step_minutes = 0.5", "step_minutes = 0.001", "the clock has 300,000 steps, and the limit is 200,000"),
        ("turnaround_minutes = 0", "turnaround_minutes = 1e6", "the limit is 10,000 steps"),
        ('process = "poisson"', "process = poisson", "Put text in quotes"),
        ('process = "poisson"', 'trips = "C:\\data\\x.csv"', "Write a path with /"),
        ('process = "poisson"', 'trips = "gone.csv"', "demand.trips: there is no file"),
        ('process = "poisson"', 'time_unit = "seconds"', "demand.time_unit: this has no effect"),
        ("format = 1", "format = 2", "format: 2 is not a format that is known. Start the file with format = 1, or use"),
        ("format = 1", 'format = "1"', "Start the file with format = 1."),
        ("format = 1", "format = true", "format: True is not a format"),
        ('name = "la"', '"\\u001b[2J" = 1', "there is no such key"),
    ],
)
def test_a_mistake_is_named_with_its_file_and_line(old, new, words, tmp_path):
    path = written(tmp_path, LA.replace(old, new), "city.toml")
    line = LA[: LA.index(old)].count("\n") + 1
    message = refusal(load_scenario, path)
    assert words in message
    assert message.startswith(f"{path}: " if "u001b" in new else f"{path}, line {line}: ")


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"aircraft": 0}, "aircraft: 0 is not valid. It should be greater than or equal to 1."),
        ({"aircraft": 10**12}, "aircraft: 1000000000000 is not valid"),
        *(({"demand_scale": scale}, "demand_scale: ") for scale in (-1, float("nan"), float("inf"))),
        ({"demand_scale": 1e4}, "about 5,184,000 requests, and the limit is 2,000,000"),
        ({"trips": ROOT}, "this is a folder"),
        ({"settings": {"vertiports.*.aircraft": 0}}, "the fleet is empty"),
        ({"settings": {"vertiports.LAX.pads": 1}}, "there is no entry 'LAX'"),
        ({"settings": {"vertiports.DTW.pads": 0}}, "la (with vertiports.DTW.pads=0): vertiports[3].pads: 0 is"),
        ({"settings": {"operations.turnaround": 5}}, "Did you mean 'turnaround_minutes'?"),
        ({"settings": {"clock.start.hour": 5}}, "start is not a table"),
        ({"settings": {"clock.start.hour.minute": 5}}, "no list or table in which to find hour"),
        ({"settings": {"aircraft_types.*.seats": 5}}, "no list or table in which to find *"),
        ({"settings": {"network.links": [], "network.links.*.minutes": 5}}, "no list or table in which to find *"),
        ({"settings": {"vertiports.DTW.lat": None}}, "vertiports[3]: 'DTW' has half a position"),
        ({"settings": {"vertiports": [{"id": "A", "pads": 1}]}}, "a network needs two or more"),
        ({"settings": {"network.links.1.to": "X"}}, "network.links[1]: 'X' is neither a vertiport nor a waypoint"),
        ({"settings": {"network.links.1.minutes": None}}, "has no flight time"),
        ({"settings": {"network.routes": [["DTE", "MERGE"]]}}, "is no route"),
        ({"settings": {"network.routes": [["DTE", "LGB"]] * 2}}, "network.routes[2]: DTE to LGB has a route already"),
        ({"settings": {"vertiports.*.stands": 8}}, "32 aircraft cannot be parked on 32 stands"),
        ({"settings": {"vertiports.*.stands": 20}}, "starts with 32 aircraft on 20 stands"),
        ({"settings": {"demand.pairs": []}}, "there is no demand"),
        ({"settings": {"demand.table": "a.csv"}, "trips": "b.csv"}, "the demand is given twice"),
        ({"settings": {"vertiports.1.id": "St. Paul", "vertiports.St. Paul.pads": 1}}, "Use one of: 1, LGB, DTW"),
        ({"settings": {"": 5}}, "this is not a key"),
        ({"settings": {"network.cruise_kmh": 100}}, "this has no effect, because every link has its minutes"),
        ({"settings": {"demand.process": "bernoulli"}, "demand_scale": 5}, "a Bernoulli process makes at most one"),
        ({"settings": {"vertiports": [{"id": n, "pads": 1} for n in range(301)]}}, "301 entries, and the limit is 300"),
    ],
)
def test_a_bad_change_is_refused(changes, words):
    assert words in refusal(load_scenario, "la", **changes)


def test_single_brackets_round_each_vertiport_are_told_to_be_double(tmp_path):
    path = written(tmp_path, LA.replace("[[vertiports]]", "[vertiports]"), "city.toml")
    assert "write [[vertiports]]" in refusal(load_scenario, path)


@pytest.mark.parametrize("link", ["MERGE-SPLIT", ["MERGE"]])
def test_a_closed_link_is_told_its_form(link):
    assert 'such as ["A", "B"]' in refusal(build_faults, {"closures": [{"link": link}]})


def test_a_pair_that_no_aircraft_can_reach_is_refused():
    links = [link for link in triangle()["network"]["links"] if link["to"] != "B"]
    assert "no aircraft can reach B" in refusal(triangle_scenario, {"network.links": links, "vertiports.B.aircraft": 0})


def test_a_sound_key_that_changes_nothing_is_pointed_out():
    [note] = build_scenario(triangle(network=triangle()["network"] | {"cruise_kmh": 99})).notes
    assert "network.cruise_kmh: this has no effect" in note


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ("[[comms]]\ndorp = 0.1", "line 3: comms[1].dorp: there is no such key. Did you mean 'drop'?"),
        ("[[comms]]\ndrop = 5", "line 3: comms[1].drop: 5 is not valid"),
        ("[[comms]]\nlatency_minutes = nan", "line 3: comms[1].latency_minutes: nan is not valid"),
        ('[[comms]]\nfrom = "planner"', "line 3: comms[1]: this has no effect"),
        ("[comms]\ndrop = 0.1", "Write its header as [[comms]]"),
        ('[[outages]]\nagent = "vertiport:LAX"', "line 3: outages[1].agent: no agent is called 'vertiport:LAX'"),
        ('[[closures]]\nvertiport = "DTW"\npads = 11', "line 4: closures[1].pads: DTW has only 10 pads"),
        ('[[closures]]\nlink = ["SPLIT", "MERGE"]', "line 3: closures[1].link: the network has no such link"),
        ("[[groundings]]\naircraft = 33", "line 3: groundings[1].aircraft: the fleet has only 32"),
        ('[[kills]]\nagent = "fleet"', "line 3: kills[1].at: this key is missing"),
    ],
)
def test_a_mistake_in_faults_is_named_with_its_file_and_line(table, words, tmp_path):
    path = written(tmp_path, f"format = 1\n{table}", "faults.toml")
    message = refusal(lambda: load_faults(path).plan(load_scenario("la"), 1))
    assert message.startswith(str(path)) and words in message


def test_bad_input_gives_status_2_one_line_and_no_folder(tmp_path):
    path = written(tmp_path, LA.replace("pads =", "pad ="), "city.toml")
    done = launch("run", "--scenario", path, "--json", cwd=tmp_path)
    assert (done.returncode, done.stdout, list(tmp_path.iterdir())) == (2, "", [path])
    assert done.stderr == f"Error: {path}, line 20: vertiports[1].pad: there is no such key. Did you mean 'pads'?\n"


def test_a_notebooks_values_are_taken():
    class Frame:
        """What is used of a pandas table. Its empty cells are NaN."""

        columns = ()

        def to_dict(self, orient):
            return [site | {"pads": np.float64(site["pads"]), "stands": float("nan")} for site in SITES]

    pairs = ({"from": np.str_("SF"), "to": "OAK", "per_hour": rate} for rate in np.array([5]))
    scenario = city(sites=Frame(), step=np.float32(0.5), pairs=pairs)
    assert scenario.file == city(sites=tuple(SITES), pairs=PAIRS).file
    changed = scenario.changed({"operations.seats": np.int64(4)}, aircraft=np.int32(9), demand_scale=np.float32(2))
    assert (changed.network.seats, len(changed.network.fleet), changed.demand.scale) == (4, 9, 2)


@pytest.mark.parametrize("name", built_in("scenarios"))
def test_a_saved_copy_is_the_same(name, tmp_path):
    scenario = load_scenario(name, {"clock.step_minutes": 1 / 3}, aircraft=17, demand_scale=0.7)
    scenario.save(tmp_path / "copy.toml")
    copy = load_scenario(tmp_path / "copy.toml")
    assert (copy.name, copy.network, copy.demand) == (name, scenario.network, scenario.demand)


def test_a_built_in_scenario_loads_no_heavy_library():
    code = "import sys; from vertisync import load_scenario; load_scenario('metro'); print(*sys.modules)"
    modules = subprocess.run([sys.executable, "-c", code], cwd=ROOT, capture_output=True, text=True, check=True).stdout
    assert "pydantic" in modules and not {"numpy", "openpyxl", "pandas", "scipy"} & set(modules.split())


def test_a_pair_with_a_rate_of_zero_needs_no_route():
    pairs = triangle()["demand"]["pairs"]
    idle = [{"from": "A", "to": end, "per_hour": 0} for end in "ABX"]
    assert triangle_scenario({"demand.pairs": idle[:2] + pairs}).demand == triangle_scenario().demand
    assert "there is no vertiport 'X'" in refusal(triangle_scenario, {"demand.pairs": idle + pairs})
    assert "no vertiport has a route" in refusal(triangle_scenario, {"demand.pairs": idle[:2], "network.routes": []})


def test_a_fault_that_is_over_before_the_clock_starts_is_pointed_out_and_changes_nothing(tmp_path):
    run = ("run", "--scenario", "la", "--policy", "fcfs", "--in-process", "--set", "clock.start=10:50")
    early = written(tmp_path, 'format = 1\nclosures = [{ vertiport = "DTW", end = "07:30" }]', "early.toml")
    faulty = launch(*run, "--faults", early, "--out", tmp_path / "faulty")
    assert faulty.returncode == 0 and "closures[1]: this has no effect, because it is over" in faulty.stderr
    launch(*run, "--out", tmp_path / "clean")
    assert (tmp_path / "faulty/flights.csv").read_bytes() == (tmp_path / "clean/flights.csv").read_bytes()


def test_a_closure_that_covers_no_step_is_none():
    faults = build_faults({"closures": [{"vertiport": "A", "start": "06:10:05", "end": "06:10:10"}]})
    assert not faults.plan(triangle_scenario(), 1).disruptions.changes


@pytest.mark.parametrize("times", [{"start": "01:00"}, {"end": "01:00"}, {"start": "01:00", "end": "01:30"}])
def test_a_fault_in_the_small_hours_of_a_night_clock_must_say_which_day(times):
    night = triangle_scenario({"clock.start": "22:00", "clock.end": "26:00"})
    assert '"25:00"' in refusal(build_faults({"closures": [{"vertiport": "A"} | times]}).plan, night, 1)


def test_a_sweep_of_faults_can_start_from_no_pad_and_no_aircraft():
    faults = build_faults({"closures": [{"vertiport": "A", "pads": 0}], "groundings": [{"aircraft": 0}]})
    assert not faults.plan(triangle_scenario(), 1).disruptions.changes


def test_a_profile_that_may_mean_the_small_hours_of_a_night_clock_is_pointed_out():
    def notes(*times):
        profile = [{"at": at, "factor": 0.5} for at in times]
        return triangle_scenario({"clock.start": "22:00", "clock.end": "26:00", "demand.profile": profile}).notes

    assert "demand.profile[1].at: this is before the clock starts" in notes("01:00")[0]
    assert not notes("01:00", "21:00", "25:00")
