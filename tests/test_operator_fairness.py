"""What one operator may not do to another: in the air, on a common stand, and at a charger."""

from itertools import permutations
from statistics import fmean

import pytest

from aircraft_agent.shared_air import SharedAir
from shared.model.disruptions import Disruptions
from shared.model.flight import FlightPlan, Reason
from shared.protocol import messages as m
from tests.operators import RING, city, crowded_air
from tests.test_operators import MISUSE, fly, waits
from vertiport_agent.tower import Tower
from vertisync import build_scenario
from vertisync.engine.state import RunState
from vertisync.scenario.setup import Setup


def with_trips(document, folder, *rows):
    (path := folder / "trips.csv").write_text("\n".join(["time,origin,destination,operator", *sorted(rows)]), "utf-8")
    return document | {"demand": {"trips": path}}


def test_of_two_that_ask_for_one_waypoint_in_one_step_no_vertiports_name_wins(tmp_path):
    document = city(end="09:00")
    fleets = {"A": {"blue-air": 20}, "B": {}, "C": {"red-air": 20}, "D": {}}
    document["vertiports"] = [{"id": id, "pads": 4, "aircraft": fleet} for id, fleet in fleets.items()]
    links = [{"from": a, "to": b, "minutes": 3} for id in fleets for a, b in ((id, "W"), ("W", id))]
    routes = [[a, "W", b] for a, b in ("AB", "BA", "CD", "DC")]
    document["network"] = {"waypoints": [{"id": "W"}], "links": links, "routes": routes}
    times = [f"{hour:02}:{minute}0" for hour in (6, 7, 8) for minute in range(6)]
    result = fly(with_trips(document, tmp_path, *(f"{at},{trip}" for at in times for trip in ("A,B,blue", "C,D,red"))))
    assert [sorted(pair) for pair in zip(waits(result, "blue"), waits(result, "red"), strict=True)] == [[0, 1]] * 18
    assert 4 <= sum(waits(result, "blue")) <= 14


@pytest.mark.parametrize("limit", ["waypoint", "level"])
def test_an_operator_that_books_all_the_air_an_hour_ahead_keeps_a_rival_only_behind_its_airborne_flights(
    limit, tmp_path
):
    document = crowded_air(limit, ["blue", {"id": "red", "policy": f"{MISUSE}:BookAhead"}])
    document["clock"]["end"] = "06:40"
    trips = [f"06:{10 + 3 * n},V{n},V{(n + 5) % 12},blue" for n in range(8)]
    result = fly(with_trips(document, tmp_path, *trips))
    assert max(waits(result, "blue")) <= max(flight.landing_step - flight.takeoff_step for flight in result.flights)
    assert len(result.flights) > 4 * len(trips)


def test_only_a_waiting_flight_of_a_busier_operator_gives_way_and_never_a_service():
    document = crowded_air("waypoint") | {"demand": {"pairs": [{"from": "V0", "to": "V1", "per_hour": 1}]}}
    air = SharedAir(build_scenario(document).network)

    def flight(operator, step, **more):
        aircraft, pair = (1, ("V0", "V1")) if operator == "blue" else (3, ("V3", "V4"))
        return FlightPlan(step, aircraft, *pair, step, step + 7, operator=operator, **more)

    reds = [flight("red", step, service_step=4 if step == 4 else None) for step in range(9)]
    assert not any(map(air.promise, reds))
    assert air.promise(flight("blue", 0)) == {flight("blue", 0): Reason.SLOT}
    air.note_takeoff(reds[2])
    losers = []
    for blue in (flight("blue", step) for step in range(2, 9)):
        losers += (lost.operator for lost in air.promise(blue))
        air.cancel(blue)  # It still counts, if red has given way to it. So the last finds red no busier than blue.
    assert losers == ["blue", "red", "blue", "red", "red", "red", "blue"]


@pytest.mark.parametrize("share", [0.05, 0.3, 0.5])
def test_a_few_long_flights_do_not_keep_a_rival_from_the_only_level_all_day(share, tmp_path):
    document = city([{"id": "blue", "pad_share": share}, "red"], end="10:00") | {"airspace": {"levels_m": [300]}}
    document["vertiports"] = [
        {"id": "A", "lat": 34, "lon": -118, "pads": 4, "aircraft": {"red-air": 20}},
        {"id": "B", "lat": 34, "lon": -117.55, "pads": 4, "aircraft": {"blue-air": 1}},
    ]
    reds = (f"{6 + minute // 60:02}:{minute % 60:02},A,B,red" for minute in range(0, 240, 16))
    result = fly(with_trips(document, tmp_path, "06:30,B,A,blue", *reds))
    assert waits(result, "blue")[0] < 2 * (result.flights[0].landing_step - result.flights[0].takeoff_step)


def test_a_departure_does_not_give_way_while_an_aircraft_in_the_air_needs_its_stand():
    document, ids = crowded_air("waypoint", aircraft=1, pads=2), list(RING)[:4]
    document["clock"]["end"] = "06:45"
    document["vertiports"] = [site | {"stands": 2} for site in document["vertiports"][:4]]
    document["vertiports"][3]["aircraft"] = {"blue-air": 1}
    document["network"]["links"] = document["network"]["links"][:8]
    document["battery"] = {"capacity_kwh": 100, "reserve_kwh": 20, "charge_kw": 600, "cruise_kw": 200}
    document["demand"] = {"pairs": [{"from": a, "to": b, "per_hour": 2} for a, b in permutations(ids, 2)]}
    result = fly(document, seed=15)
    assert (result.summary.cancelled_flights["slot"] > 0, result.summary.hold_minutes) == (True, 0)


