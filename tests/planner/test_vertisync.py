"""What only `vertisync` promises: its guarantee beside mid-cycle flights, and its objective."""

import dataclasses
import random

import pulp
import pytest
from msgspec.structs import replace

import vertisync
from central_planner.plan import Plan
from central_planner.policies.cycles import vertisync as policy_code
from central_planner.policies.cycles.cycle import CycleRequests, serve_loads
from central_planner.policies.cycles.model import Model, Prices
from central_planner.policies.cycles.solving import solve
from central_planner.policies.cycles.vertisync import VertiSync
from central_planner.solver import Program
from tests.planner.small_cycles import small_cycle
from tests.planner.test_cycles import network_of
from tests.support import first_view, triangle_scenario
from tests.worlds import random_scenario

AB, BA, AC, CA = ("A", "B"), ("B", "A"), ("A", "C"), ("C", "A")


class Promising(VertiSync):
    """Starts a cycle as the paper does, and notes the takeoff step that each of its requests is given."""

    def __init__(self):
        super().__init__()
        self.promised, self.cycle = {}, set()

    def plan(self, view):
        plan = super().plan(view)
        queued = {request.id for queue in view.queues.values() for request in queue}
        if plan and plan.memo != view.memo:
            assert not self.cycle & queued, "a cycle starts before the last is over"
            takeoffs = {id: step for pair in view.queues for id, step in plan.takeoffs(pair).items()}
            assert takeoffs.keys() == queued, "a request that waits at a cycle's start is not scheduled"
            self.promised |= {id: min(step, self.promised.get(id, step)) for id, step in takeoffs.items()}
            self.cycle = {request.id for request in view.unplanned}
        return plan


BUSY = [{}, {"operations.seats": 3}, {f"vertiports.{id}.stands": 3 for id in "ABC"}]
BUSY.append({"battery": {"capacity_kwh": 30, "reserve_kwh": 5, "charge_kw": 120, "cruise_kw": 200}})


@pytest.mark.parametrize("settings", BUSY, ids=["plain", "seats", "stands", "battery"])
@pytest.mark.slow
def test_all_who_wait_at_a_cycles_start_are_scheduled_and_nothing_later_delays_them(settings):
    policy = Promising()
    result = vertisync.run(
        triangle_scenario({"demand.scale": 3, "clock.end": "07:00", "vertiports.B.aircraft": 3} | settings), policy
    )
    assert (result.violations, result.summary["unserved"]) == ([], 0)
    assert "mid-cycle" in {cycle.status for cycle in result.cycles}
    promised = [trip for trip in result.trips if trip.request in policy.promised]
    assert len(promised) > 10
    assert [trip for trip in promised if trip.takeoff_step > policy.promised[trip.request]] == []


@pytest.mark.parametrize("seed", range(10))
def test_the_guarantee_holds_on_random_networks(seed):
    policy = Promising()
    result = vertisync.run(random_scenario(random.Random(seed), extras=False), policy)
    assert all(trip.takeoff_step <= policy.promised.get(trip.request, trip.takeoff_step) for trip in result.trips)


def waits(tmp_path, trips, fleet, policy="vertisync"):
    """A is 20 minutes from B, and 2 from C."""
    file = tmp_path / "trips.csv"
    file.write_text("time,origin,destination\n" + "\n".join(trips))
    scenario = network_of({"AB": 20, "BA": 20, "AC": 2, "CA": 2}, fleet).changed({}, trips=file)
    return [trip.takeoff_step - trip.request_step for trip in vertisync.run(scenario, policy).trips]


def test_a_request_in_mid_cycle_flies_at_once_if_an_aircraft_is_spare(tmp_path):
    trips, fleet = ["06:00,B,A", "06:01,C,A"], {"A": 1, "C": 1}
    assert waits(tmp_path, trips, fleet) == [20, 0]
    assert waits(tmp_path, trips, fleet, "vertisync-literal") == [20, 20]


def test_a_request_in_mid_cycle_does_not_take_the_cycles_aircraft(tmp_path):
    first, later = waits(tmp_path, ["06:00,B,A", "06:01,A,C"], {"C": 1})
    assert (first, later) == (22, 41)


@pytest.mark.parametrize(("empty_cost", "fetches"), [(0.1, True), (10, False)])
def test_the_cost_of_empty_flights_decides_between_fetching_and_waiting(empty_cost, fetches):
    network = network_of({"AB": 9, "BA": 9, "CB": 2, "BC": 2}, {"A": 1, "C": 1}).network
    plan = VertiSync(empty_cost).plan(first_view(network, [BA, AB]))
    assert plan.takeoffs(BA) == {1: 2 if fetches else 9}


def test_of_two_equal_flights_the_longer_wait_ends_first():
    network = network_of({"AB": 3, "BA": 3, "AC": 3, "CA": 3}, {"A": 1}).network
    for pairs in ([AB, AC], [AC, AB]):
        view = first_view(network, pairs)
        older = replace(view.queues[pairs[1]][0], step=-30)
        view = dataclasses.replace(view, queues={**view.queues, pairs[1]: (older,)})
        assert VertiSync().plan(view).takeoffs(pairs[1]) == {2: 0}


def test_only_a_cycle_that_could_be_improved_builds_a_pulp_model(monkeypatch):
    problems, to_pulp = [], Program.to_pulp
    monkeypatch.setattr(Program, "to_pulp", lambda program: problems.append(to_pulp(program)) or problems[-1])
    network = network_of({"AB": 9, "BA": 9, "AC": 1, "CA": 1}, {"A": 1}).network
    assert (VertiSync().plan(first_view(network, [CA])).status, problems) == ("optimal", [])
    assert VertiSync().plan(first_view(network, [AB, AC, CA])).status == "optimal"
    assert [type(problem) for problem in problems] == [pulp.LpProblem]


@pytest.mark.parametrize("seed", range(1, 16))
def test_no_plan_beats_the_bound_that_skips_the_solver(seed):
    small, prices = small_cycle(seed, battery=seed % 2), Prices(lambda route: 0.5 * route.steps, 1000, 20)
    for pairs in (small.pairs[:1], small.pairs):
        cycle = CycleRequests.current(first_view(small.network, pairs), closed=False)
        greedy = Plan(cycle.view)
        serve_loads(cycle, greedy)
        solved = solve(Model(cycle, policy_code._scope(cycle, greedy, prices), prices))
        for plan in (greedy, solved):
            assert policy_code._cost(cycle, plan, prices) >= (0, policy_code._lower_bound(cycle, prices) - 1e-6)
