"""Delays, holding, diversion, and stands that are held from landing."""

import pytest
from msgspec.structs import replace

import vertisync
from central_planner.policies import BUILT_IN
from shared.model.disruptions import Disruptions, PadClosure
from tests.support import broken_rules, triangle_scenario

BATTERY = {"capacity_kwh": 100, "reserve_kwh": 40, "charge_kw": 300, "cruise_kw": 120, "hold_kw": 60}
TABLES = ("flights", "trips", "passages", "charges")


def late(phase, minutes, **more):
    """Every flight, by exactly so long."""
    return {"phase": phase, "share": 1, "mean_minutes": 1440, "max_minutes": minutes} | more


class Script(vertisync.Policy):
    def __init__(self, flights):
        self.flights = flights

    def plan(self, view):
        plan = vertisync.Plan(view)
        for flight in self.flights if view.step == 0 else ():
            plan.add(*flight)
        return plan


def scripted(flights, faults, settings=None):
    scenario = triangle_scenario({"demand.scale": 0} | (settings or {}))
    result = vertisync.run(scenario, Script(flights), faults=faults)
    assert (result.violations, result.summary["bad_messages"]) == ([], 0)
    return result


def test_a_flight_slows_behind_a_late_one_and_pays_for_it():
    faults = {"delays": [late("air", 2, link=["W", "C"], end="06:00:30")]}
    result = scripted([(1, "C", 0), (2, "C", 1)], faults, {"battery": BATTERY})
    assert [(p.flight, p.step) for p in result.passages if p.node == "C"] == [(1, 10), (2, 11)]
    assert [(f.planned_landing_step, f.landing_step, f.kwh) for f in result.flights] == [(6, 10, 10), (7, 11, 10)]
    assert result.summary["late_flights"] == 2


def test_a_flight_holds_for_a_blocked_pad_with_the_radio_down():
    faults = {"delays": [late("pad", 3)], "outages": [{"agent": "*", "start": "06:00:30"}]}
    result = scripted([(1, "C", 0), (2, "C", 4)], faults, {"battery": BATTERY, "vertiports.C.pads": 1})
    assert [(f.landing_step, f.hold_steps, f.kwh) for f in result.flights] == [(6, 0, 6), (16, 6, 9)]
    assert result.summary["hold_minutes"] == 3


def test_a_takeoff_is_held_back_for_a_late_landing():
    settings = {"vertiports.C.pads": 1, "vertiports.C.aircraft": 1}
    result = scripted([(1, "C", 0), (5, "A", 10)], {"delays": [late("air", 1)]}, settings)
    assert [flight.landing_step for flight in result.flights] == [8]
    assert [(mishap.flight, mishap.reason) for mishap in result.mishaps] == [(2, "held")]


@pytest.mark.parametrize("occupancy", [False, True])
@pytest.mark.parametrize(("phase", "flies"), [("air", False), ("turnaround", True)])
def test_a_short_flight_that_cannot_hold_does_not_leave_for_a_pad_that_will_still_be_closed(occupancy, phase, flies):
    """A late landing closes a pad until step 12. Under `pad_occupancy`, a takeoff at step 10 closes the other."""
    tiny = {"id": "tiny", "battery": {"capacity_kwh": 1, "charge_kw": 60, "cruise_kw": 120}}
    ways = ("A", "C", 3), ("C", "A", 3), ("B", "C", 0.5), ("C", "B", 0.5)
    settings = {
        "operations.pad_occupancy": occupancy,
        "network": {"links": [{"from": a, "to": b, "minutes": t} for a, b, t in ways]},
        "aircraft_types": [{"id": "big"}, tiny],
        "vertiports.A.aircraft": {"big": 1},
        "vertiports.B.aircraft": {"tiny": 1},
        "vertiports.C.aircraft": {"big": 1},
        "vertiports.C.pads": 1 + occupancy,
    }
    faults = {"delays": [late(phase, 1)]}
    result = scripted([(1, "C", 0), (2, "C", 10), *[(3, "A", 10)] * occupancy], faults, settings)
    assert (any(flight.aircraft == 2 for flight in result.flights), result.summary["emergencies"]) == (flies, 0)


def test_a_slow_turnaround_cancels_only_the_flights_that_it_must():
    flights = [(1, "C", 0), (1, "A", 8), (2, "C", 20), (2, "A", 50)]
    result = scripted(flights, {"delays": [late("turnaround", 3)]})
    assert [(flight.aircraft, flight.takeoff_step) for flight in result.flights] == [(1, 0), (2, 20), (2, 50)]


