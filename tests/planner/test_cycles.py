"""`vertisync` and `vertisync-literal`: single plans, and whole runs."""

import os
import random
import subprocess
import sys
from itertools import pairwise

import pytest

from central_planner.policies.cycles import literal, solving
from central_planner.policies.cycles import vertisync as policy_code
from central_planner.policies.cycles.cycle import CycleRequests
from central_planner.policies.cycles.literal import LiteralVertiSync, least_flights
from central_planner.policies.cycles.model import Model, Prices, Scope
from central_planner.policies.cycles.vertisync import VertiSync
from shared.model.pads import NumberedPads
from tests.planner.small_cycles import airborne, last_takeoff, waiting
from tests.support import ROOT, first_view, triangle_scenario
from vertisync.engine.simulation import simulate
from vertisync.scenario.faults import build_faults
from vertisync.scenario.scenario import build_scenario, load_scenario
from vertisync.scenario.setup import Setup

AC, BC, CA = ("A", "C"), ("B", "C"), ("C", "A")
BOTH = pytest.mark.parametrize("policy", ["vertisync", "vertisync-literal"])
BOTH_CLASSES = pytest.mark.parametrize("policy", [VertiSync, LiteralVertiSync])


def plan_for(policy, pairs, settings=None):
    return policy().plan(first_view(triangle_scenario(settings).network, pairs))


def fly(scenario, policy, seed=1, **faults):
    result = simulate(Setup(scenario, policy, seed, build_faults(faults)))
    assert result.violations == []
    return result


def network_of(minutes, fleet, pads=9):
    """Direct links, named by two letters, with no turnaround."""
    places = sorted({place for link in minutes for place in link})
    first = next(iter(minutes))
    return build_scenario(
        {
            "clock": {"start": "06:00", "end": "06:30", "step_minutes": 1},
            "operations": {"pad_separation_minutes": 4, "turnaround_minutes": 0},
            "vertiports": [{"id": id, "pads": pads, "aircraft": fleet.get(id, 0)} for id in places],
            "network": {"links": [{"from": a, "to": b, "minutes": time} for (a, b), time in minutes.items()]},
            "demand": {"process": "poisson", "pairs": [{"from": first[0], "to": first[1], "per_hour": 20}]},
        }
    )


@BOTH_CLASSES
def test_nothing_is_planned_before_the_first_request(policy):
    assert plan_for(policy, []) is None


def test_the_model_waits_less_than_taking_requests_in_turn():
    """The one aircraft should fly the two short requests before the older, long one."""
    network = network_of({"AB": 9, "BA": 9, "AC": 1, "CA": 1}, {"A": 1}).network
    plan = VertiSync().plan(first_view(network, [("A", "B"), AC, CA]))
    assert (plan.status, waiting(plan)) == ("optimal", 0 + 1 + 2)


def test_literal_would_rather_wait_than_fly_empty():
    network = network_of({"AB": 9, "BA": 9, "CB": 2, "BC": 2}, {"A": 1, "C": 1}).network
    view = first_view(network, [("B", "A"), ("A", "B")])
    thrifty, quick = LiteralVertiSync().plan(view), VertiSync().plan(view)
    assert (thrifty.status, airborne(thrifty), waiting(thrifty)) == ("optimal", 18, 9)
    assert (airborne(quick), waiting(quick)) == (20, 2)


def test_requests_that_balance_each_other_still_need_an_aircraft_brought_to_them():
    network = network_of({"AB": 5, "BA": 5, "BC": 1, "CB": 1}, {"A": 1}).network
    cycle = CycleRequests.current(first_view(network, [BC, ("C", "B")]), closed=True)
    assert least_flights(cycle) == {("A", "B"): 1, BC: 1, ("C", "B"): 1}


