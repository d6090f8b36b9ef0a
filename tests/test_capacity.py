"""`capacity`: its figures, what it names as the limit, and that no run beats it."""

import json
import math
import random
from collections import Counter

import pytest

from shared.errors import BadInput
from shared.model.demand import Request
from tests.paper_model.formulation import formulate
from tests.support import launch, triangle_scenario, write_toml
from tests.worlds import random_scenario
from vertisync.analysis.bound import mean_wait_bound
from vertisync.analysis.capacity import capacity
from vertisync.analysis.common import most_places
from vertisync.analysis.steady import largest_factor
from vertisync.analysis.theorems import theorems
from vertisync.engine.simulation import simulate
from vertisync.scenario.scenario import build_scenario, load_scenario
from vertisync.scenario.setup import Setup

CORRIDOR = "the corridor through MERGE and SPLIT"
BATTERY = {"capacity_kwh": 90, "charge_kw": 120, "cruise_kw": 60}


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
        ({"battery": BATTERY}, 4 / 3, "the fleet"),
        ({"vertiports.B.pads": 1}, 1, "the pads at B"),
        (
            {"vertiports.B.stands": 1, "operations.turnaround_minutes": 10, "vertiports.A.aircraft": 9},
            0.5,
            "the stands at B",
        ),
        ({"battery": BATTERY | {"empty_share": 0.5}}, 40 / 27.5, "the fleet"),
        (
            {"battery": BATTERY, "operations.turnaround_minutes": 5, "operations.charge_in_turnaround": True},
            1,
            "the fleet",
        ),
        ({"battery": BATTERY, "vertiports.*.charger_kw": 60}, 1, "the fleet"),
        (
            {"battery": BATTERY | {"charge_kw": 60}, "vertiports.A.chargers": 1, "vertiports.B.chargers": 0},
            0.5,
            "the chargers at A",
        ),
        ({"battery": BATTERY, "vertiports.A.grid_kw": 30, "vertiports.B.chargers": 0}, 0.25, "the grid at A"),
    ],
)
def test_what_a_shuttle_sustains(settings, factor, limit):
    found = capacity(shuttle(settings))
    assert (found.max_factor, found.limits) == (pytest.approx(factor), (limit,))


def test_aircraft_charge_where_there_is_room_only_as_far_as_their_batteries_allow():
    def factor(kwh):
        battery = {"capacity_kwh": kwh, "charge_kw": 60, "cruise_kw": 60}
        return capacity(shuttle({"battery": battery, "vertiports.B.stands": 1}, aircraft=(8, 0))).max_factor

    assert (factor(5), factor(10)) == pytest.approx((1, 2))


def test_six_stands_and_a_quarter_of_an_hour_on_the_ground_give_48_movements_an_hour():
    settings = {"operations.pad_separation_minutes": 1, "operations.turnaround_minutes": 15}
    found = capacity(shuttle(settings | {"vertiports.B.pads": 2, "vertiports.B.stands": 6}, aircraft=(40, 0)))
    assert (2 * found.max_factor * found.requests_per_hour, found.limits) == (48, ("the stands at B",))


def test_a_curve_charges_no_faster_than_from_the_reserve_to_a_flights_energy():
    """The rate halves over those 5 kWh. That takes 10 ln 2 steps, or less as each step keeps its first rate."""
    curve = {"capacity_kwh": 20, "reserve_kwh": 10, "cruise_kw": 60, "charge_curve": [[0, 600], [0.5, 120], [1, 0]]}
    steps = 20 / capacity(shuttle({"battery": curve})).max_factor - 10
    assert 6 < steps < 10 * math.log(2)


def two_types(**slow):
    types = [{"id": "fast", "seats": 2}, {"id": "slow", "seats": 6, "cruise_kmh": 100} | slow]
    return shuttle(
        {"network.cruise_kmh": 200, "aircraft_types": types, "vertiports.A.aircraft": {"fast": 2, "slow": 2}}
    )


def test_each_type_carries_its_own_seats_at_its_own_speed():
    found = capacity(two_types())
    assert found.max_factor == pytest.approx(10 * (2 * 2 / 20 + 2 * 6 / 40))
    assert found.limits == ("the aircraft of type fast", "the aircraft of type slow")
    assert (found.min_aircraft, found.max_factor_unlimited_fleet) == (1, 30)
    assert "behind a slow one" in found.notes[0]