def test_nobody_knows_of_a_delay_before_it_starts():
    with vertisync.Simulation(
        triangle_scenario({"demand.scale": 0}),
        Script([(1, "C", 0)]),
        faults={"delays": [late("air", 5, link=["W", "C"])]},
    ) as sim:
        ready = []
        for _ in range(9):
            sim.step()
            ready.append(sim.view.aircraft[1].ready)
    assert ready[1:] == [8] * 6 + [18] * 2


def test_the_aircraft_with_the_least_time_left_lands_first():
    faults = {"closures": [{"vertiport": "C", "sudden": True, "start": "06:02", "end": "06:08"}]}
    links = [
        {"from": a, "to": b, "minutes": t} for a, b, t in [("A", "C", 3), ("B", "C", 5), ("C", "A", 3), ("C", "B", 3)]
    ]
    settings = {"battery": BATTERY | {"capacity_kwh": 70}, "network.links": links, "network.waypoints": []}
    result = scripted([(1, "C", 0), (4, "C", 0)], faults, settings)
    assert [(flight.aircraft, flight.landing_step) for flight in sorted(result.flights, key=lambda f: f.aircraft)] == [
        (1, 17),
        (4, 16),
    ]


def closed_for_good(battery):
    trip = {
        "demand.pairs": [{"from": "A", "to": "C", "per_hour": 120}],
        "demand.process": "bernoulli",
        "demand.patience_minutes": 1,
    }
    faults = {"closures": [{"vertiport": "C", "sudden": True, "start": "06:00:30"}]}
    result = vertisync.run(triangle_scenario(trip | ({"battery": battery} if battery else {})), "fcfs", faults=faults)
    assert result.violations == []
    return result


def test_an_aircraft_diverts_while_it_still_has_half_its_reserve():
    result = closed_for_good(BATTERY | {"capacity_kwh": 46})
    [flight] = result.flights
    assert (flight.planned_destination, flight.destination, flight.emergency) == ("C", "A", 0)
    assert 22 <= flight.takeoff_kwh - flight.kwh <= 23  # Half the reserve, and two minutes to wait for a landing.
    assert [passage.node for passage in result.passages] == ["A", "W", "C", "C", "A"]
    assert (result.trips[0].status, result.summary["diverted"], result.summary["served"]) == ("diverted", 1, 0)


def test_an_aircraft_without_a_battery_does_not_hold_for_ever():
    [flight] = closed_for_good(None).flights
    assert (flight.destination, flight.hold_steps) == ("A", 60)


def test_an_aircraft_that_cannot_divert_is_an_emergency_and_lands_at_the_closed_vertiport():
    result = closed_for_good(BATTERY | {"capacity_kwh": 14, "reserve_kwh": 8})
    assert [(flight.destination, flight.emergency) for flight in result.flights] == [("C", 1)]
    assert result.summary["emergencies"] == 1


def test_a_full_vertiport_gets_an_aircraft_sent_away_under_a_policy_that_does_nothing():
    settings = {"vertiports.C.aircraft": 1, "vertiports.C.stands": 1}
    faults = {"closures": [{"link": ["C", "A"], "start": "06:01", "end": "06:20"}]}
    result = scripted([(5, "A", 5), (1, "C", 0)], faults, settings)
    assert {(flight.aircraft, flight.destination) for flight in result.flights} == {(1, "C"), (5, "B")}


def test_an_aircraft_with_no_reserve_does_not_leave_for_a_stand_that_a_fault_may_keep_taken():
    battery = BATTERY | {"capacity_kwh": 6, "reserve_kwh": 0}
    settings = {"vertiports.C.aircraft": 1, "vertiports.C.stands": 1, "battery": battery}
    faults = {"closures": [{"link": ["C", "A"], "start": "06:01"}]}
    result = vertisync.run(triangle_scenario(settings), "fcfs", faults=faults)
    assert (result.violations, result.summary["hold_minutes"]) == ([], 0)
    leaves = {flight.takeoff_step for flight in result.flights if flight.origin == "C"}
    comes = [flight for flight in result.flights if flight.destination == "C"]
    assert comes and all(leaves.isdisjoint(range(flight.takeoff_step + 1, flight.landing_step + 1)) for flight in comes)


