"""Requests of which the planner hears ahead of time."""

import dataclasses
import pickle
import random

import pytest
from msgspec.structs import replace

import vertisync
from central_planner.policies.fcfs import FirstComeFirstServed
from shared.model.demand import Request, Trip
from shared.protocol.agent import Outgoing
from shared.protocol.messages import Notice
from shared.protocol.validator import MessageValidator
from tests.support import broken_rules, triangle_scenario
from tests.world_faults import random_faults
from tests.worlds import random_scenario

NOTICE = {"demand.notice_minutes": 10}
STEPS = 20


def bookings_seen(scenario):
    seen = {}

    class Watcher(FirstComeFirstServed):
        def plan(self, view):
            seen[view.step] = view.bookings
            return super().plan(view)

    return vertisync.run(scenario, Watcher), seen


def test_a_policy_sees_the_requests_within_the_notice_and_no_others():
    result, seen = bookings_seen(triangle_scenario(NOTICE))
    made = [Request(t.request, t.origin, t.destination, t.request_step) for t in result.trips]
    assert max(map(len, seen.values())) > 2
    for step, bookings in pickle.loads(pickle.dumps(seen)).items():
        assert bookings == tuple(request for request in made if step < request.step <= step + STEPS)
    assert [trip.booked_step for trip in result.trips] == [max(0, request.step - STEPS) for request in made]


def test_a_trips_own_booking_replaces_the_notice():
    scenario = triangle_scenario(NOTICE)
    trips = (
        Trip(30, "A", "C"),
        Trip(31, "A", "C", booked=40),
        Trip(40, "B", "C", booked=-9),
        Trip(50, "A", "C", booked=45),
    )
    scenario = dataclasses.replace(scenario, demand=replace(scenario.demand, process="trips", trips=trips))
    result, seen = bookings_seen(scenario)
    assert ([trip.booked_step for trip in result.trips], result.violations) == ([10, 31, 0, 45], [])
    assert [[request.id for request in seen[step]] for step in (0, 10, 30, 44, 45)] == [[3], [1, 3], [3], [], [4]]


@pytest.mark.parametrize("policy", ["fcfs", "vertisync-literal"])
@pytest.mark.parametrize("seed", range(6))
@pytest.mark.slow
def test_the_yardsticks_ignore_notice_whatever_the_faults(policy, seed):
    rng = random.Random(seed)
    scenario = random_scenario(rng)
    faults = random_faults(rng, scenario).file.document()
    faults["comms"] = [{"latency_minutes": 0.5, "jitter_minutes": 0.5, "drop": 0.1}]
    plain, booked = (
        vertisync.run(scenario.changed({"demand.notice_minutes": minutes}), policy, seed=seed, faults=faults)
        for minutes in (0, 7)
    )
    assert (booked.flights, booked.mishaps) == (plain.flights, plain.mishaps)
    assert [replace(trip, booked_step=None) for trip in booked.trips] == plain.trips


def test_a_flight_that_leaves_before_a_booked_request_goes_without_it():
    class Hasty(FirstComeFirstServed):
        def plan(self, view):
            if view.step:
                return super().plan(view)
            plan = vertisync.Plan(view)
            plan.add(1, "C", 0)
            return plan

    result = vertisync.run(triangle_scenario({"demand.notice_minutes": 60}), Hasty)
    assert {trip.booked_step for trip in result.trips} == {0}
    assert (result.flights[0].takeoff_step, result.flights[0].passengers, result.violations) == (0, 0, [])


def test_only_a_run_with_bookings_has_the_column_and_processes_give_the_same(tmp_path):
    vertisync.run(triangle_scenario(), "fcfs", out=tmp_path / "plain")
    vertisync.run(triangle_scenario(NOTICE), "fcfs", out=tmp_path / "booked", in_process=False)
    plain, booked = ((tmp_path / name / "trips.csv").read_text().splitlines() for name in ("plain", "booked"))
    assert ",booked_step,booked_time" in booked[0]
    at = booked[0].split(",").index("booked_step")
    assert [",".join(cells[:at] + cells[at + 2 :]) for cells in (line.split(",") for line in booked)] == plain
    opened = vertisync.load_run(tmp_path / "booked")
    assert (opened.trips, opened.violations) == (vertisync.run(triangle_scenario(NOTICE), "fcfs").trips, [])


@pytest.mark.parametrize(("settings", "booked_step"), [(NOTICE, None), (NOTICE, 0), (NOTICE, 999), ({}, 0)])
def test_the_audit_finds_a_wrong_booking(settings, booked_step):
    result = vertisync.run(triangle_scenario(settings), "fcfs")
    result.trips[-1].booked_step = booked_step
    assert broken_rules(result) == ["bookings"]


@pytest.mark.parametrize(
    ("sender", "to", "booked", "passes"),
    [
        ("demand", "planner", Request(1, "A", "C", 9), True),
        ("fleet", "planner", Request(1, "A", "C", 9), False),
        ("demand", "vertiport:A", Request(1, "A", "C", 9), False),
        ("demand", "planner", Request(1, "A", "Atlantis", 9), False),
        ("demand", "planner", Request(1, "A", "C", 4), False),
        ("demand", "planner", Request(1, "A", "C", 999), False),
        ("demand", "planner", Request(1, "A", "C", 9, passengers=0), False),
    ],
)
def test_a_notice_must_be_of_a_request_that_can_still_be_made(sender, to, booked, passes):
    validator = MessageValidator(triangle_scenario().network)
    assert (validator.objection(sender, Outgoing((to,), Notice((booked,))), 5) is None) == passes
