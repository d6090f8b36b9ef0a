"""Planning by priority, and taking back flights: for a cancelled booking, and by a user's policy."""

from statistics import fmean

import pytest

import vertisync
from central_planner.policies import BUILT_IN
from vertisync.inputs.clock import format_time

POLICIES = ("fcfs", "vertisync", "rolling")
START = 6 * 3600


def town(folder, trips, aircraft=1, **operations):
    """Every flight takes five minutes, and a step is a minute. A trip is (minute, "AB", priority, cancelled)."""

    def time(minute):
        return "" if minute is None else format_time(START + 60 * minute)

    rows = [f"{time(minute)},{a},{b},{priority},{time(cancelled)}" for minute, (a, b), priority, cancelled in trips]
    (folder / "trips.csv").write_text("\n".join(["time,origin,destination,priority,cancelled", *rows]))
    return vertisync.build_scenario(
        {
            "clock": {"start": "06:00", "end": time(max(trip[0] for trip in trips) + 5), "step_minutes": 1},
            "operations": {"pad_separation_minutes": 1, "turnaround_minutes": 1} | operations,
            "vertiports": [{"id": id, "pads": 2, "aircraft": aircraft * (id == "A")} for id in "ABCD"],
            "network": {"links": [{"from": a, "to": b, "minutes": 5} for a in "ABCD" for b in "ABCD" if a != b]},
            "demand": {"trips": str(folder / "trips.csv")},
        }
    )


def flown(result):
    assert not result.violations
    return [flight.origin + flight.destination for flight in result.flights]


@pytest.mark.parametrize("policy", POLICIES)
def test_priority_gets_the_next_aircraft_on_a_pair_with_no_queue_to_jump(policy, tmp_path):
    trips = [(0, pair, 0, None) for pair in ("AB", "BA", "AC", "CA", "AB")] + [(2, "DC", 1, None)]
    result = vertisync.run(town(tmp_path, trips), policy)
    assert flown(result)[2] == "DC"  # The first flight has left, and the second fetches the aircraft.
    assert result.trips[-1].takeoff_step == 12
    assert {trip.status for trip in result.trips} == {"flown"}


@pytest.mark.parametrize("policy", POLICIES)
def test_no_class_starves_while_a_higher_one_could_fill_every_aircraft(policy, tmp_path):
    """Priority alone needs three aircraft, for two hours. The others are more, so it is served greedily."""
    trips = [(0, "CD", 0, None)] * 4 + [(minute, "AB", 1, None) for minute in range(0, 120, 4)]
    trips += [(minute, "DC", 0, None) for minute in range(0, 120, 3)]
    result = vertisync.run(town(tmp_path, sorted(trips, key=lambda trip: trip[0]), 2, priority_minutes=20), policy)
    assert not result.violations
    assert all(trip.takeoff_step < 100 for trip in result.trips if trip.origin == "C")
    first, others = (fmean(trip.wait_steps for trip in result.trips if trip.priority == p) for p in (1, 0))
    assert first < others


@pytest.mark.parametrize("policy", ["fcfs", "vertisync", "vertisync-literal"])
def test_a_cancelled_flight_goes_with_the_flight_that_would_fetch_its_aircraft(policy, tmp_path):
    kept = vertisync.run(town(tmp_path, [(0, "AB", 0, None), (0, "CD", 0, None)]), policy)
    result = vertisync.run(town(tmp_path, [(0, "AB", 0, None), (0, "CD", 0, 3)]), policy)
    assert flown(kept) == ["AB", "BC", "CD"]
    assert [(m.origin + m.destination, m.reason) for m in result.mishaps] == [("BC", "replanned"), ("CD", "replanned")]
    assert "CD" not in flown(result)


def test_a_cancelled_flight_stays_if_another_passenger_needs_its_seat_or_its_aircraft(tmp_path):
    first = [(0, "AB", 0, None), (0, "BC", 0, 3)]
    for other, flights in (("BC", ["AB", "BC"]), ("CD", ["AB", "BC", "CD"])):
        result = vertisync.run(town(tmp_path, [*first, (0, other, 0, None)], seats=2), "fcfs")
        assert (flown(result), result.mishaps) == (flights, [])


@pytest.mark.parametrize("policy", sorted(BUILT_IN.keys() - {"timetable"}))
def test_no_policy_flies_for_a_booking_that_was_cancelled_before_its_time(policy, tmp_path):
    scenario = town(tmp_path, [(30, "AB", 0, 29)]).changed({"demand.notice_minutes": 30})
    assert "AB" not in flown(vertisync.run(scenario, policy))


class Restless(vertisync.Policy):
    """Takes back all that it can whenever a request comes."""

    def __init__(self):
        self.heard = []

    def withdraw(self, view):
        return [flight for flights in view.departures.values() for flight in flights if view.new_requests]

    def plan(self, view):
        self.heard += [request.id for request in view.new_requests]
        plan = vertisync.Plan(view)
        for request in view.unplanned:
            if not plan.serves(request):
                vertisync.serve(plan, request.origin, request.destination)
        return plan


def test_a_policy_may_use_the_slots_that_it_withdraws_in_the_same_step(tmp_path):
    scenario = town(tmp_path, [(minute, "AB", 0, None) for minute in (0, 0, 0, 0, 1)], 5, pad_separation_minutes=4)
    result = vertisync.run(scenario, Restless)
    assert result.mishaps
    assert [f.takeoff_step for f in result.flights] == [f.takeoff_step for f in vertisync.run(scenario, "fcfs").flights]


@pytest.mark.parametrize("comms", [{"drop": 0.3}, {"latency_minutes": 1, "jitter_minutes": 1, "duplicate": 0.3}])
def test_withdrawing_over_a_poor_radio_loses_nobody(comms, tmp_path):
    trips = [
        (2 * n, ("AB", "BC", "CA", "DA")[n % 4], int(n % 7 == 3), 2 * n + 4 if n % 5 == 4 else None) for n in range(20)
    ]
    scenario, faults, own = town(tmp_path, trips, 3), {"comms": [comms]}, Restless()
    for policy in (own, "fcfs", "vertisync"):
        result = vertisync.run(scenario, policy, faults=faults)
        assert not result.violations
        assert any(mishap.reason == "replanned" for mishap in result.mishaps)
        assert all(t.status == "flown" or (t.status == "cancelled" and t.request % 5 == 0) for t in result.trips)
    assert len(own.heard) == len(set(own.heard)) >= 16  # No pause hides a request from `plan`.
