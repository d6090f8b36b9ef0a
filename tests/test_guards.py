"""Vertiports and the fleet trust no schedule. Each test stands a scripted planner in for the real one."""

import pytest

from aircraft_agent.agent import Fleet
from aircraft_agent.dynamics import Dynamics
from shared.model.disruptions import Disruptions
from shared.model.flight import FlightPlan
from shared.protocol.agent import Agent, Outgoing, Phase, Reply
from shared.protocol.messages import Clearance, Schedule
from tests.support import triangle_scenario
from vertisync.engine.simulation import simulate
from vertisync.scenario.faults import build_faults
from vertisync.scenario.setup import Setup

EVERYONE = ("vertiport:A", "vertiport:B", "vertiport:C")
BATTERY = {"capacity_kwh": 20, "reserve_kwh": 5, "charge_kw": 120, "cruise_kw": 200}


class Scripted(Agent):
    def __init__(self, outbox, phase=Phase.PLAN):
        self.outbox, self.phase = outbox, phase

    def handle(self, now, mail):
        outgoing = self.outbox.pop(now.step, None) if now.phase is self.phase else None
        return Reply((outgoing,) if outgoing else (), now.next(self.phase))


def flight(id, aircraft, pair, takeoff):
    return FlightPlan(id, aircraft, *pair, takeoff, takeoff + 6)


def fly(*flights, later=None, settings=None, faults=None):
    """The flights that flew, and why the others did not."""
    scenario = triangle_scenario({"demand.scale": 0} | (settings or {}))
    schedules = {0: flights} | (later or {})
    planner = Scripted({step: Outgoing(EVERYONE, Schedule(tuple(said))) for step, said in schedules.items()})
    result = simulate(Setup(scenario, "fcfs", 1, build_faults(faults or {})), {"planner": planner})
    assert result.violations == []
    return [row.flight for row in result.flights], {m.flight: (m.agent, m.reason) for m in result.mishaps}


def test_the_origin_refuses_takeoffs_that_break_pad_separation():
    flights = [flight(n, n, "AC", n) for n in (1, 2, 3)]
    assert fly(*flights, settings={"vertiports.C.pads": 3}) == ([1, 2], {3: ("vertiport:A", "pads")})


def test_the_destination_refuses_landings_that_break_pad_separation():
    flights = flight(1, 1, "AC", 0), flight(2, 2, "AC", 1), flight(3, 4, "BC", 2)
    assert fly(*flights) == ([1, 2], {3: ("vertiport:C", "pads")})


def test_one_takeoff_and_one_landing_a_step():
    assert fly(flight(1, 1, "AC", 0), flight(2, 4, "BC", 0)) == ([1], {2: ("vertiport:C", "approach")})
    at_c = {"vertiports.C.aircraft": 2}
    assert fly(flight(1, 5, "CA", 0), flight(2, 6, "CB", 0), settings=at_c) == ([1], {2: ("vertiport:C", "departure")})


def test_a_flight_needs_its_route_and_its_time():
    wrong = FlightPlan(1, 1, "A", "C", 0, 5), flight(2, 1, "AB", 0)
    assert fly(*wrong) == ([], {1: ("vertiport:C", "route"), 2: ("vertiport:B", "route")})


def test_the_origin_clears_no_aircraft_that_is_elsewhere_or_turning_round():
    flights = flight(1, 4, "AC", 20), flight(2, 1, "AC", 0), flight(3, 1, "CA", 7)
    assert fly(*flights) == ([2], {1: ("vertiport:A", "aircraft"), 3: ("vertiport:C", "aircraft")})


@pytest.mark.parametrize(("back", "outcome"), [(12, ([1], {2: ("fleet", "energy")})), (13, ([1, 2], {}))])
def test_the_fleet_refuses_to_eat_the_reserve(back, outcome):
    assert fly(flight(1, 1, "AC", 0), flight(2, 1, "CA", back), settings={"battery": BATTERY}) == outcome


def test_the_fleet_refuses_a_slot_that_is_taken():
    links = [{"from": a, "to": b, "minutes": 1.5} for a, b in ("AW", "BW", "WC", "WA")]
    flights = flight(1, 1, "AC", 0), flight(2, 4, "BA", 0)
    assert fly(*flights, settings={"network.links": links}) == ([1], {2: ("fleet", "slot")})


def test_a_stand_is_booked_only_against_a_departure_that_frees_it_in_time():
    settings = {"vertiports.C.aircraft": 1, "vertiports.C.stands": 1}
    comes = flight(2, 1, "AC", 2)
    assert fly(flight(1, 5, "CA", 8), comes, settings=settings) == ([2, 1], {})
    assert fly(flight(1, 5, "CA", 9), comes, settings=settings) == ([1], {2: ("vertiport:C", "stands")})