def test_a_run_of_short_flights_does_not_end_while_an_aircraft_holds():
    settings = {
        "clock": {"start": "06:00", "end": "06:01", "step_minutes": 0.05},
        "operations": {"pad_separation_minutes": 0.05, "turnaround_minutes": 0},
        "network": {"links": [{"from": a, "to": b, "minutes": 0.5} for a, b in ("AC", "BC")]},
    }
    faults = {"closures": [{"vertiport": "C", "sudden": True, "start": "06:00:10"}]}
    [flight] = scripted([(1, "C", 0)], faults, settings).flights
    assert (flight.hold_steps, flight.emergency) == (1201, 1)


def to_a_site_without_chargers(pad_delay, *closures):
    """Aircraft 1 makes a round trip, charges no more than it must, and then finds the pad blocked by aircraft 2."""
    settings = {"battery": BATTERY | {"capacity_kwh": 60, "reserve_kwh": 20, "cruise_kw": 300, "charge_kw": 60}}
    settings |= {"vertiports.C.pads": 1, "vertiports.C.chargers": 0, "demand.scale": 0, "clock.end": "07:00"}

    class Busy(vertisync.Policy):
        def plan(self, view):
            plan = vertisync.Plan(view)
            if view.step == 0:
                for destination in "CAC":
                    last = plan.add(1, destination, plan.earliest(1, destination))
                plan.add(2, "C", last.takeoff - 4)
            return plan

    faults = {"delays": [late("pad", pad_delay, vertiport="C", start="06:10")], "closures": closures}
    result = vertisync.run(triangle_scenario(settings), Busy(), faults=faults)
    assert result.violations == []
    return result.flights[-1]


def test_holding_does_not_strand_an_aircraft_at_a_site_without_chargers():
    short, long = to_a_site_without_chargers(2), to_a_site_without_chargers(10)
    assert (short.destination, short.hold_steps) == ("C", 4) and short.takeoff_kwh - short.kwh >= 20 + 15
    assert (long.destination, long.emergency) == ("C", 0) and long.takeoff_kwh - long.kwh >= 20 + 15
    start = triangle_scenario().clock.time_at(short.takeoff_step + 1)
    closed = to_a_site_without_chargers(2, {"vertiport": "C", "sudden": True, "start": start})
    assert (closed.destination, closed.emergency) == ("A", 0)


def test_an_aircraft_that_arrives_with_under_half_its_reserve_is_an_emergency_even_if_it_lands_at_once():
    battery = BATTERY | {"capacity_kwh": 7.5, "reserve_kwh": 1.5}
    # The first is late, so the second gives way at the waypoint, which costs it 1 kWh.
    settings = {"battery": battery, "aircraft_types": [{"id": "fuel", "battery": False}, {"id": "cell"}]}
    settings |= {"vertiports.A.aircraft": {"fuel": 1}, "vertiports.B.aircraft": {"cell": 1}}
    faults = {"delays": [late("air", 0.5, link=["A", "W"])]}
    _, slowed = scripted([(1, "C", 0), (2, "C", 1)], faults, settings).flights
    assert (slowed.kwh, slowed.hold_steps, slowed.emergency) == (7, 0, 1)


def busy_vertiport(stands):
    """Guerreiro et al., AIAA 2020-2903: with 15 minutes on the ground, a stand gives 8 movements an hour."""
    spokes = [{"id": f"S{n}", "pads": 4, "aircraft": 20} for n in range(3)]
    pairs = [pair for spoke in spokes for pair in ((spoke["id"], "HUB"), ("HUB", spoke["id"]))]
    return vertisync.build_scenario(
        {
            "clock": {"start": "06:00", "end": "09:00", "step_minutes": 0.5},
            "operations": {"pad_separation_minutes": 1, "turnaround_minutes": 15},
            "vertiports": [{"id": "HUB", "pads": 2, "stands": stands}, *spokes],
            "network": {"links": [{"from": a, "to": b, "minutes": 12} for a, b in pairs]},
            "demand": {"pairs": [{"from": a, "to": b, "per_hour": stands * 5 / 3} for a, b in pairs]},
        }
    )


