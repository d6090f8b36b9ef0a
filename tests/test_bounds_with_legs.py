"""Counts and bounds, with changes of aircraft, priority, cancellations and services. Each figure is a sum by hand."""

import pytest

import vertisync
from central_planner.plan import Plan
from central_planner.policies.fcfs import FirstComeFirstServed
from shared.model.demand import Request
from tests.studies.support import HereAndNow
from tests.test_capacity import document
from tests.test_progress import flies_all
from vertisync.analysis.bound import mean_wait_bound
from vertisync.analysis.capacity import capacity
from vertisync.analysis.first_guess import first_guess
from vertisync.analysis.theorems import theorems
from vertisync.engine.preflight import refuse_hopeless
from vertisync.scenario.setup import Setup
from vertisync.studies.grid import Axis, Grid
from vertisync.studies.sizing.rows import STAY, _row, at
from vertisync.studies.store import study
from vertisync.studies.sweep import compare

HUB = "AB", "BA", "BC", "CB"
SERVICE = [{"from": "B", "to": "C", "times": ["06:01"]}]


def hub(settings=None, links=HUB, aircraft=(4, 0, 0), pairs=("AC",), **more):
    """A flight takes ten steps, and so does a change. From A to C and back is 40 steps in the air."""
    return vertisync.build_scenario(document(links, aircraft, pairs) | more).changed(settings)


@pytest.fixture
def trips(tmp_path):
    """The `demand` of these rows."""

    def trips(*rows):
        path = tmp_path / "trips.csv"
        path.write_text("\n".join(["time,origin,destination,priority,cancelled", *rows]))
        return {"trips": str(path)}

    return trips


def test_a_journey_takes_aircraft_for_both_legs_and_two_takeoffs_at_the_hub():
    found = capacity(hub())
    assert (found.max_factor, found.min_aircraft, found.requests_per_hour) == (4 / (0.1 * 40), 4, 12)
    assert (found.max_factor_unlimited_fleet, found.limits_unlimited_fleet) == (0.5 / (2 * 0.1), ("the pads at B",))
    assert "each leg" in found.notes[0]


def test_half_a_journey_does_not_count_as_flown():
    """All of A to B takes two aircraft. The other two fly half of A to C."""
    assert capacity(hub(pairs=("AC", "AB"))).max_share_flown == 0.75


def test_the_classes_of_a_pair_add_up_and_the_theorem_knows_none_of_this():
    pairs = [{"from": "A", "to": "C", "per_hour": 12, "priority": priority} for priority in (0, 1)]
    scenario = hub({"operations.pad_separation_minutes": 0.5}, demand={"pairs": pairs}, services=SERVICE)
    found, failed = capacity(scenario), " ".join(theorems(scenario).failed_assumptions)
    assert found.max_factor == 0.5
    assert [note.split()[0] for note in found.notes[1:]] == ["Timetabled", "Priority"]
    assert all(f"has no {word}" in failed for word in ("changes", "priority", "timetabled"))


def test_a_cancelled_request_needs_no_seat(trips):
    firm = capacity(hub(demand=trips("06:00,A,C,0,")))
    found = capacity(hub(demand=trips("06:00,A,C,0,", "06:00,A,C,0,06:01")))
    assert found.max_factor == firm.max_factor == 4 / (40 / 240)
    assert "cancelled" in found.notes[-1]


@pytest.mark.parametrize("recorded", [False, True])
def test_the_first_guess_for_a_journey_is_that_for_its_legs(trips, recorded):
    def guess(*pairs):
        rows = [f"06:{minute:02},{a},{b},0," for minute in range(0, 60, 5) for a, b in pairs]
        return first_guess(hub(demand=trips(*rows)) if recorded else hub(pairs=pairs))

    assert guess("AC") == guess("AB", "BC") != guess("AB")


def test_the_first_guess_has_aircraft_for_the_services():
    every_five = [{"from": "B", "to": "C", "every_minutes": 5}]
    assert first_guess(hub(pairs=("AB",), services=every_five)) == first_guess(hub(pairs=("AB", "BC")))


