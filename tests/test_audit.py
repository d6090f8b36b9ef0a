"""The audit catches a planted violation of each rule, in tables that are otherwise clean."""

import dataclasses

import pytest
from msgspec.structs import replace

from shared.model.disruptions import Disruptions, Grounding, LinkClosure, PadClosure
from tests.support import on_time, triangle_scenario
from vertisync.engine.simulation import simulate
from vertisync.results.audit import audit
from vertisync.results.figures import Summary
from vertisync.results.result import Result
from vertisync.results.rows import ChargeRow, FlightRow, LegRow, TripRow
from vertisync.scenario.faults import NO_FAULTS
from vertisync.scenario.setup import Setup

# Steps: A or B to C 6, C to A or B 6, pad separation 4, turnaround 2. Aircraft 1-3 start at A, and 4 at B.
FLIGHTS = {
    1: FlightRow(1, 1, "A", "C", 0, 6, 1, 1, 1, level_m=300),
    2: FlightRow(2, 2, "A", "C", 1, 7, 2, 2, 1, level_m=400),
    3: FlightRow(3, 4, "B", "C", 10, 16, 1, 1, 0, level_m=300),
    4: FlightRow(4, 1, "C", "A", 11, 17, 2, 1, 0, level_m=400),
}
TRIPS = {1: TripRow(1, "A", "C", 1, 0, 0, 6, 1, "flown"), 2: TripRow(2, "A", "C", 1, 0, 1, 7, 2, "flown")}
BATTERY = {"capacity_kwh": 20, "reserve_kwh": 5, "charge_kw": 120, "takeoff_kwh": 2, "cruise_kw": 100, "landing_kwh": 2}
UNFLOWN = {"takeoff_step": None, "landing_step": None, "flight": None}


def broken_rules(flights=None, trips=None, settings=None, **disruptions):
    scenario = triangle_scenario(settings)
    flights = [replace(row, **(flights or {}).get(id, {})) for id, row in FLIGHTS.items()]
    flights = [replace(row, planned_destination=row.destination) for row in flights]
    trips = [replace(row, **(trips or {}).get(id, {})) for id, row in TRIPS.items()]
    trips = [replace(row, legs=int(bool(row.flight))) for row in trips]
    legs = [LegRow(row.request, 1, row.flight) for row in trips if row.flight]
    charges = [ChargeRow(1, "C", 8, 11, 120, 3)] if "battery" in (settings or {}) else []
    passages = on_time(scenario, flights)
    run = Result(scenario, NO_FAULTS, Summary(), flights, trips, [], [], [], None, passages, charges, legs)
    return {violation.rule for violation in audit(run, Disruptions(**disruptions))}


@pytest.mark.parametrize(
    "case",
    [
        {},
        {"settings": {"battery": BATTERY}, "flights": {1: {"takeoff_kwh": 20}, 4: {"takeoff_kwh": 14}}},
        {"settings": {"battery": BATTERY, "operations.seats": 1, "vertiports.C.stands": 2}},
        {"settings": {"demand.patience_minutes": 0.5}},
        {"pads": (PadClosure(2, 9, "C", 2),), "links": (LinkClosure(2, 10, ("W", "C")),)},
        {"groundings": (Grounding(1, 11, (1,)),)},
    ],
)
def test_what_is_just_within_the_rules_passes(case):
    assert broken_rules(**case) == set()


