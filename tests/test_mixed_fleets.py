"""Aircraft types, chargers, the grid and curfews, as the agents fly them and the audit checks them."""

from collections import Counter

import pytest
from msgspec.structs import replace

import vertisync
from central_planner.policies import BUILT_IN
from shared.model.disruptions import Disruptions, PowerCut
from tests.support import ROOT, broken_rules, on_time, triangle, triangle_scenario
from tests.test_late_flights import Script

BATTERY = {"capacity_kwh": 20, "reserve_kwh": 5, "charge_kw": 120, "takeoff_kwh": 2, "cruise_kw": 100, "landing_kwh": 2}
POLICIES = [*(policy for policy in BUILT_IN if policy != "fcfs-unlimited"), f"{ROOT}/examples/shuttle.py:Shuttle"]


def fly(scenario, policy="fcfs", faults=None):
    result = vertisync.run(scenario, policy, faults=faults)
    assert (result.violations, result.summary["unserved"], result.summary["bad_messages"]) == ([], 0, 0)
    return result


def rules(run, scenario=None, flights=None, charges=None, **disruptions):
    tables = {"flights": flights, "passages": on_time(run.scenario, flights)} if flights else {}
    tables["charges"] = charges or run.charges
    return set(broken_rules(run, Disruptions(**disruptions), scenario=scenario or run.scenario, **tables))


def mixed(**changes):
    document = triangle(**changes)
    document["network"]["cruise_kmh"] = 200
    document["aircraft_types"] = [
        {"id": "small", "seats": 2, "cruise_kmh": 200},
        {"id": "large", "seats": 4, "cruise_kmh": 80},
    ]
    for vertiport, aircraft in zip(document["vertiports"], [{"small": 2, "large": 1}, {"small": 1}, {}], strict=True):
        vertiport["aircraft"] = aircraft
    return vertisync.build_scenario(document)


@pytest.mark.parametrize("policy", [*POLICIES, "fcfs-unlimited"])
@pytest.mark.slow
def test_a_party_goes_on_a_type_that_seats_it(policy, tmp_path):
    rows = [f"06:{minute:02},{'AB'[minute % 2]},C,{size}" for minute, size in enumerate([1, 4, 3, 1, 2, 6, 1, 4])]
    (tmp_path / "trips.csv").write_text("\n".join(["time,origin,destination,passengers", *rows]))
    result = fly(mixed(demand={"trips": str(tmp_path / "trips.csv")}), policy)
    assert result.summary["passengers"] == 22
    assert {flight.aircraft_type for flight in result.flights if flight.passengers > 2} == {"large"}


def test_a_fast_aircraft_is_not_planned_to_overtake_a_slow_one_and_the_audit_would_see_it():
    scenario = mixed().changed(demand_scale=0)
    with pytest.raises(vertisync.RunFailed, match="overtake"):
        vertisync.run(scenario, Script([(3, "C", 0), (1, "C", 5)]))
    run = fly(scenario, Script([(3, "C", 0), (1, "C", 10)]))
    slow, fast = run.flights
    assert "rule 2 (slots)" in rules(run, flights=[slow, replace(fast, takeoff_step=5, landing_step=11)])


def test_an_empty_flight_uses_its_share_of_the_energy():
    result = fly(triangle_scenario({"battery": BATTERY | {"empty_share": 0.5}, "operations.seats": 4}))
    assert {(flight.passengers, flight.kwh) for flight in result.flights} <= {(n, 4.5 + 4.5 * n / 4) for n in range(5)}
    assert {0, 1} <= {flight.passengers for flight in result.flights}


def limited(**limits):
    settings = {f"vertiports.{id}.{key}": value for id in "ABC" for key, value in limits.items()}
    return triangle_scenario({"battery": BATTERY | {"charge_kw": 40}, "demand.scale": 2} | settings)