@pytest.mark.parametrize(
    ("settings", "aircraft", "waits"),
    [
        ({}, (2, 0, 0), 0 + 1),
        ({"operations.turnaround_minutes": 7}, (2, 0, 0), 4 + 5),
        ({"operations.turnaround_minutes": 7}, (2, 2, 0), 0 + 1),
        ({"operations.turnaround_minutes": 7, "demand.patience_minutes": 1}, (2, 0, 0), 3 + 3),
        ({"vertiports.B.curfews": [{"start": "06:06", "end": "06:30"}]}, (2, 0, 0), 40 + 41),
    ],
)
def test_the_bound_counts_the_wait_at_a_stop(settings, aircraft, waits):
    made = [Request(id, "A", "C", 0) for id in (1, 2)]
    assert 2 * mean_wait_bound(hub(settings, aircraft=aircraft).network, made) == waits


def test_a_search_sees_that_the_wait_is_at_the_hub(trips):
    """Its only aircraft is ready ten minutes after the passenger."""
    settings = {"operations.turnaround_minutes": 15}
    row = _row(vertisync.run(hub(settings, aircraft=(1, 0, 0), demand=trips("06:00,A,C,0,")), "fcfs"))
    assert (row[at(STAY, "A")], row[at(STAY, "B")], row[at("mean_wait_minutes", "A")]) == (0, 10, 10)


class Pooling(FirstComeFirstServed):
    """Takes the first two to B together, wherever they are going."""

    def plan(self, view):
        if view.step:
            return super().plan(view)
        plan = Plan(view)
        plan.add(1, "B", plan.earliest(1, "B"), requests=[request.id for request in view.unplanned])
        return plan


def compared(scenario, policy, folder):
    """The bound, and the policy's mean wait."""
    grid = Grid(Setup(scenario), (Axis("policy", (policy,)),), (1,))
    found = study(grid, {"command": "compare"}, folder, HereAndNow(), lambda store: compare(store, True)).document
    return found["bound_minutes"]["mean"], found["policies"][0]["mean_wait_minutes"]["mean"]


@pytest.mark.slow
def test_the_bound_holds_for_a_policy_that_pools_over_a_stop_of_its_own(trips, tmp_path):
    links, demand = (*HUB, "AC", "CA"), trips("06:00,A,B,0,", "06:00,A,C,0,")
    scenario = hub({"operations.seats": 2}, links, (1, 0, 0), demand=demand)
    direct, _ = compared(scenario, "fcfs", tmp_path / "direct")
    bound, wait = compared(scenario, f"{__file__}:Pooling", tmp_path / "pooled")
    assert bound <= wait < direct == 5


def test_the_bound_holds_whether_a_cancelled_request_flies_or_not(trips, tmp_path):
    """The second waits for ten minutes, the third is cancelled in the queue, and the last flies before it is."""
    demand = trips("06:00,A,B,0,", "06:00,A,B,0,", "06:00,A,B,0,06:12", "06:30,B,A,0,07:00")
    bound, wait = compared(hub(aircraft=(1, 0, 0), demand=demand), "fcfs", tmp_path / "out")
    assert bound == 10 / 4 <= wait


@pytest.mark.parametrize(
    ("links", "rows", "services", "enough", "too_few"),
    [
        # They may come to B one by one, and each then takes an aircraft to C for good. One more must stay for A.
        (("AB", "BA", "BC"), ["06:00,A,C,0,"] * 2, [], (3, 0, 0), (2, 0, 0)),
        (("BC", "AB"), ["06:00,B,C,0,", "06:00,B,C,1,"], [], (0, 2, 0), (0, 1, 0)),
        (("BC", "AB"), ["06:10,B,C,0,"], SERVICE, (0, 2, 0), (0, 1, 0)),
        # The request that would bring an aircraft to B is cancelled.
        (("AB", "BC"), ["06:10,A,B,0,06:05", "06:00,B,C,0,"], [], (2, 0, 0), (1, 0, 0)),
    ],
    ids=["legs", "priority", "service", "cancelled"],
)
def test_what_uses_up_the_aircraft_of_a_one_way_network(trips, links, rows, services, enough, too_few):
    def scenario(aircraft):
        return hub({"operations.seats": 2}, links, aircraft, demand=trips(*rows), services=services)

    flies_all(scenario(enough), "fcfs")
    with pytest.raises(vertisync.BadInput, match="no way back"):
        refuse_hopeless(scenario(too_few))


def test_an_empty_service_may_fly_where_it_has_no_way_back_and_brings_an_aircraft(trips):
    services = [{"from": "A", "to": "B", "times": ["06:05"]}]
    result = flies_all(hub(None, ("AB", "BC"), (1, 0, 0), demand=trips("06:00,B,C,0,"), services=services), "fcfs")
    assert [(flight.service_step, flight.passengers) for flight in result.flights] == [(10, 0), (None, 1)]