@pytest.mark.parametrize(
    ("rule", "case"),
    [
        ("rule 1 (routes)", {"flights": {3: {"landing_step": 17}}}),
        ("rule 1 (routes)", {"flights": {3: {"destination": "A"}}}),
        ("rule 2 (slots)", {"flights": {3: {"takeoff_step": 1, "landing_step": 7}}}),
        ("rule 3 (approach and departure)", {"flights": {2: {"takeoff_step": 0, "landing_step": 6}}}),
        ("rule 4 (pads)", {"flights": {2: {"takeoff_pad": 1}}}),
        ("rule 4 (pads)", {"flights": {2: {"landing_pad": 1}}}),
        ("rule 4 (pads)", {"flights": {4: {"takeoff_step": 10, "landing_step": 16}}}),
        ("rule 4 (pads)", {"flights": {3: {"takeoff_pad": 2}}}),
        ("rule 5 (turnaround)", {"settings": {"operations.turnaround_minutes": 3}}),
        ("rule 5 (turnaround)", {"flights": {3: {"aircraft": 3}}}),
        ("rule 5 (turnaround)", {"flights": {3: {"aircraft": 5}}}),
        ("rule 6 (energy)", {"settings": {"battery": BATTERY | {"charge_kw": 119}}}),
        ("rule 6 (energy)", {"settings": {"battery": BATTERY}, "flights": {1: {"takeoff_kwh": -5}}}),
        ("rule 6 (energy)", {"settings": {"battery": BATTERY}, "flights": {4: {"takeoff_kwh": 14.01}}}),
        ("rule 6 (energy)", {"flights": {1: {"takeoff_kwh": 20}}}),
        ("rule 7 (requests)", {"trips": {2: {"request_step": 2}}}),
        ("rule 7 (requests)", {"trips": {1: {"request": 2}, 2: {"request": 1}}}),
        ("rule 7 (requests)", {"trips": {2: {"flight": 3}}}),
        ("rule 7 (requests)", {"flights": {3: {"passengers": 1}}}),
        ("rule 7 (requests)", {"flights": {1: {"passengers": 0}}, "trips": {1: UNFLOWN | {"status": "unserved"}}}),
        ("rule 7 (requests)", {"flights": {1: {"passengers": 0}}, "trips": {1: {"passengers": 0}}}),
        ("rule 8 (the end)", {"trips": {2: {"request": 3}}}),
        ("rule 8 (the end)", {"trips": {2: {"request_step": 60}}}),
        ("rule 9 (airspace)", {"flights": {2: {"level_m": None}}}),
        (
            "seats",
            {"settings": {"operations.seats": 2}, "flights": {1: {"passengers": 3}}, "trips": {1: {"passengers": 3}}},
        ),
        ("stands", {"settings": {"vertiports.C.stands": 1}}),
        ("patience", {"settings": {"demand.patience_minutes": 0}}),
        (
            "patience",
            {
                "settings": {"demand.patience_minutes": 5},
                "flights": {2: {"passengers": 0}},
                "trips": {2: UNFLOWN | {"status": "abandoned", "abandoned_step": 10}},
            },
        ),
        ("closures", {"links": (LinkClosure(10, 11, ("W", "C")),)}),
        ("closures", {"pads": (PadClosure(1, 2, "A", 1),)}),
        ("closures", {"pads": (PadClosure(1, 8, "C", 1),)}),
        ("closures", {"pads": (PadClosure(10, 11, "C", 2),)}),
        ("groundings", {"groundings": (Grounding(1, 12, (1,)),)}),
    ],
)
def test_a_planted_violation_is_caught(rule, case):
    assert rule in broken_rules(**case)


def test_two_requests_in_one_aircraft_need_seats():
    case = {
        "flights": {1: {"passengers": 2}, 2: {"passengers": 0}},
        "trips": {2: {"takeoff_step": 0, "landing_step": 6, "flight": 1}},
    }
    assert broken_rules(**case) == {"rule 7 (requests)"}
    assert broken_rules(**case, settings={"operations.seats": 2}) == set()


@pytest.mark.parametrize("scale", [1, 1.5])
def test_a_recorded_passenger_who_never_became_a_request_is_missed(scale, tmp_path):
    (path := tmp_path / "trips.csv").write_text("time,origin,destination,passengers\n06:01,A,C,5\n06:20,B,C,1\n")
    scenario = triangle_scenario({"operations.seats": 4}).changed(trips=path, demand_scale=scale)
    result = simulate(Setup(scenario, "fcfs"))
    assert not result.violations
    flights = [flight for flight in result.flights if flight.takeoff_step < 40]
    trips = [trip for trip in result.trips if trip.origin == "A"]
    legs = [leg for leg in result.legs if leg.request <= len(trips)]
    changed = dataclasses.replace(result, flights=flights, trips=trips, legs=legs, passages=on_time(scenario, flights))
    [lost] = audit(changed, Disruptions())
    assert str(lost).startswith("rule 7 (requests), step 40: the requests from B to C are not the scenario's")
