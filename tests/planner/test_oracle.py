"""The paper's formulation by aircraft and slot, and our model beside it."""

import pytest

from central_planner.policies.cycles.literal import LiteralVertiSync
from central_planner.policies.cycles.vertisync import VertiSync
from shared.model.flight import FlightPlan
from shared.protocol.agent import Agent, Moment, Outgoing, Phase, Reply
from shared.protocol.messages import Schedule
from tests.paper_model.formulation import accepts, formulate, least_airborne_steps
from tests.planner.small_cycles import SEEDS, SmallCycle, airborne, small_cycle
from tests.seeds import each_seed
from tests.support import triangle_scenario, with_type
from vertisync.engine.simulation import simulate
from vertisync.scenario.setup import Setup

BATTERY = {"capacity_kwh": 20, "reserve_kwh": 5, "charge_kw": 120, "cruise_kw": 200}


def flight(aircraft, pair, takeoff):
    return FlightPlan(100 * aircraft + takeoff, aircraft, *pair, takeoff, takeoff + 6)


def accepted(flights, settings=None, queues=None, printed_pads=False):
    network = triangle_scenario(settings).network
    return accepts(formulate(network, queues or {}, 14, printed_pads=printed_pads), flights)


@each_seed(SEEDS, quick=5)
def test_literal_and_the_oracle_reach_the_same_airborne_time(seed):
    cycle = small_cycle(seed)
    plan = cycle.plan(LiteralVertiSync)
    assert (plan.status, airborne(plan)) == ("optimal", cycle.optimum(plan))
    assert cycle.accepts(plan)


def test_pads_bind_in_some_of_those_cycles():
    assert sum(small_cycle(seed).pads_bind() for seed in SEEDS) >= 10


@each_seed(SEEDS, quick=5)
def test_with_batteries_the_oracle_accepts_both_policies_plans(seed):
    cycle = small_cycle(seed, battery=True)
    assert cycle.accepts(cycle.plan(LiteralVertiSync))
    assert cycle.accepts(cycle.plan(VertiSync))


def test_the_oracle_finds_a_better_plan_when_there_is_one():
    network = triangle_scenario({"vertiports.A.aircraft": 1, "battery": BATTERY}).network
    cycle = SmallCycle(network, [("A", "C"), ("A", "C")])
    assert least_airborne_steps(cycle.oracle(32), below=19) == 18
    assert least_airborne_steps(cycle.oracle(32), below=18) is None
    assert least_airborne_steps(cycle.oracle(5)) is None


class Broadcast(Agent):
    def __init__(self, flights):
        self.outbox = [Outgoing(("vertiport:A", "vertiport:B", "vertiport:C"), Schedule(tuple(flights)))]

    def handle(self, now, mail):
        return Reply((self.outbox.pop(),) if now == Moment(0, Phase.PLAN) and self.outbox else (), now.next(Phase.PLAN))


def test_the_printed_pad_constraints_accept_a_schedule_that_a_vertiport_refuses():
    """C has two pads. A landing holds one for ten steps, so the two takeoffs after it would share the other."""
    settings = {"operations.pad_separation_minutes": 5, "vertiports.C.aircraft": 2, "demand.scale": 0}
    flights = flight(1, "AC", 0), flight(5, "CA", 7), flight(6, "CA", 8)
    assert accepted(flights, settings, printed_pads=True)
    assert not accepted(flights, settings)

    result = simulate(Setup(triangle_scenario(settings), "fcfs"), {"planner": Broadcast(flights)})
    assert [(mishap.agent, mishap.reason) for mishap in result.mishaps] == [("vertiport:C", "pads")]
    assert (len(result.flights), result.violations) == (2, [])


@pytest.mark.parametrize(
    ("first", "second", "safe_from", "settings"),
    [
        pytest.param((1, "AC", 0), (4, "BC"), 1, {}, id="2e"),
        pytest.param((1, "AC", 0), (2, "AC"), 4, {"vertiports.A.pads": 1}, id="2f"),
        pytest.param((1, "AC", 0), (1, "CA"), 8, {}, id="2g"),
        pytest.param((1, "AC", 0), (4, "BC"), 4, {"vertiports.C.pads": 1}, id="2i"),
        pytest.param((1, "AC", 0), (1, "CA"), 13, {"battery": BATTERY}, id="3"),
    ],
)
@pytest.mark.slow
def test_each_constraint_binds_to_the_step(first, second, safe_from, settings):
    assert not accepted([flight(*first), flight(*second, safe_from - 1)], settings)
    assert accepted([flight(*first), flight(*second, safe_from)], settings)


def test_a_battery_fills_no_further_than_its_capacity():
    network = triangle_scenario({"battery": BATTERY}).network
    late = [flight(1, "AC", 10), flight(1, "CA", 22)]
    assert not accepts(formulate(network, {}, 23), late)
    assert accepts(formulate(network, {}, 23), [late[0], flight(1, "CA", 23)])


def test_every_request_needs_a_flight_within_the_horizon():
    assert accepted([flight(1, "AC", 0)], queues={("A", "C"): 1})
    assert not accepted([flight(1, "AC", 0)], queues={("A", "C"): 2})
    assert not accepted([flight(1, "AC", 15)])


def test_it_refuses_what_the_paper_does_not_model():
    with pytest.raises(ValueError, match="no seats"):
        formulate(with_type(triangle_scenario().network, seats=4), {}, 5)