@pytest.mark.parametrize("occupancy", [False, True])
@pytest.mark.parametrize("seed", range(40))
def test_the_pools_of_pads_allow_just_what_pads_can_serve(seed, occupancy):
    rng = random.Random(seed)
    scenario = network_of({"AB": 1, "BA": 1}, {"A": 5, "B": 5}, pads=rng.randint(2, 3 + occupancy))
    network = scenario.changed({"operations.pad_occupancy": occupancy}).network
    steps = {origin: set(rng.sample(range(8), rng.randint(1, 4))) for origin in "AB"}
    cycle = CycleRequests.current(first_view(network, []), closed=False)
    model = Model(cycle, Scope(range(8), dict.fromkeys([("A", "B"), ("B", "A")], range(8))), Prices(lambda _: 1, 1))
    for (step, route, _), variable in model.flights:
        model.program.equal(step in steps[route.origin], [variable])
    pads = NumberedPads(network.vertiports[0].pads, network.pad_separation, occupancy)
    fits = all(pads.can_serve(steps[here], [step + 1 for step in steps[there]]) for here, there in ("AB", "BA"))
    repeat = f"pytest tests/planner/test_cycles.py -k 'pools and {seed}'"
    assert (model.program.solve() is not None) == fits, repeat


@BOTH_CLASSES
def test_a_cycle_with_seats_shares_flights(policy):
    plan = plan_for(policy, [AC] * 7, {"operations.seats": 4})
    assert [flight.takeoff for flight in plan.flights if flight.pair == AC] == [0, 1]


@BOTH_CLASSES
def test_no_flight_is_made_for_a_passenger_who_will_have_left(policy):
    plan = plan_for(policy, [BC] * 3, {"demand.patience_minutes": 2})
    assert [flight.takeoff for flight in plan.flights if flight.pair == BC] == [0]


@BOTH_CLASSES
def test_an_idle_aircraft_gives_up_its_stand(policy):
    plan = plan_for(policy, [AC], {"vertiports.C.aircraft": 1, "vertiports.C.stands": 1})
    loaded, away = sorted((flight for flight in plan.flights if "C" in flight.pair), key=lambda flight: flight.origin)
    assert (loaded.takeoff, away.origin) == (0, "C")
    assert away.takeoff <= loaded.landing
    assert plan.status in ("optimal", "horizon limit")


@BOTH_CLASSES
def test_a_battery_with_slack_adds_no_waiting(policy):
    battery = {"capacity_kwh": 200, "reserve_kwh": 5, "charge_kw": 120, "cruise_kw": 200}
    plain, charged = (plan_for(policy, [BC] * 4, settings) for settings in (None, {"battery": battery}))
    assert last_takeoff(plain) > 10
    assert waiting(charged) <= waiting(plain) + 4
    assert charged.status != "optimal"


@BOTH_CLASSES
def test_at_the_solvers_limit_the_greedy_plan_flies_and_says_so(policy, monkeypatch):
    monkeypatch.setattr(solving, "ITERATIONS", 1)
    plan = plan_for(policy, [AC, BC] * 4)
    assert plan.status == "greedy: no solution within limits"
    assert len(plan.takeoffs(AC)) == len(plan.takeoffs(BC)) == 4


@BOTH_CLASSES
@pytest.mark.slow
def test_a_cycle_too_large_to_solve_is_planned_greedily(policy):
    network = load_scenario("metro").network
    pairs = [route.pair for route in random.Random(1).choices(network.routes, k=1000)]
    plan = policy().plan(first_view(network, pairs))
    assert plan.status == "greedy: too large to solve"
    assert sum(len(plan.takeoffs(pair)) for pair in set(pairs)) == 1000


@BOTH
def test_greedy_plans_alone_serve_everyone(policy, monkeypatch):
    monkeypatch.setattr(policy_code, "MOST_FLIGHTS", 0)
    monkeypatch.setattr(literal, "MOST_VARIABLES", 0)
    result = fly(triangle_scenario({"demand.scale": 3}), policy)
    assert "greedy: too large to solve" in {cycle.status for cycle in result.cycles}
    assert result.summary["unserved"] == 0


def test_literal_flies_each_request_in_the_first_cycle_after_it():
    result = fly(triangle_scenario({"demand.scale": 3}), "vertisync-literal")
    starts = [cycle.start_step for cycle in result.cycles]
    assert len(starts) > 3
    for before, start, after in zip([-1, *starts], starts, [*starts[1:], 10**6], strict=False):
        members = [trip for trip in result.trips if before < trip.request_step <= start]
        assert members
        assert all(start <= trip.takeoff_step < after for trip in members)