def test_the_fleet_does_not_leave_for_a_stand_whose_departure_is_not_cleared():
    settings = {"vertiports.C.aircraft": 1, "vertiports.C.stands": 1}
    outcome = fly(flight(1, 4, "CA", 5), flight(2, 1, "AC", 2), settings=settings)
    assert outcome == ([], {1: ("vertiport:C", "aircraft"), 2: ("fleet", "stands")})


def test_a_booking_whose_flight_never_comes_is_freed():
    settings = {"vertiports.C.stands": 1, "vertiports.C.pads": 1}
    faults = {"comms": [{"from": "vertiport:A", "to": "fleet", "end": "06:00:30", "drop": 1}]}
    outcome = fly(flight(1, 1, "AC", 0), later={1: [flight(2, 4, "BC", 1)]}, settings=settings, faults=faults)
    assert outcome == ([2], {1: ("", "lost")})


def test_a_clearance_that_comes_late_is_void():
    faults = {"comms": [{"from": "vertiport:A", "to": "fleet", "latency_minutes": 1}]}
    assert fly(flight(1, 1, "AC", 1), flight(2, 2, "AC", 2), faults=faults) == ([2], {1: ("fleet", "late")})


def test_a_closure_stops_new_flights_and_lets_the_airborne_land_even_with_the_radio_down():
    faults = {"closures": [{"vertiport": "C", "start": "06:01"}], "outages": [{"agent": "*", "start": "06:00:30"}]}
    assert fly(flight(1, 1, "AC", 1), flight(2, 2, "AC", 2), faults=faults) == ([1], {2: ("fleet", "closure")})


def test_a_planner_cannot_clear_a_flight_itself():
    planner = Scripted({0: Outgoing(("fleet",), Clearance(flight(1, 1, "AC", 0), 0, 0))})
    result = simulate(Setup(triangle_scenario({"demand.scale": 0}), "fcfs"), {"planner": planner})
    assert (result.flights, result.summary["bad_messages"]) == ([], 1)


STANDS = {"demand.scale": 0, "vertiports.C.stands": 4, "vertiports.C.pads": 1}


def test_a_closure_of_one_pad_keeps_what_is_booked_for_a_flight_in_the_air():
    faults = {"closures": [{"vertiport": "C", "pads": 1, "start": "06:00:30"}]}
    settings = STANDS | {"vertiports.C.pads": 2}
    outcome = fly(flight(1, 1, "AC", 0), later={2: [flight(2, 4, "BC", 2)]}, settings=settings, faults=faults)
    assert outcome == ([1], {2: ("vertiport:C", "pads")})


def test_a_clearance_that_comes_after_the_departures_of_its_step_leaves_no_flight_in_the_air():
    said = {0: flight(1, 1, "AC", 1), 5: flight(2, 2, "AC", 5)}
    planner = Scripted({step: Outgoing(EVERYONE, Schedule((plan,))) for step, plan in said.items()}, Phase.FLY)
    result = simulate(Setup(triangle_scenario(STANDS), "fcfs"), {"planner": planner})
    assert [(row.flight, row.landing_step) for row in result.flights] == [(1, 7)]
    assert [(m.flight, m.agent, m.reason) for m in result.mishaps] == [(2, "fleet", "late")]


class SlowFirstFlight(Dynamics):
    def __init__(self):
        self.flights = []

    def start(self, flight, step):
        self.flights.append(flight)

    def advance(self, step):
        for flight in self.flights:
            if step >= flight.due + 3 * (flight.plan.id == 1 and flight.link == 1):
                flight.link += 1
                flight.passages.append((flight.route.nodes[flight.link], step))
        arrived = [flight for flight in self.flights if flight.is_holding]
        self.flights = [flight for flight in self.flights if not flight.is_holding]
        return arrived


def test_other_dynamics_say_when_a_flight_arrives_and_the_pads_stay_separated():
    scenario = triangle_scenario(STANDS)
    planner = Scripted({0: Outgoing(EVERYONE, Schedule((flight(1, 1, "AC", 0), flight(2, 2, "AC", 4))))})
    fleet = Fleet(scenario.network, Disruptions(), dynamics=SlowFirstFlight())
    result = simulate(Setup(scenario, "fcfs"), {"planner": planner, "fleet": fleet})
    assert [(f.planned_landing_step, f.landing_step, f.hold_steps) for f in result.flights] == [(6, 9, 0), (10, 13, 3)]
    assert (result.violations, result.summary["bad_messages"]) == ([], 0)
