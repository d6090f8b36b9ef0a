"""`new --sites CANDIDATES --vertiports N`, against brute force."""

import json
import math
from itertools import combinations, permutations

import numpy as np
import pytest

from tests.inputs.support import as_csv, command, refusal, written
from vertisync.engine.simulation import simulate
from vertisync.inputs.geography import distance_km
from vertisync.scenario.scenario import load_scenario
from vertisync.scenario.setup import Setup


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def region(seed, candidates=12, trips=250):
    """Half of the regions have trips between any two districts, and half only along a few corridors."""
    rng = np.random.default_rng(seed)
    districts = rng.uniform((40, -75), (40.5, -74.3), (10, 2))
    ends = rng.integers(10, size=(trips, 2)) if seed % 2 else rng.integers(10, size=(6, 2))[rng.integers(6, size=trips)]
    doors = (districts[ends] + rng.normal(0, 0.02, (trips, 2, 2))).round(5)
    sites = (districts[np.arange(candidates) % 10] + rng.normal(0, 0.02, (candidates, 2))).round(5)
    return sites, doors, rng.choice([1, 1, 2, 4], trips)


def choose(folder, sites, doors, parties, count, *options, marks=None):
    rows = [[f"S{n}", *site, (marks or {}).get(n, "")] for n, site in enumerate(sites)]
    written(folder, as_csv([["id", "lat", "lon", "Required"], *rows]), "sites.csv")
    rows = [["07:00", *door.ravel(), party] for door, party in zip(doors, parties, strict=True)]
    written(folder, as_csv([["time", "o_lat", "o_lon", "d_lat", "d_lon", "passengers"], *rows]), "trips.csv")
    files = "--sites", "sites.csv", "--trips", "trips.csv"
    return command("new", "city.toml", *files, "--vertiports", count, "--set", "ground.kmh=30", *options)[1]


def hours_saved(sites, doors, parties):
    """A function of a set of sites, from the rules alone."""
    legs = [[[2 * distance_km(*end, *site) for site in sites] for end in door] for door in doors]
    (access, egress), ground = np.transpose(legs, (1, 2, 0)), np.array([2 * distance_km(*a, *b) for a, b in doors])
    saved = {}
    for a, b in permutations(range(len(sites)), 2):
        flight = math.ceil(distance_km(*sites[a], *sites[b]) / 200 * 120) / 2
        saved[a, b] = ground - (access[a] + 5 + 5 + flight + 2 + egress[b])
    return lambda some: np.max([0 * ground, *(saved[pair] for pair in permutations(some, 2))], axis=0) @ parties / 60


def chosen():
    return [int(vertiport.id[1:]) for vertiport in load_scenario("city.toml").file.vertiports]


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.slow
def test_four_of_twelve_save_what_the_best_four_do(seed, tmp_path):
    case = region(seed)
    steps, hours = json.loads(choose(tmp_path, *case, 4, "--json"))["siting"], hours_saved(*case)
    assert len(chosen()) == 4 and hours(chosen()) >= 0.98 * max(map(hours, combinations(range(12), 4))) > 0
    order = [int(step["id"][1:]) for step in steps]
    assert sorted(order[:4]) == chosen() and [step["status"] for step in steps[3:5]] == ["chosen", "not chosen"]
    for count, step in enumerate(steps, 1):
        assert step["total_hours"] == pytest.approx(hours(order[:count]), abs=0.02)
        assert step["added_hours"] == pytest.approx(hours(order[:count]) - hours(order[: count - 1]), abs=0.02)


def test_a_pair_is_found_of_which_neither_site_pays_alone(tmp_path):
    # Two corridors, far apart. Two more sites on the first help a little, and one site on the second not at all.
    sites = np.array([(40, 10), (40.4, 10), (40, 10.02), (40.4, 10.02), (42, 13), (42.4, 13)])
    doors = sites[[(0, 1)] * 5 + [(2, 3)] * 4 + [(4, 5)] * 3]
    choose(tmp_path, sites, doors, [1] * 12, 4)
    assert chosen() == [0, 1, 4, 5]


@pytest.mark.parametrize("marks", [{3: "yes"}, {3: "X", 7: "1", 8: "no"}, {0: "y", 1: "TRUE", 2: "x", 3: "x"}])
def test_required_sites_are_kept(marks, tmp_path):
    case, required = region(20), {site for site, mark in marks.items() if mark != "no"}
    text, hours = choose(tmp_path, *case, 4, marks=marks), hours_saved(*case)
    best = max(hours(some) for some in combinations(range(12), 4) if required <= set(some))
    assert required <= set(chosen()) and hours(chosen()) >= 0.98 * best
    assert text.count(" required ") == len(required) and "as each site is added" in text


def test_where_nobody_would_gain_new_says_so_and_the_scenario_runs(tmp_path):
    text = choose(tmp_path, *region(1, trips=20), 3, "--set", "ground.check_in_minutes=500")
    assert "Warning: none would gain from flying. 0 of 20 trips" in text
    assert (
        "0 of 20 trips (0%) would be quicker"
        in command("run", "--scenario", "city.toml", "--in-process", "--out", "r")[1]
    )
    assert command("report", "r")[0] == 0