@pytest.mark.slow
@pytest.mark.parametrize("policy", [policy for policy in BUILT_IN if policy != "fcfs-unlimited"])
@pytest.mark.parametrize(("stands", "least"), [(6, 43), (15, 108)])
def test_a_small_vertiport_comes_near_the_movements_that_its_stands_allow(policy, stands, least):
    rush = {"demand.profile": [{"at": "06:00", "factor": 7}, {"at": "06:25", "factor": 0}]}
    # The paper's policy lets the vertiport run empty between two cycles, so it gets all its requests for one.
    result = vertisync.run(busy_vertiport(stands).changed(rush if policy == "vertisync-literal" else {}), policy)
    steps = [flight.takeoff_step if flight.origin == "HUB" else flight.landing_step for flight in result.flights]
    assert result.violations == []
    assert least <= sum(120 <= step < 360 for step in steps) / 2 <= 8 * stands + 1


ALL_PHASES = [{"phase": phase, "share": 0.3, "mean_minutes": 2} for phase in ("air", "turnaround", "pad")]


def test_a_late_run_is_the_same_in_one_process_in_many_and_after_kills(tmp_path):
    scenario = triangle_scenario({"battery": BATTERY, "vertiports.C.stands": 2, "vertiports.A.chargers": 1})
    kills = [{"agent": agent, "at": "06:15"} for agent in ("fleet", "planner", "vertiport:C")]
    one = vertisync.run(scenario, "rolling", faults={"delays": ALL_PHASES}, out=tmp_path / "one")
    many = vertisync.run(
        scenario, "rolling", faults={"delays": ALL_PHASES, "kills": kills}, out=tmp_path / "many", in_process=False
    )
    assert one.summary["late_flights"] and many.summary["restarts"] == 3
    assert vertisync.load_run(many.folder).violations == []
    for name in TABLES:
        assert (one.folder / f"{name}.csv").read_bytes() == (many.folder / f"{name}.csv").read_bytes()


@pytest.mark.parametrize(
    ("rule", "flights", "passages"),
    [
        (None, {}, {}),
        ("rule 1 (routes)", {}, {1: 1}),
        ("rule 1 (routes)", {1: {"hold_steps": 2}}, {}),
        ("rule 1 (routes)", {1: {"destination": "nowhere"}}, {}),
        ("rule 1 (routes)", {1: {"km": 1}}, {}),
        ("rule 2 (slots)", {}, {1: 3}),
        ("rule 2 (slots)", {1: {"hold_steps": 2}}, {5: 9}),
        ("rule 6 (energy)", {1: {"landing_step": 900, "hold_steps": 889, "kwh": None}}, {}),
    ],
)
def test_the_audit_follows_the_steps_really_flown(rule, flights, passages):
    faults = {"delays": [late("air", 2, link=["W", "C"], end="06:00:30")]}
    run = scripted([(1, "C", 0), (2, "C", 1)], faults, {"battery": BATTERY})
    rows = [replace(row, **flights.get(index, {})) for index, row in enumerate(run.flights)]
    tracks = [replace(row, step=passages.get(index, row.step)) for index, row in enumerate(run.passages)]
    disruptions = run.faults.plan(run.scenario, 1).disruptions
    found = broken_rules(run, disruptions, flights=rows, trips=[], passages=tracks, charges=[])
    assert rule in found if rule else not found


def test_the_audit_allows_no_lateness_without_a_cause_and_no_landing_at_a_sudden_closure():
    run = closed_for_good(BATTERY | {"capacity_kwh": 14, "reserve_kwh": 8})
    disruptions, calm = run.faults.plan(run.scenario, 1).disruptions, [replace(run.flights[0], emergency=0)]
    assert broken_rules(run, disruptions, flights=calm) == ["closures", "emergencies"]
    assert "rule 1 (routes)" in broken_rules(run)


def test_the_audit_believes_neither_a_false_emergency_nor_a_false_plan_nor_a_diversion_to_a_closed_vertiport():
    def rules(run, *closures, **changes):
        pads = (*run.faults.plan(run.scenario, 1).disruptions.pads, *closures)
        flights = [replace(run.flights[0], **changes)]
        return broken_rules(run, Disruptions(pads), flights=flights)

    run = closed_for_good(BATTERY)
    assert rules(run) == []
    assert broken_rules(run, flights=[], trips=[], legs=[], charges=[]) == ["rule 1 (routes)"]
    assert rules(run, emergency=1) == ["emergencies"]
    assert rules(run, planned_landing_step=run.flights[0].landing_step)[0] == "rule 1 (routes)"
    assert rules(run, PadClosure(30, 999, run.flights[0].destination, 2)) == ["closures"]
