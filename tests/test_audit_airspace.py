"""The audit of rule 9: planted conflicts, edited folders, and dense sampling as a second opinion."""

import csv
import dataclasses
import math
import random
from itertools import combinations

import numpy as np
import pytest
from msgspec.structs import replace

import vertisync
from shared.model.disruptions import Disruptions
from tests.inputs.support import command
from tests.support import on_time, triangle
from tests.test_tracks import KM
from vertisync.inputs.geography import EARTH_RADIUS_KM
from vertisync.results.audit import audit
from vertisync.results.audit.airspace import RULE, close_approaches
from vertisync.results.figures import Summary
from vertisync.results.result import Result
from vertisync.results.rows import FlightRow
from vertisync.results.tracks import points, tracks
from vertisync.scenario.faults import NO_FAULTS

CROSS = {"W": (-10, 0), "E": (10, 0), "S": (0, -11), "N": (0, 11), "P": (-10, 0.4), "Q": (10, 0.4)}
"""East and north, in km."""


def scenario_of(places, lat=0, lon=10, **changes):
    """All pairs are joined, and a step is 2 km of flight."""
    east = KM / math.cos(math.radians(lat))
    vertiports = [
        {"id": id, "lat": lat + y * KM, "lon": (lon + x * east + 180) % 360 - 180, "pads": 4, "aircraft": 3}
        for id, (x, y) in places.items()
    ]
    pairs = [{"from": a, "to": b, "per_hour": 6} for a in places for b in places if a != b]
    document = {
        "vertiports": vertiports,
        "network": {"cruise_kmh": 240.1},
        "demand": {"process": "poisson", "pairs": pairs},
    }
    return vertisync.build_scenario(triangle(**document | changes))


def flown(scenario, *plans):
    """Each plan is a pair such as "WE", a takeoff step and a level."""
    flights = [
        FlightRow(n, n, *pair, step, step + scenario.network.route(*pair).steps, level_m=level)
        for n, (pair, step, level) in enumerate(plans, 1)
    ]
    return Result(scenario, NO_FAULTS, Summary(), flights, [], [], [], [], None, on_time(scenario, flights))


def found(run):
    return [violation.detail for violation in audit(run, Disruptions(), True) if violation.rule == RULE]


def closest(run):
    return close_approaches(run.scenario, tracks(run))[0]


@pytest.mark.parametrize(("lat", "lon"), [(0, 10), (0, 180), (-60, -179.99)])
@pytest.mark.parametrize(
    ("other", "metres", "step"),
    [(("EW", 1), 0, 5.5), (("QP", 1), 400, 5.5), (("SN", 0), 707, 5.25), (("WE", 0), 0, None)],
    ids=["head-on", "past each other", "crossing", "together"],
)
def test_a_conflict_between_two_steps_is_caught_unless_the_levels_differ(other, metres, step, lat, lon):
    """At each whole step, but for the last case, the two are a kilometre or more apart."""
    scenario = scenario_of(CROSS, lat, lon, airspace={"separation_m": 800})
    run = flown(scenario, ("WE", 0, 400), (*other, 400))
    [detail] = found(run)
    assert detail.startswith("flights 1 and 2 are") and "at the level 400 m" in detail
    assert closest(run).metres == pytest.approx(metres, abs=1)
    assert step is None or closest(run).step == pytest.approx(step, abs=0.01)
    assert found(flown(scenario, ("WE", 0, 400), (*other, 300))) == []


def test_overtaking_on_another_link_is_caught_where_it_happens():
    links = [{"from": a, "to": b, "minutes": minutes} for a, b, minutes in [("W", "E", 10), ("P", "Q", 4)]]
    demand = {"process": "poisson", "pairs": [{"from": "W", "to": "E", "per_hour": 1}]}
    run = flown(scenario_of(CROSS, network={"links": links}, demand=demand), ("WE", 0, 300), ("PQ", 5, 300))
    assert len(found(run)) == 1
    metres, step, flights, level, position = closest(run)
    assert (metres, step, flights, level) == (pytest.approx(400), pytest.approx(25 / 3), (1, 2), 300)
    assert position == pytest.approx((0.2 * KM, 10 - 5 / 3 * KM))


@pytest.mark.parametrize(("separation_m", "conflicts"), [(707, 0), (708, 1)])
def test_the_separation_has_no_margin(separation_m, conflicts):
    scenario = scenario_of(CROSS, airspace={"separation_m": separation_m})
    assert len(found(flown(scenario, ("WE", 0, 300), ("SN", 0, 300)))) == conflicts


@pytest.mark.parametrize(("terminal_km", "metres"), [(0.99, 0), (1.1, 2000 * math.sqrt(1.1**2 - 1))])
def test_the_terminal_area_of_any_vertiport_is_left_out(terminal_km, metres):
    """They meet 1 km from a vertiport that neither uses."""
    scenario = scenario_of(CROSS | {"X": (1, 1)}, airspace={"terminal_km": terminal_km})
    assert closest(flown(scenario, ("WE", 0, 300), ("EW", 1, 300))).metres == pytest.approx(metres, abs=0.1)