def test_a_common_stand_is_kept_for_the_flight_that_has_booked_it():
    document = city(aircraft=1, stands=4)
    document["vertiports"][0]["stands"] = 3
    network = build_scenario(document).network
    blues, reds = FlightPlan(2, 3, "B", "A", 0, 9, operator="blue"), FlightPlan(3, 4, "B", "A", 1, 6, operator="red")
    tower, leaving = (
        Tower(network, network.vertiport("A"), Disruptions()),
        FlightPlan(5, 2, "A", "B", 2, 7, operator="red"),
    )
    assert [tower.book(flight, 0) for flight in (blues, leaving, reds)] == [None] * 3
    tower.release(leaving)
    landed = [tower.sequence(m.PadRequest(None, (m.Holding(f, 99, 99, False),)), 9).landing for f in (reds, blues)]
    assert landed == [None, blues.id]


def test_a_common_stand_is_not_kept_for_a_booking_that_no_longer_needs_it():
    document = city(aircraft=1, stands=4)
    document["vertiports"][0] |= {"stands": 3, "aircraft": {"red-air": 1}}
    network = build_scenario(document).network
    tower = Tower(network, network.vertiport("A"), Disruptions())
    reds = FlightPlan(1, 3, "B", "A", 35, 40, operator="red"), FlightPlan(3, 1, "A", "B", 30, 35, operator="red")
    late, early = FlightPlan(2, 2, "B", "A", 9, 14, operator="blue"), FlightPlan(4, 4, "C", "A", 1, 6, operator="blue")
    assert [tower.book(flight, 0) for flight in (*reds, late, early)] == [None] * 4
    for flight in (early, late):
        tower.expire(flight.takeoff)
        tower.note_airborne(flight)
        request = m.PadRequest(None, (m.Holding(flight, 99, 99, False),))
        assert tower.sequence(request, flight.landing).landing == flight.id
        tower.land(flight, 0, flight.landing)


def test_a_flight_carries_energy_to_wait_for_a_stand_because_a_rival_can_stop_the_departure_there():
    def extra_kwh(*operators):
        document = city(operators, aircraft=1, stands=4, type={"like": "tiltrotor"})
        network = RunState(Setup(build_scenario(document), "fcfs", 1)).network
        return network.aircraft_types[0].by_pair["A", "B"].onward_kwh

    assert extra_kwh("blue", "red") > extra_kwh("blue") == 0


def test_only_as_many_common_stands_are_kept_as_are_booked(tmp_path):
    """Blue's second flight books a common stand and lands first. Its first then needs one, long before red's comes."""
    document = with_trips(city(["blue", "red", "green"]), tmp_path, "06:00,C,A,blue", "06:01,B,A,blue", "06:02,D,A,red")
    document["vertiports"] = [
        {"id": "A", "lat": 34, "lon": -118.4, "pads": 4, "stands": 5, "aircraft": {"red-air": 1}},
        {"id": "B", "lat": 34, "lon": -118.3, "pads": 4, "aircraft": {"blue-air": 1, "green-air": 1}},
        {"id": "C", "lat": 34.2, "lon": -118.4, "pads": 4, "aircraft": {"blue-air": 1}},
        {"id": "D", "lat": 33.45, "lon": -118.4, "pads": 4, "aircraft": {"red-air": 1}},
    ]
    assert [flight.hold_steps for flight in fly(document).flights] == [0, 0, 0]


@pytest.mark.parametrize("policy", ["fcfs", "vertisync", "rolling"])
def test_a_flight_does_not_wait_for_its_turn_at_a_charger_that_nobody_else_uses(policy, tmp_path):
    def wait(*operators):
        document = city(operators, aircraft=0, chargers=1, type={"like": "tiltrotor", "initial_charge": 0.25})
        document["vertiports"][0]["aircraft"]["blue-air"] = 1
        document["vertiports"][2]["aircraft"] = dict.fromkeys(["red-air"][: len(operators) - 1], 1)
        document["network"]["cruise_kmh"] = 30
        runs = (fly(with_trips(document, tmp_path, "06:00,A,B,blue"), policy, seed=seed) for seed in (1, 2, 3))
        return fmean(result.trips[0].wait_steps for result in runs)

    assert 0 < wait("blue") >= wait({"id": "blue", "pad_share": 0.1}, "red") - 1


def test_a_policy_whose_error_is_not_text_ends_no_rivals_day(tmp_path):
    result = fly(
        city(["blue", {"id": "red", "policy": f"{MISUSE}:Garbled"}], per_hour=1, end="06:20"), out=tmp_path / "run"
    )
    assert r"\udcff" in result.summary["operators"]["red"]["error"]


def test_the_reason_for_unserved_requests_names_a_rival_that_stays_on_every_stand(tmp_path):
    document = with_trips(city(aircraft=1, stands=4), tmp_path, "06:00,B,A,blue")
    document["vertiports"][0]["aircraft"] = {"red-air": 4}
    result = fly(document, faults={"format": 1, "outages": [{"agent": "planner:red"}]})
    assert result.summary.unserved_pairs[0]["reason"].startswith("every stand at A stays taken by other operators")