@BOTH
@pytest.mark.slow
def test_a_cycle_starts_as_soon_as_the_last_ones_requests_have_left(policy):
    result = fly(triangle_scenario({"demand.scale": 5}), policy)
    starts = [cycle.start_step for cycle in result.cycles if cycle.status not in ("mid-cycle", "rebalancing")]
    busy = 0
    for start, after in pairwise(starts):
        end = max(trip.takeoff_step for trip in result.trips if trip.request_step <= start)
        assert after > end
        if any(trip.request_step <= end + 1 <= trip.takeoff_step for trip in result.trips):
            busy += 1
            assert after == end + 1
    assert busy >= 2


def test_only_vertisync_sends_aircraft_home_before_they_are_needed():
    def ahead_of_need(policy):
        result = fly(triangle_scenario({"demand.scale": 0.7, "clock.end": "07:00"}), policy)
        waited = {step for trip in result.trips for step in range(trip.request_step, trip.takeoff_step + 1)}
        return [flight for flight in result.flights if flight.takeoff_step not in waited]

    assert ahead_of_need("vertisync-literal") == []
    assert any(flight.origin == "C" for flight in ahead_of_need("vertisync"))


@BOTH
def test_a_silent_vertiport_does_not_hold_up_the_others(policy):
    silence = [{"agent": "vertiport:B", "start": "06:10", "end": "09:00"}]
    result = fly(triangle_scenario({"demand.scale": 2}), policy, outages=silence)
    assert max(trip.takeoff_step for trip in result.trips if trip.origin == "A") < 360
    assert result.summary["unserved"] == 0


@BOTH
@pytest.mark.slow
def test_a_cancelled_flight_is_planned_again_within_its_cycle(policy):
    scenario = triangle_scenario({"demand.scale": 8, "clock.end": "06:10"})
    longest = max(fly(scenario, policy).cycles, key=lambda cycle: cycle.requests).start_step
    start, end = (scenario.clock.time_at(longest + steps) for steps in (2, 6))
    result = fly(scenario, policy, groundings=[{"aircraft": 1, "start": start, "end": end}])
    assert result.mishaps
    assert any(longest + 2 <= cycle.start_step <= longest + 4 for cycle in result.cycles)
    assert result.summary["unserved"] == 0


@BOTH
def test_a_battery_that_holds_one_flight_and_a_slow_charger_still_serve_everyone(policy):
    battery = {"capacity_kwh": 15.5, "reserve_kwh": 5, "charge_kw": 20, "cruise_kw": 200}
    summary = fly(triangle_scenario({"battery": battery}), policy).summary
    assert summary["served"] == summary["requested"] > 5


@pytest.mark.slow
def test_with_four_seats_the_la_fleet_carries_three_times_the_demand():
    summary = fly(load_scenario("la", {"operations.seats": 4}, demand_scale=3), "vertisync").summary
    assert summary["served_by_end"] >= 0.97 * summary["requested"] > 1300


@pytest.mark.slow
def test_vertisync_waits_less_than_fcfs_on_la():
    ours, theirs = (fly(load_scenario("la"), policy) for policy in ("vertisync", "fcfs"))
    assert ours.summary["mean_wait_minutes"] < theirs.summary["mean_wait_minutes"]


def test_plans_do_not_depend_on_the_hash_seed():
    code = (
        "from tests.planner.test_cycles import *\n"
        "network = load_scenario('metro').network\n"
        "view = first_view(network, [route.pair for route in random.Random(1).choices(network.routes[:40], k=12)])\n"
        "print(VertiSync().plan(view).flights, LiteralVertiSync().plan(view).flights)"
    )
    outputs = {
        subprocess.check_output([sys.executable, "-c", code], cwd=ROOT, env=os.environ | {"PYTHONHASHSEED": seed})
        for seed in ("1", "2")
    }
    assert len(outputs) == 1