def test_sites_are_chosen_for_those_who_would_pay(tmp_path):
    # Nine save 20 min on a short corridor, and two save 80 on a long one. Few would pay 40 for 20 min.
    sites = np.array([(40, 10), (40.17, 10), (42, 13), (42.49, 13)])
    case = sites, sites[[(0, 1)] * 9 + [(2, 3)] * 2], [1] * 11
    choose(tmp_path, *case, 2)
    assert chosen() == [0, 1]
    (tmp_path / "city.toml").unlink()
    choose(tmp_path, *case, 2, "--set", "ground.choice=value", "--set", "ground.extra_fare=40")
    assert chosen() == [2, 3]


@pytest.mark.parametrize(
    ("count", "marks", "words"),
    [
        (13, {}, "sites.csv: it has only 12 sites, so 13 cannot be chosen"),
        (2, {0: "x", 1: "x", 2: "x"}, "it marks 3 sites as required"),
        (4, {1: "maybe"}, "row 3, column 'Required': 'maybe' is neither yes nor no"),
    ],
)
def test_siting_refuses(count, marks, words, tmp_path):
    assert words in refusal(choose, tmp_path, *region(1, trips=5), count, marks=marks)


def from_table(folder, zones, trips, *options):
    written(folder, as_csv([["zone", "lat", "lon"], *([f"Z{n}", *zone] for n, zone in enumerate(zones))]), "zones.csv")
    rows = ([f"Z{a}", f"Z{b}", 7, count] for (a, b), count in np.ndenumerate(trips))
    written(folder, as_csv([["origin", "destination", "hour", "trips"], *rows]))
    files = "--table", "table.csv", "--zones", "zones.csv"
    return json.loads(command("new", "city.toml", *files, "--set", "ground.kmh=30", "--json", *options)[1])


@pytest.mark.parametrize("cells", [2_400_000, 600])
def test_a_table_between_zones_weighs_its_rows_by_their_trips(cells, tmp_path, monkeypatch):
    monkeypatch.setattr("vertisync.drafting.siting._SAMPLE_CELLS", cells)  # A sample must not miss the heavy rows.
    sites, doors, _ = region(3, trips=20)
    zones, trips = doors[:, 0], (np.random.default_rng(1).pareto(0.8, (20, 20)) / 50).round(2)
    written(tmp_path, as_csv([["id", "lat", "lon"], *([f"S{n}", *site] for n, site in enumerate(sites))]), "sites.csv")
    steps = from_table(tmp_path, zones, trips, "--sites", "sites.csv", "--vertiports", 3)["siting"]
    hours = hours_saved(sites, [(a, b) for a in zones for b in zones], trips.ravel())
    assert steps[2]["total_hours"] == pytest.approx(hours(chosen()), abs=0.02)
    assert hours(chosen()) >= 0.98 * max(map(hours, combinations(range(12), 3))) > 0


def test_without_candidates_the_sites_are_where_a_tables_trips_are(tmp_path):
    from_table(tmp_path, [(40, 10), (40.4, 10), (40.6, 10)], [[0, 99, 1], [0, 0, 0], [0, 0, 0]], "--vertiports", 2)
    found = [site.lat for site in load_scenario("city.toml").file.vertiports]
    assert found == pytest.approx([0.99 * 40.4 + 0.01 * 40.6, 40], abs=1e-3)


@pytest.mark.parametrize("type", [(), ("--aircraft-type", "tiltrotor")])
def test_example_prices_give_every_figure_and_a_setting_wins(type, tmp_path):
    options = "--vertiports", 2, "--example-prices", "--set", "fares.base=5", *type
    from_table(tmp_path, [(40, 10), (40.4, 10)], [[0, 9], [0, 0]], *options)
    scenario = load_scenario("city.toml")
    summary = simulate(Setup(scenario, "fcfs")).summary
    assert (scenario.file.fares.base, scenario.notes, summary.costs["unpriced"]) == (5, (), [])
    assert summary.revenue and summary.profit and summary.co2_kg and summary.ground_co2_kg
    scenario.save("copy.toml")
    assert (load_scenario("copy.toml").demand, load_scenario("copy.toml").notes) == (scenario.demand, ())


def test_no_aircraft_is_put_where_it_could_not_leave(tmp_path):
    low = "--aircraft-type", "tiltrotor", "--set", "aircraft_types.1.initial_charge=0.25"
    dry = "--set", "vertiports.V2.chargers=0"
    from_table(tmp_path, [(40, 10), (40.4, 10)], [[0, 9], [0, 0]], "--vertiports", 2, *low, *dry)
    assert {aircraft.at for aircraft in load_scenario("city.toml").network.fleet} == {"V1"}


def test_siting_needs_positions(tmp_path):
    files = "--sites", written(tmp_path, "id,lat,lon\nA,1.5,1.5\nB,1.6,1.5\nC,1.7,1.5", "sites.csv")
    files += "--trips", written(tmp_path, "time,from,to\n07:00,A,B")
    assert "the trips have no positions" in refusal(command, "new", "city.toml", *files, "--vertiports", 2)
