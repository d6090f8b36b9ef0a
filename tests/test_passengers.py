"""Flights that name who boards, and journeys of several flights. `test_audit_passengers.py` has the audit's part."""

import re
import runpy

import pytest

import vertisync
from central_planner.plan import Plan, UnsafePlan
from central_planner.state import PlannerState
from shared.model.demand import Request
from shared.protocol.messages import QueueReport
from tests.support import ROOT, first_view, line

EXAMPLES = ROOT / "examples"
Pooling = runpy.run_path(str(EXAMPLES / "pooling.py"))["Pooling"]
EVERY_PAIR = {"network": {"cruise_kmh": 120}}


def ways(result):
    """The vertiports that each request was flown through."""
    flights = {flight.flight: flight for flight in result.flights}
    found = {trip.request: trip.origin for trip in result.trips}
    for leg in result.legs:
        found[leg.request] += flights[leg.flight].destination
    assert result.violations == []
    return list(found.values())


def test_a_users_policy_pools_passengers_over_several_stops():
    scenario = line("06:00,A,D", "06:01,B,D,2", "06:02,C,D", **EVERY_PAIR)
    result = vertisync.run(scenario, Pooling)
    assert ways(result) == ["ABCD", "BCD", "CD"]
    assert [(f.aircraft, f.passengers) for f in result.flights if f.named] == [(1, 1), (1, 3), (1, 4)]
    first, *_, last = (flight for flight in result.flights if flight.named)
    trip = result.trips[0]
    assert (trip.takeoff_step, trip.landing_step, trip.legs) == (first.takeoff_step, last.landing_step, 3)
    flown = sum(f.landing_step - f.takeoff_step for f in result.flights if f.named)
    assert trip.wait_steps == trip.landing_step - trip.request_step - flown - 2 * scenario.network.transfer_steps


def test_a_policy_that_asks_for_the_route_of_a_whole_journey_is_told_of_next_stop():
    with pytest.raises(KeyError, match=r"from A to C.*next_stop"):
        line("06:00,A,C").network.route("A", "C")


class Tour(vertisync.Policy):
    """Flies one aircraft from A to B to C, with whoever waits at step 0. It leaves all else to the planner."""

    def __init__(self, requests=()):
        self.requests = requests

    def plan(self, view):
        plan = Plan(view)
        for end in "BC" if view.step == 0 else ():
            changed = plan.aircraft(1).ready + view.network.transfer_steps if end == "C" else 0
            plan.add(1, end, plan.earliest(1, end, changed), requests=self.requests)
        return plan


@pytest.mark.parametrize(("changes", "named"), [({}, ()), (EVERY_PAIR, (1,))])
def test_a_policy_that_flies_from_a_to_b_to_c_serves_a_request_from_a_to_c(changes, named):
    result = vertisync.run(line("06:00,A,C", **changes), Tour(named))
    assert (ways(result), len(result.flights)) == (["ABC"], 2)


def test_a_flight_that_names_someone_takes_nobody_else():
    result = vertisync.run(line("06:00,A,B", "06:00,A,C"), Tour([2]))
    assert ways(result) == ["AB", "ABC"]
    assert result.trips[1].takeoff_step == 0 < result.trips[0].takeoff_step


@pytest.mark.parametrize(
    ("flights", "problem"),
    [
        ([(1, "B", 0, [99])], "request 99 has arrived by then, or is not in view.queues"),
        ([(1, "B", 0, [1, 2, 3, 4, 5])], "they are 5 passengers, and the aircraft has 4 seats"),
        ([(1, "B", 0, [6])], "request 6 can board at B, from step 0"),
        ([(1, "B", 0, [1, 1])], "request 1 is named twice"),
        ([(1, "B", 9, [1]), (2, "B", 0, [1])], "request 1 is named twice"),
        ([(1, "B", 0, [1]), (2, "B", 9, [1])], "request 1 can board at B"),
        ([(1, "B", 0, [1]), (1, "C", 7, [1])], "request 1 can board at B, from step 8"),
        ([(1, "B", 0, []), (2, "B", 9, [1])], "request 1 can board at B"),
        ([(1, "B", 31, [1])], "request 1 leaves after step 30"),
        ([(1, "B", 0, [1]), (1, "C", 9, [1]), (1, "D", 20, [1])], "request 1 has arrived by then"),
        ([(1, end, 9 * n, [1]) for n, end in enumerate("BABABA")], "request 1 has no sure way on from there, or has"),
    ],
)
def test_names_that_cannot_board_are_refused_and_leave_the_plan_as_it_was(flights, problem):
    network = line("06:00,A,C", settings={"demand.patience_minutes": 30}).network
    plan = Plan(first_view(network, [("A", "C")] * 5 + [("B", "C")]))
    for *flight, named in flights[:-1]:
        plan.add(*flight, requests=named)
    before, (*flight, named) = (plan.flights, plan.request(1)), flights[-1]
    with pytest.raises(UnsafePlan, match=re.escape(f"rule 7 (requests): {problem}")):
        plan.add(*flight, requests=named)
    assert (plan.flights, plan.request(1)) == before


