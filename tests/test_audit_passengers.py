"""The audit follows each passenger: violations of journeys, priority and cancellations, planted in real runs."""

import dataclasses
from functools import cache

import pytest
from msgspec.structs import replace

import vertisync
from shared.model.disruptions import Disruptions
from tests.support import line
from vertisync.results.audit import against_summary, audit
from vertisync.results.rows import LegRow

JOURNEYS = "06:00,A,C", "06:00,C,D"
CLASSES = "06:00,A,B,4", "06:00,A,B,4", "06:01,A,B,4,1"
CANCELLED = "06:00,A,B,4", "06:00,A,B,4", "06:01,A,B,3,,,06:05", "06:02,A,B,2"


@cache
def flown(trips):
    result = vertisync.run(line(*trips, settings={"vertiports.A.pads": 1}), "fcfs")
    assert result.violations == []
    return result


def found(run, **changes):
    return "\n".join(map(str, audit(dataclasses.replace(run, **changes), Disruptions())))


def changed(rows, at, **changes):
    return [replace(row, **changes) if n == at else row for n, row in enumerate(rows)]


def test_on_two_flights_at_once():
    run = flown(JOURNEYS)
    first, second, other = (leg.flight for leg in run.legs)
    flights = [replace(f, origin="B", destination="C") if f.flight == other else f for f in run.flights]
    legs = [LegRow(1, 1, first), LegRow(1, 2, other), LegRow(2, 1, second)]
    assert "request 1 leaves before it can have changed aircraft at B" in found(run, flights=flights, legs=legs)
    assert "request 1 is at B, and does not match" in found(run, legs=[*run.legs, LegRow(1, 1, first)])


def test_leaves_a_stop_one_step_too_soon():
    run = flown(JOURNEYS)
    spent = run.scenario.network.transfer_steps + run.trips[0].stop_wait_steps
    for minutes, is_too_soon in (spent, False), (spent + 1, True):
        scenario = run.scenario.changed({"operations.transfer_minutes": minutes})
        assert ("request 1 leaves before it can have changed aircraft" in found(run, scenario=scenario)) == is_too_soon


def test_a_leg_that_starts_elsewhere():
    run = flown(JOURNEYS)
    legs = changed(run.legs, 1, flight=run.legs[2].flight)
    assert f"request 1 is at B, and does not match flight {run.legs[2].flight}" in found(run, legs=legs)


@pytest.mark.parametrize("status", ["flown", "diverted", "cancelled", "abandoned"])
def test_a_passenger_who_is_lost_at_a_stop_whatever_the_rows_say(status):
    run = flown(JOURNEYS)
    first, second = (next(f for f in run.flights if f.flight == leg.flight) for leg in run.legs[:2])
    left = first.landing_step + run.scenario.network.transfer_steps if status in ("cancelled", "abandoned") else None
    row = {"status": status, "legs": 1, "landing_step": first.landing_step, "stop_wait_steps": 0}
    trips, flights = changed(run.trips, 0, abandoned_step=left, **row), list(run.flights)
    flights[flights.index(second)] = replace(second, passengers=0)
    assert "request 1 " in found(run, trips=trips, flights=flights, legs=[run.legs[0], run.legs[2]])


def test_a_passenger_who_is_taken_out_of_every_table():
    run = flown(JOURNEYS)
    flights = [replace(f, passengers=0) if f.flight == run.legs[2].flight else f for f in run.flights]
    changes = {"trips": run.trips[:1], "legs": run.legs[:2], "flights": flights}
    assert "the requests from C to D are not the scenario's" in found(run, **changes)
    assert list(against_summary(dataclasses.replace(run, **changes)))


def test_boarding_before_one_of_a_higher_priority():
    run = flown(CLASSES)
    first, low, high = run.trips
    assert high.takeoff_step < low.takeoff_step

    def on_flight_of(trip, other):
        return replace(trip, flight=other.flight, takeoff_step=other.takeoff_step, landing_step=other.landing_step)

    trips = [first, on_flight_of(low, high), on_flight_of(high, low)]
    legs = [LegRow(trip.request, 1, trip.flight) for trip in trips]
    assert "request 2 leaves before one of another priority" in found(run, trips=trips, legs=legs)
    assert "of priority 1" in found(run, trips=changed(trips, 2, priority=0), legs=legs)


def test_a_higher_priority_that_goes_beyond_its_head_start():
    run = flown(CLASSES)
    scenario = run.scenario.changed({"operations.priority_minutes": 1})
    assert "request 3 leaves before one of another priority" in found(run, scenario=scenario)


def test_cancellations():
    run = flown(CANCELLED)
    assert [trip.status for trip in run.trips] == ["flown", "flown", "cancelled", "flown"]
    for step in 4, 6:
        assert "request 3 is cancelled without cause" in found(run, trips=changed(run.trips, 2, abandoned_step=step))
    assert "request 3 is cancelled without cause" in found(run, scenario=line(*CANCELLED[:2], "06:01,A,B,3"))
    for minute, stays in (run.trips[3].takeoff_step, True), (run.trips[3].takeoff_step + 1, False):
        scenario = line(*CANCELLED[:3], f"06:02,A,B,2,,,06:{minute:02}")
        assert ("request 4 stays after its cancellation" in found(run, scenario=scenario)) == stays
