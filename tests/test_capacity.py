"""`capacity`: its figures, what it names as the limit, and that no run beats it."""

import json
import math
import random
from collections import Counter

import pytest

from tests.support import launch, write_toml
from tests.worlds import random_scenario
from vertisync.analysis.capacity import capacity
from vertisync.analysis.steady import largest_factor
from vertisync.analysis.theorems import theorems
from vertisync.engine.simulation import simulate
from vertisync.inputs.scenario import build_scenario, load_scenario
from vertisync.inputs.setup import Setup

CORRIDOR = "the corridor through MERGE and SPLIT"


def document(links=("AB", "BA"), aircraft=(4, 0), pairs=("AB",)):
    """Flights of ten steps, pads for one takeoff in ten steps each, and a request in ten steps on each pair."""
    return {
        "format": 1,
        "clock": {"start": "06:00", "end": "08:00", "step_minutes": 0.5},
        "operations": {"pad_separation_minutes": 5},
        "vertiports": [{"id": id, "pads": 5, "aircraft": count} for id, count in zip("ABCD", aircraft, strict=False)],
        "network": {"links": [{"from": a, "to": b, "minutes": 5} for a, b in links]},
        "demand": {"pairs": [{"from": a, "to": b, "per_hour": 12} for a, b in pairs]},
    }


def shuttle(settings=None, **changes):
    return build_scenario(document(**changes)).changed(settings)


@pytest.mark.parametrize(("name", "own", "unlimited"), [("la", 1, 1), ("la-full", 0.94, 1), ("metro", 1.22, 1.25)])
def test_the_built_in_scenarios(name, own, unlimited):
    found = capacity(load_scenario(name))
    assert (round(found.max_factor, 2), round(found.max_factor_unlimited_fleet, 2)) == (own, unlimited)


@pytest.mark.parametrize(
    ("aircraft", "limits"), [(31, ("the fleet",)), (32, (CORRIDOR, "the fleet")), (33, (CORRIDOR,))]
)
def test_a_limit_is_named_only_if_every_way_to_fly_the_demand_fills_it(aircraft, limits):
    found = capacity(load_scenario("la", aircraft=aircraft))
    assert (found.limits, found.limits_unlimited_fleet, found.min_aircraft) == (limits, (CORRIDOR,), 32)


@pytest.mark.parametrize(
    ("settings", "factor", "limit"),
    [
        ({}, 2, "the fleet"),
        ({"operations.turnaround_minutes": 5}, 1, "the fleet"),
        ({"operations.seats": 3}, 6, "the fleet"),
        ({"demand.scale": 4}, 0.5, "the fleet"),
        ({"demand.patience_minutes": 1}, 2, "the fleet"),
        ({"battery": {"capacity_kwh": 90, "charge_kw": 120, "cruise_kw": 60}}, 4 / 3, "the fleet"),
        ({"vertiports.B.pads": 1}, 1, "the pads at B"),
        ({"vertiports.B.stands": 1}, 10 / 11, "the stands at B"),
    ],
)
def test_what_a_shuttle_sustains(settings, factor, limit):
    found = capacity(shuttle(settings))
    assert (found.max_factor, found.limits) == (pytest.approx(factor), (limit,))


def test_aircraft_charge_where_there_is_room_only_as_far_as_their_batteries_allow():
    def factor(kwh):
        battery = {"capacity_kwh": kwh, "charge_kw": 60, "cruise_kw": 60}
        return capacity(shuttle({"battery": battery, "vertiports.B.stands": 1})).max_factor

    assert (factor(5), factor(10)) == pytest.approx((10 / 21, 10 / 11))


def test_too_many_aircraft_for_the_stands_are_in_the_way():
    found = capacity(
        shuttle({"vertiports.*.stands": 20}, aircraft=(20, 19), pairs=["AB"]).changed({"vertiports.*.pads": 10})
    )
    assert (found.max_factor, found.max_factor_unlimited_fleet) == (5, 10)