@pytest.mark.parametrize(
    ("level", "settings", "problem"),
    [
        (None, {}, "no level"),
        (350, {}, "the level 350 m, which the scenario does not have"),
        (300, {"airspace.separation_m": 0}, "the level 300 m, which the scenario does not have"),
    ],
)
def test_a_flight_has_one_of_the_scenarios_levels(level, settings, problem):
    assert found(flown(scenario_of(CROSS).changed(settings), ("WE", 0, level))) == [f"flight 1 has {problem}"]


def test_a_diversion_is_audited_at_its_own_level():
    def diverted(level):
        run = flown(scenario_of(CROSS), ("WE", 0, 300), ("EW", 12, level), ("WE", 13, 400))
        first, _, other = run.flights
        flights = [replace(first, destination="W", planned_destination="E", landing_step=22, hold_steps=2), other]
        passages = [replace(row, flight=1) if row.flight == 2 else row for row in run.passages]
        return found(dataclasses.replace(run, flights=flights, passages=passages))

    assert diverted(300) == diverted(500) == []
    assert diverted(400)[0].startswith("flights 1 and 3 are 0 m apart")
    assert diverted(None) == ["flight 1 has no level"]


@pytest.mark.parametrize(("table", "conflicts"), [("flights", True), ("passages", False)])
def test_check_catches_levels_that_were_edited_in_one_table(table, conflicts, tmp_path):
    result = vertisync.run(scenario_of(CROSS), "fcfs", out=tmp_path)
    assert result.summary.closest_m >= 600 and command("check", tmp_path)[0] == 0
    rows = list(csv.reader((tmp_path / f"{table}.csv").read_text().splitlines()))
    for row in rows[1:]:
        row[rows[0].index("level_m")] = "300"
    (tmp_path / f"{table}.csv").write_text("\n".join(map(",".join, rows)))
    status, said = command("check", tmp_path, "--json")[:2]
    assert (status, "and passages.csv gives it" in said, "m apart" in said) == (1, True, conflicts)


@pytest.mark.parametrize("settings", [{"airspace.separation_m": 0}, {"demand.scale": 0}])
def test_there_is_no_closest_approach_without_the_rule_or_without_flights(settings):
    assert vertisync.run(scenario_of(CROSS).changed(settings), "fcfs").summary["closest_m"] is None


def metres_between(a, b):
    """Great circles, between arrays of latitude and longitude in radians."""
    haversine = np.sin((a - b) / 2) ** 2
    return 2000 * EARTH_RADIUS_KM * np.arcsin(np.sqrt(haversine[0] + np.cos(a[0]) * np.cos(b[0]) * haversine[1]))


@pytest.mark.parametrize("seed", range(6))
def test_dense_sampling_finds_the_same_distances(seed):
    """With bends, far north, and across longitude 180. Samples are 5 m of flight apart."""
    rng, lat, lon = random.Random(seed), (0, 45, 70)[seed % 3], (10, 180)[seed % 2]
    places = {id: (rng.uniform(-12, 12), rng.uniform(-12, 12)) for id in "ABCDEF"}
    scenario = scenario_of(places, lat, lon, airspace={"separation_m": 100_000, "terminal_km": 2})
    lines = {
        link: (a, ((a[0] + b[0]) / 2 + rng.uniform(-2, 2) * KM, a[1]), b) for link, (a, b) in scenario.lines.items()
    }
    scenario = dataclasses.replace(scenario, lines=lines)
    run = flown(scenario, *((rng.sample("ABCDEF", 2), rng.randrange(12), rng.choice([300, 400])) for _ in range(16)))
    steps, samples = np.arange(0, 30, 0.0025), {}
    for track in tracks(run):
        lats, lons, times, *_ = zip(*points(scenario, track), strict=True)
        at = np.array([np.interp(steps, times, np.unwrap(np.radians(x)), np.nan, np.nan) for x in (lats, lons)])
        for vertiport in scenario.file.vertiports:
            at[:, metres_between(at, np.radians(vertiport.position)[:, None]) <= 2000] = np.nan
        samples[track.flight.flight] = at
    sampled = {
        (a.flight, b.flight): np.nanmin(metres)
        for a, b in combinations(run.flights, 2)
        if a.level_m == b.level_m and not np.isnan(metres := metres_between(samples[a.flight], samples[b.flight])).all()
    }
    exact = {approach.flights: approach.metres for approach in close_approaches(scenario, tracks(run))}
    assert len(sampled) > 10 and exact == pytest.approx(sampled, abs=15, rel=0.001)
    assert all(exact[pair] < metres * 1.001 + 1 for pair, metres in sampled.items())