def plugged(run):
    return Counter((c.vertiport, step) for c in run.charges for step in range(c.start_step, c.end_step))


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.slow
def test_every_policy_keeps_to_the_chargers_and_the_grid_with_no_flight_cancelled(policy):
    few, weak = (fly(s.changed({"clock.end": "06:15"}), policy) for s in (limited(chargers=1), limited(grid_kw=50)))
    assert max(plugged(few).values()) == 1 and max(plugged(weak).values()) > 1
    assert max(site["peak_kw"] for site in weak.summary["vertiports"].values()) == 50
    assert few.mishaps == weak.mishaps == []


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize("site", "AC")
def test_no_aircraft_is_stranded_at_a_site_without_chargers(policy, site):
    result = fly(
        triangle_scenario({"battery": BATTERY | {"capacity_kwh": 30}, f"vertiports.{site}.chargers": 0}), policy
    )
    assert result.charges and all(charge.vertiport != site for charge in result.charges)


def test_a_spare_charger_goes_to_the_emptiest_aircraft():
    links = [
        {"from": a, "to": b, "minutes": t} for a, b, t in [("A", "C", 2), ("B", "C", 6), ("C", "A", 3), ("C", "B", 3)]
    ]
    settings = {"battery": BATTERY | {"charge_kw": 30}, "vertiports.C.chargers": 1, "demand.scale": 0}
    run = fly(
        triangle_scenario(settings | {"network.links": links, "network.waypoints": []}),
        Script([(1, "C", 0), (4, "C", 0)]),
    )
    assert [(charge.aircraft, charge.start_step) for charge in run.charges[:2]] == [(1, 6), (4, 14)]


def test_charging_follows_the_curve_and_may_start_on_landing():
    battery = {key: value for key, value in BATTERY.items() if key != "charge_kw"} | {
        "charge_curve": [[0.5, 120], [1, 0]]
    }
    settings = {"battery": battery, "operations.charge_in_turnaround": True, "demand.scale": 0}
    run = fly(triangle_scenario(settings), Script([(1, "C", 0), (1, "A", 12)]))
    assert run.flights[1].takeoff_kwh == pytest.approx(20 - 9 * 0.9**6)


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.slow
def test_a_power_cut_stops_charging_for_a_while(policy):
    faults = {"power_cuts": [{"vertiport": id, "start": "06:05", "end": "06:25"} for id in "ABC"]}
    steps = {step for _, step in plugged(fly(limited(), policy, faults))}
    assert steps and steps.isdisjoint(range(10, 50))


@pytest.mark.parametrize("policy", [*POLICIES, "fcfs-unlimited"])
def test_a_curfew_is_planned_around(policy):
    result = fly(triangle_scenario({"vertiports.C.curfews": [{"start": "06:10", "end": "06:50"}]}), policy)
    steps = [flight.landing_step if flight.destination == "C" else flight.takeoff_step for flight in result.flights]
    assert result.mishaps == [] and max(steps) >= 100 and not any(20 <= step < 100 for step in steps)


def test_the_audit_catches_a_planted_violation_of_each_rule_of_charging():
    run = fly(limited())
    first, *rest = run.charges
    assert rules(run, limited(chargers=1)) == {"chargers"}
    assert rules(run, limited(grid_kw=50)) == {"grid power"}
    assert rules(run, limited(charger_kw=30)) == {"charging"}
    assert rules(run, power_cuts=(PowerCut(0, 999, first.vertiport, 0, 10),)) == {"grid power"}
    assert rules(run, limited(curfews=[{"start": "06:10", "end": "06:20"}])) == {"curfews"}
    assert "charging" in rules(run, charges=[replace(first, kwh=first.kwh + 1), *rest])
    assert "charging" in rules(run, charges=[replace(first, start_step=first.start_step - 1), *rest])
    assert "charging" in rules(run, charges=[replace(first, vertiport="A" if first.vertiport == "C" else "C"), *rest])
    assert "rule 6 (energy)" in rules(run, charges=[first])


def test_the_reason_for_an_unserved_party_counts_only_the_types_that_seat_it(tmp_path):
    (tmp_path / "trips.csv").write_text("time,origin,destination,passengers\n06:00,A,C,4\n06:20,A,C,4\n")
    faults = {"closures": [{"link": ["C", "A"]}]}
    [pair] = vertisync.run(
        mixed(demand={"trips": str(tmp_path / "trips.csv")}), "fcfs", faults=faults
    ).summary.unserved_pairs
    assert pair["reason"] == "no aircraft that may fly has an open way to A: the link from C to A stays closed"
