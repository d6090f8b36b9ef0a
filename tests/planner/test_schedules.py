"""What `vertisync` and `rolling` must both get right, and the baseline that they are scored against."""

import pytest

import vertisync
from central_planner.policies.rebalancing_lp import RebalancingLP
from tests.planner.test_cycles import network_of
from tests.planner.test_rolling import fly, recorded
from tests.support import first_view, triangle_scenario
from vertisync.inputs.clock import format_time

both = pytest.mark.parametrize("policy", ["vertisync", "rolling"])


def with_trips(folder, trips, end, **tables):
    """Trips are (minutes after 07:00, origin, destination, passengers)."""
    rows = [f"{format_time(7 * 3600 + round(60 * minute))},{a},{b},{party}" for minute, a, b, party in sorted(trips)]
    (folder / "trips.csv").write_text("\n".join(["time,origin,destination,passengers", *rows]))
    clock = {"start": "07:00", "end": end, "step_minutes": 0.5}
    return vertisync.build_scenario({"clock": clock, "demand": {"trips": str(folder / "trips.csv")}, **tables})


@both
@pytest.mark.parametrize(("minutes", "separation"), [(5.5, 2.5), (6.5, 2.5), (8, 2.5), (6.5, 3), (8.5, 2)])
@pytest.mark.slow
def test_a_saturated_pad_has_a_takeoff_in_nearly_every_separation(tmp_path, policy, minutes, separation):
    """Two long queues start out of step, so flights that leave as soon as they can do not pair up on the pads."""
    trips = [(0, "A", "B", 1), (1, "B", "A", 1), *[(3, "A", "B", 1), (3, "B", "A", 1)] * 25]
    scenario = with_trips(
        tmp_path,
        trips,
        "07:20",
        operations={"pad_separation_minutes": separation, "turnaround_minutes": 3},
        vertiports=[{"id": id, "pads": 1, "aircraft": 9} for id in "AB"],
        network={"links": [{"from": a, "to": b, "minutes": minutes} for a, b in ("AB", "BA")]},
    )
    assert fly(scenario, policy).summary["max_wait_minutes"] <= 1.08 * 25 * separation


@both
@pytest.mark.parametrize(("first", "others", "parked"), [(0, 1, 0), (0, 3, 0), (12, 1, 0), (12, 3, 0), (0, 2, 1)])
def test_no_aircraft_is_sent_away_from_the_only_demand(tmp_path, policy, first, others, parked):
    """Six aircraft stand where the six requests start."""
    places = [{"id": f"V{n}", "lat": 41.8 + n / 10, "lon": -87.6, "pads": 1, "stands": 4} for n in range(others)]
    places[-1]["aircraft"] = parked
    scenario = with_trips(
        tmp_path,
        [(first + 5 * n, "HOME", f"V{n % others}", 4) for n in range(6)],
        "07:45",
        operations={"pad_separation_minutes": 2, "turnaround_minutes": 5},
        aircraft_types=[{"id": "tilt", "like": "tiltrotor"}],
        vertiports=[{"id": "HOME", "lat": 41.8, "lon": -88.1, "pads": 1, "aircraft": 6}, *places],
    )
    result = fly(scenario, policy)
    assert result.summary["max_wait_minutes"] == 0
    assert all(flight.passengers for flight in result.flights if flight.origin == "HOME")


@both
def test_spare_aircraft_cross_to_a_far_city_before_it_runs_out(tmp_path, policy):
    """A request every ten minutes takes an aircraft 70 km to the west, and the east starts with four."""
    local = [(minute, *pair, 1) for minute in range(0, 180, 20) for pair in (("W1", "W2"), ("W2", "W1"))]
    places = {"W1": (45, 0), "W2": (45.1, 0), "E": (45, 0.89)}
    scenario = with_trips(
        tmp_path,
        local + [(minute, "E", "W1", 4) for minute in range(0, 180, 10)],
        "10:00",
        operations={"pad_separation_minutes": 1, "turnaround_minutes": 5},
        aircraft_types=[{"id": "tilt", "like": "tiltrotor"}],
        vertiports=[{"id": id, "lat": y, "lon": x, "pads": 2, "aircraft": 4} for id, (y, x) in places.items()],
    )
    assert fly(scenario, policy).summary["max_wait_minutes"] <= 1


def flights_of_lp(minutes, fleet, pairs):
    links = minutes | {pair[::-1]: time for pair, time in minutes.items()}
    plan = RebalancingLP().plan(first_view(network_of(links, fleet).network, [tuple(pair) for pair in pairs]))
    return sorted(flight.origin + flight.destination for flight in plan.flights)


def test_the_lp_evens_out_the_aircraft_in_the_least_flying_time():
    """The nearest move, B to C, would leave A to fly 9 minutes to D."""
    minutes = {"AB": 9, "AC": 3, "AD": 9, "BC": 2, "BD": 3, "CD": 9}
    assert flights_of_lp(minutes, {"A": 2, "B": 2}, []) == ["AC", "BD"]


def test_the_lp_counts_waiting_loads_before_it_shares_out_the_rest():
    assert flights_of_lp({"AB": 3}, {"A": 6}, ["BA", "BA"]) == ["AB"] * 4
    assert flights_of_lp({"AB": 3}, {"A": 1}, ["BA", "BA"]) == ["AB"]


def test_the_lp_moves_empty_aircraft_only_once_in_a_period(tmp_path):
    scenario = recorded(tmp_path, {"AB": 2}, {"A": 1, "B": 1}, [(1, "AB"), (21, "BA")])
    flights = vertisync.run(scenario, "rebalancing-lp", params={"period_minutes": 10}).flights
    assert [(f.origin, f.takeoff_step, f.passengers) for f in flights] == [
        ("A", 2, 1),
        ("B", 20, 0),
        ("B", 42, 1),
        ("A", 60, 0),
    ]


@pytest.mark.slow
def test_rolling_plans_no_jam_while_flights_run_late():
    scenario = triangle_scenario({"vertiports.*.pads": 1, "vertiports.A.aircraft": 9, "demand.scale": 8})
    late = {"delays": [{"phase": "air", "share": 1, "mean_minutes": 1}]}
    calm, delayed = (vertisync.run(scenario, "rolling", faults=faults).cycles for faults in (None, late))
    assert {cycle.status for cycle in calm if cycle.start_step > 12} - {"assigned", "greedy"}
    assert not {cycle.status for cycle in delayed if cycle.start_step > 12} - {"assigned", "greedy"}