def test_the_least_fleet_and_the_share_that_a_smaller_one_flies():
    found = capacity(shuttle({"demand.profile": [{"at": "07:00", "factor": 2.6}, {"at": "09:00", "factor": 9}]}))
    assert (found.peak_factor, found.min_aircraft, found.max_share_flown) == (2.6, 6, pytest.approx(2 / 2.6, 1e-5))
    assert capacity(shuttle({"demand.scale": 6})).min_aircraft is None


def test_no_demand_is_sustained_on_a_one_way_network():
    found = capacity(shuttle(links=["AB"]))
    assert (found.max_factor, found.max_factor_unlimited_fleet, found.min_aircraft) == (0, 0, None)
    assert found.limits == ("the lack of a way back from B to A",)


def test_aircraft_serve_only_the_parts_that_they_can_reach():
    islands = {"links": ["AB", "BA", "CD", "DC"], "aircraft": (7, 0, 1, 0), "pairs": ["AB", "CD"]}
    assert capacity(shuttle(**islands)).max_factor == 0.5
    islands["links"].append("BC")
    assert capacity(shuttle(**islands)).max_factor == 2


def test_zero_demand_has_no_limit(tmp_path):
    found = capacity(shuttle({"demand.scale": 0}))
    assert (found.max_factor, found.limits, found.min_aircraft) == (math.inf, (), 0)
    done = launch("capacity", "--scenario", "la", "--demand-scale", 0, "--theory", "--json")
    assert json.loads(done.stdout, parse_constant=pytest.fail)["max_factor"] is None


@pytest.mark.parametrize(("seats", "passengers", "factor"), [(None, 3, 4), (4, 1, 16), (4, 3, 4), (4, 8, 2)])
def test_recorded_trips_count_at_their_mean_rate(tmp_path, seats, passengers, factor):
    rows = "".join(f"06:{minute:02},A,B,{passengers}\n" for minute in range(0, 60, 5))
    (tmp_path / "trips.csv").write_text(f"time,origin,destination,passengers\n{rows}")
    found = capacity(shuttle({"operations.seats": seats} if seats else {}).changed(trips=tmp_path / "trips.csv"))
    assert (found.max_factor, found.peak_factor) == (factor, 2)


@pytest.mark.parametrize("seed", range(10))
def test_a_swamped_run_flies_no_more_than_the_bound(seed):
    """The flights of a finite run are not quite steady: they start from full batteries, and end anywhere."""
    changes = {"clock.end": "10:00", "demand.process": "poisson", "demand.patience_minutes": 8}
    scenario = random_scenario(random.Random(seed)).changed(changes, demand_scale=3)
    result = simulate(Setup(scenario, "fcfs", seed))
    flown = Counter((flight.origin, flight.destination) for flight in result.flights)
    loads = {pair: count / result.summary["last_step"] for pair, count in flown.items()}
    assert flown.total() > 10
    assert largest_factor(scenario.network, loads) > 0.9


def test_theorem_1_applies_to_a_symmetric_shuttle_with_enough_aircraft():
    applied = theorems(shuttle(aircraft=(20, 0)))
    assert (applied.symmetric, applied.fleet, applied.failed_assumptions, applied.factor) == (True, 20, (), 5)


def test_theorem_1_is_not_trusted_where_turnarounds_make_its_fleet_too_small():
    scenario = shuttle({"operations.turnaround_minutes": 10}, aircraft=(20, 0))
    applied = theorems(scenario)
    assert capacity(scenario).max_factor < applied.factor
    assert "turnaround" in applied.failed_assumptions[0]


def test_the_command_shows_the_papers_first_example():
    done = launch("capacity", "--theory", "--scenario", "la", "--set", "vertiports.*.pads=1")
    assert done.returncode == 0, done.stderr
    assert "(0.1, 0, 0, 0.1, 0, 0, 0, 0)" in done.stdout
    assert "the pads at RDB" in done.stdout
    assert "RDB to DTE has no opposite" in done.stdout


def test_the_command_prints_json(tmp_path):
    path = write_toml(tmp_path / "shuttle.toml", document())
    found = json.loads(launch("capacity", "--scenario", path, "--theory", "--json").stdout)
    assert (found["max_factor"], found["max_factor_unlimited_fleet"], found["limits"]) == (2, 5, ["the fleet"])
    assert found["theory"]["service_vectors"][0][0]["per_step"] == 0.1