def test_a_type_counts_only_where_it_has_the_range():
    found = capacity(two_types(battery=BATTERY | {"capacity_kwh": 9}))
    assert (found.max_factor, found.limits) == (2, ("the aircraft of type fast",))


def test_wind_costs_more_one_way_than_it_gives_the_other():
    places = {"vertiports.A.lat": 0, "vertiports.A.lon": 0, "vertiports.B.lat": 0, "vertiports.B.lon": 0.1}
    wind = {"network.cruise_kmh": 200, "weather": {"wind_kmh": 100, "wind_from_degrees": 90}}
    assert capacity(shuttle(places | wind)).max_factor == pytest.approx(40 / (20 + 7))


@pytest.mark.slow
def test_what_the_figures_and_the_theorems_do_not_cover_is_said():
    scenario = shuttle({"vertiports.B.curfews": [{"start": "07:00", "end": "07:30"}]}, aircraft=(20, 0))
    assert "without a curfew" in capacity(scenario).notes[0]
    assert theorems(scenario).failed_assumptions == ("the theorem has no curfews",)
    scenario = shuttle({"battery": BATTERY, "vertiports.B.chargers": 1}, aircraft=(40, 0))
    assert "chargers" in theorems(scenario).failed_assumptions[0]
    with pytest.raises(ValueError, match="charge at one rate"):
        formulate(scenario.network, {}, 10)
    with pytest.raises(BadInput, match="has 2 types"):
        theorems(two_types())


@pytest.mark.parametrize("metres", [600, 0])
def test_rule_9_is_said_to_be_left_out_where_it_is_on(metres):
    scenario = triangle_scenario({"airspace.separation_m": metres})
    for said in capacity(scenario).notes, theorems(scenario).failed_assumptions:
        assert any("rule 9" in sentence for sentence in said) == bool(metres)


def test_links_of_no_steps_and_links_that_round_differently_give_the_right_figures():
    """From A the waypoints come at steps 1, 1 and 2, and from B at 1, 2 and 2. Each route takes 4 steps."""
    minutes = {"AX": 0.1, "BX": 0.4, "XY": 0.2, "YZ": 0.3, "ZC": 1, "CA": 2, "CB": 2}
    scenario = build_scenario(
        document(aircraft=(8, 8, 0), pairs=("AC", "BC"))
        | {
            "operations": {"pad_separation_minutes": 0.5},
            "network": {
                "waypoints": [{"id": id} for id in "XYZ"],
                "links": [{"from": a, "to": b, "minutes": time} for (a, b), time in minutes.items()],
            },
        }
    )
    network, found, applied = scenario.network, capacity(scenario), theorems(scenario)
    assert [network.route(start, "C").link_steps for start in "AB"] == [(1, 0, 1, 2), (1, 1, 0, 2)]
    assert (found.max_factor, applied.factor, found.notes) == (5, 5, ())  # One flight a step
    assert applied.slots == 6 + 1 + 3 + 3  # The nodes, and the steps inside ZC, CA and CB
    made = [Request(id, start, "C", 0) for id, start in enumerate("AABB", 1)]
    assert 4 * mean_wait_bound(network, made) == 0 + 1 + 2 + 3


def test_an_aircraft_in_the_air_holds_no_stand():
    found = capacity(
        shuttle({"vertiports.*.stands": 20}, aircraft=(20, 19), pairs=["AB"]).changed({"vertiports.*.pads": 10})
    )
    assert (found.max_factor, found.max_factor_unlimited_fleet) == (10, 10)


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


@pytest.mark.slow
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


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_a_swamped_run_of_real_aircraft_carries_no_more_than_the_bound(seed):
    """It is long, because the energy with which the batteries start is not steady."""
    rng, changes = (
        random.Random(seed),
        {"clock.end": "14:00", "demand.process": "poisson", "demand.patience_minutes": 8},
    )
    scenario = random_scenario(rng, real=True)
    while scenario.recorded:
        scenario = random_scenario(rng, real=True)
    scenario = scenario.changed(changes, demand_scale=3)
    result = simulate(Setup(scenario, "fcfs", seed))
    flown = Counter((trip.origin, trip.destination) for trip in result.trips if trip.status == "flown")
    steps = result.summary["last_step"]
    assert flown.total() > 10
    assert (
        largest_factor(scenario.network, {p: n / steps / most_places(scenario.network, p) for p, n in flown.items()})
        > 0.9
    )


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