def test_a_request_in_place_of_its_id_gets_the_cure():
    view = first_view(line("06:00,A,B").network, [("A", "B")])
    with pytest.raises(TypeError, match=r"Pass request\.id"):
        Plan(view).add(1, "B", 0, requests=view.unplanned)


def test_news_from_a_stop_that_overtakes_that_from_the_origin_leaves_nobody_in_two_queues():
    state = PlannerState(line("06:00,A,C").network)
    at_origin, at_stop = Request(1, "A", "C", 0, via="B"), Request(1, "B", "C", 8, legs=1)
    state.read_vertiport("A", 0, QueueReport(0, True, (at_origin,), (), 2))
    state.read_vertiport("B", 8, QueueReport(0, True, (at_stop,), (), 2))
    state.read_vertiport("A", 1, QueueReport(1, True, (at_origin,), (), 2))
    assert state.view(9, 9, "").unplanned == (at_stop,)


@pytest.mark.parametrize("silent", ["planner", "fleet", "vertiport:A", "vertiport:B", "vertiport:C"])
def test_lost_messages_lose_nobody(silent):
    scenario = line("06:00,A,D", "06:01,B,D,2", "06:02,C,D", "06:09,A,D", **EVERY_PAIR)
    faults = {"comms": [{"drop": 0.3}], "outages": [{"agent": silent, "start": "06:05", "end": "06:25"}]}
    result = vertisync.run(scenario, Pooling, faults=faults)
    assert [way[-1] for way in ways(result)] == ["D"] * 4
    assert result.mishaps or silent in ("planner", "fleet")


@pytest.mark.parametrize(("ground_kmh", "status", "legs"), [(2, "flown", 2), (100, "diverted", 1)])
def test_a_diverted_passenger_is_flown_on_if_that_is_quicker(ground_kmh, status, legs):
    closure = {"vertiport": "B", "start": "06:02", "end": "07:00", "sudden": True}
    scenario = line("06:00,A,B", settings={"ground.kmh": ground_kmh})
    result = vertisync.run(scenario, "fcfs", faults={"closures": [closure]})
    [way], [trip] = ways(result), result.trips
    assert (trip.status, trip.legs, way[1] != "B", way[-1] == "B") == (status, legs, True, status == "flown")


@pytest.mark.parametrize("policy", ["shuttle.py:Shuttle", "full_or_late.py:FullOrLate", "pooling.py:Pooling"])
def test_the_examples_fly_journeys_without_the_planners_help(policy):
    scenario = line("06:00,A,D", "06:01,B,D,2", "06:02,D,B,1,1", "06:03,A,C,4")
    result = vertisync.run(scenario, f"{EXAMPLES}/{policy}")
    assert ways(result) == ["ABCD", "BCD", "DCB", "ABC"]
    assert not result.summary.get("rescued")


@pytest.mark.parametrize("listed", [0, -1])
def test_a_users_demand_can_give_priority_and_hears_only_of_first_flights(listed):
    class Ambulance(vertisync.DemandModel):
        def trips(self, parties):
            return [*parties, ("A", "C", 4), ("A", "C", 4, 1)] if self.step == 0 else parties

        def boarded(self, request, wait_minutes):
            heard.append(request.id)

    heard = []
    result = vertisync.run(line(f"06:00,A,C,4,{listed}"), "fcfs", agents={"demand": Ambulance()})
    assert (ways(result), heard) == (["ABC"] * 3, [3, 2, 1] if listed else [3, 1, 2])


def test_one_process_many_processes_and_kills_give_the_same_bytes(tmp_path):
    trips = "06:00,A,D", "06:01,B,D,2", "06:01,A,D,4,1", "06:02,D,A,1,,,06:04", "06:20,C,A,1,,06:00,06:15", "06:21,D,B"
    scenario = line(*trips, services=[{"from": "B", "to": "C", "every_minutes": 15}])
    policy = f"{ROOT}/tests/soak_policies.py:Wild"
    world = {"comms": [{"drop": 0.1, "jitter_minutes": 1}]}
    kills = {"kills": [{"agent": "*", "at": "06:13"}]}
    found = []
    for name, faults, in_process in ("one", world, True), ("many", world | kills, False), ("dead", world | kills, True):
        options = {"faults": faults, "out": tmp_path / name, "in_process": in_process}
        result = vertisync.run(scenario, policy, **options)
        found.append([(tmp_path / name / f"{table}.csv").read_bytes() for table in ("flights", "trips", "legs")])
        assert (result.violations, result.summary["restarts"]) == ([], 0 if name == "one" else 7)
    assert found[0] == found[1] == found[2]
    assert {trip.status for trip in result.trips} == {"flown", "cancelled"}
    assert max(trip.legs for trip in result.trips) >= 3
    assert any(flight.named for flight in result.flights)
    assert any(flight.service_step is not None for flight in result.flights)
