"""Timetabled services: the planner flies them under every policy, and the audit checks them."""

import json

import pytest
from click.testing import CliRunner
from msgspec.structs import replace

import vertisync
from shared.errors import BadInput
from tests.soak import Mortal
from tests.soak_policies import Wanderer
from tests.support import broken_rules
from vertisync.cli import compare, size
from vertisync.engine.simulation import simulate
from vertisync.engine.state import RunState
from vertisync.scenario.faults import build_faults
from vertisync.scenario.setup import Setup

BUSY = {"pairs": [{"from": a, "to": b, "per_hour": 6} for a, b in ("AB", "BC", "CA")]}


def town(times, aircraft=(1, 1, 0), site=None, routes=("AB", "BA", "BC", "CB", "AC", "CA"), **changes):
    """Three vertiports of one pad, ten minutes apart. A step is a minute, and `times` has steps by pair."""
    document = {
        "clock": {"start": "00:00", "end": "00:59", "step_minutes": 1},
        "operations": {"pad_separation_minutes": 2, "turnaround_minutes": 2, "seats": 4},
        "vertiports": [
            {"id": id, "pads": 1, "aircraft": n} | (site or {}) for id, n in zip("ABC", aircraft, strict=True)
        ],
        "network": {"links": [{"from": a, "to": b, "minutes": 10} for a, b in routes], "routes": [*map(list, routes)]},
        "services": [{"from": a, "to": b, "times": [f"00:{n:02}" for n in steps]} for (a, b), steps in times.items()],
    }
    return vertisync.build_scenario(document | changes)


def with_trips(scenario, tmp_path, *trips):
    rows = [f"00:{step:02},{a},{b}" for step, (a, b) in trips]
    (tmp_path / "trips.csv").write_text("\n".join(["time,origin,destination", *rows]))
    return scenario.changed(trips=tmp_path / "trips.csv")


def delays(result):
    """Of each service, once the run is known to be sound."""
    flown = [flight for flight in result.flights if flight.service_step is not None]
    assert not result.violations and not result.summary.unserved
    assert len(flown) == len(result.scenario.network.services)
    return [flight.takeoff_step - flight.service_step for flight in flown]


def legs(result):
    return [(flight.origin + flight.destination, flight.service_step) for flight in result.flights]


@pytest.mark.parametrize("policy", ["fcfs", "fcfs-unlimited", "vertisync", "vertisync-literal", "rolling", Wanderer])
def test_services_leave_on_time_though_the_policy_wants_every_aircraft(policy):
    result = vertisync.run(town({"AB": [20, 50], "CB": [35]}, demand=BUSY), policy)
    assert delays(result) == [0, 0, 0]


def test_a_policy_has_the_aircraft_between_two_services(tmp_path):
    scenario = with_trips(town({"AB": [0, 55]}, aircraft=(1, 0, 0)), tmp_path, (15, "BC"))
    result = vertisync.run(scenario, "fcfs")
    assert legs(result) == [("AB", 0), ("BC", None), ("CA", None), ("AB", 55)]
    assert delays(result) == [0, 0] and result.trips[0].wait_steps == 0


def test_no_flight_goes_for_a_passenger_whom_a_service_takes_in_the_same_step(tmp_path):
    scenario = with_trips(town({"AB": [0]}, aircraft=(2, 0, 0)), tmp_path, (0, "AB"))
    assert legs(vertisync.run(scenario, "fcfs")) == [("AB", 0)]


def test_the_aircraft_that_is_fetched_does_not_close_the_pad_of_its_service():
    scenario = town({"AB": [12]}, aircraft=(0, 1, 0), operations={"pad_separation_minutes": 5})
    assert delays(vertisync.run(scenario, "timetable")) == [0], "it lands in step 12, and not in step 10"


def test_two_services_exchange_their_stands_with_no_other_flight():
    result = vertisync.run(town({"AB": [10], "BA": [10]}, site={"stands": 1}), "timetable")
    assert delays(result) == [0, 0] and len(result.flights) == 2


def test_a_policy_that_slows_all_charging_makes_no_service_late():
    class Miser(vertisync.Policy):
        def limits_charging(self, network):
            return True

        def plan(self, view):
            plan = vertisync.Plan(view)
            plan.limit_charging("B", kw=0, slow_bookings=True)
            return plan

    battery = {"capacity_kwh": 100, "reserve_kwh": 20, "cruise_kw": 420, "charge_kw": 300}
    scenario = town({"AB": [0], "BA": [30]}, aircraft=(1, 0, 0), battery=battery)
    assert delays(vertisync.run(scenario, Miser)) == [0, 0]


@pytest.mark.parametrize("policy", ["fcfs", "vertisync", "rolling"])
def test_a_passenger_waits_for_a_service_only_if_it_is_about_to_leave(policy, tmp_path):
    scenario = with_trips(town({"AB": [30]}, aircraft=(3, 0, 0)), tmp_path, (10, "AB"), (27, "AB"))
    result = vertisync.run(scenario, policy)
    assert [trip.takeoff_step for trip in result.trips] == [10, 30]
    assert [leg for leg in legs(result) if leg[0] == "AB"] == [("AB", None), ("AB", 30)]


def test_with_a_price_on_waiting_a_service_is_paid_for_already(tmp_path):
    scenario = town({"AB": [30]}, aircraft=(3, 0, 0), costs={"flight_hour": 600})
    scenario = with_trips(scenario, tmp_path, (10, "AB"))
    cheap, dear = (vertisync.run(scenario, "rolling", params={"wait_hour": money}) for money in (150, 6000))
    assert cheap.trips[0].takeoff_step == 30 and dear.trips[0].takeoff_step < 15


def test_timetable_only_fetches_aircraft_until_the_last_service_has_left(tmp_path):
    scenario = town({"AB": [5]}, aircraft=(1, 0, 0), clock={"start": "00:00", "end": "01:30", "step_minutes": 1})
    scenario = scenario.changed({"services.*.times": ["00:05", "01:25"]})
    result = vertisync.run(with_trips(scenario, tmp_path, (0, "AC")), "timetable")
    assert legs(result) == [("AB", 5), ("BA", None), ("AB", 85), ("BA", None), ("AC", None)]


def test_the_run_goes_on_until_a_service_that_a_closure_held_has_flown():
    faults = {"closures": [{"vertiport": "B", "start": "00:40", "end": "01:30"}]}
    assert delays(vertisync.run(town({"AB": [42]}), "timetable", faults=faults)) == [48]


@pytest.mark.parametrize("policy", ["fcfs", "fcfs-unlimited"])
def test_a_poor_radio_and_a_restart_neither_lose_a_service_nor_fly_it_twice(policy):
    scenario = town({"AB": range(0, 60, 6), "BA": range(3, 60, 6)}, aircraft=(4, 4, 0))
    setup = Setup(scenario, policy, 1, build_faults({"comms": [{"drop": 0.3, "jitter_minutes": 2}]}))
    result = simulate(setup, {"planner": Mortal(RunState(setup).briefings["planner"], 30)})
    assert max(delays(result)) > 0 and result.mishaps


def test_services_with_no_way_back_are_refused_if_they_outnumber_the_aircraft():
    assert delays(vertisync.run(town({"AB": [5, 50]}, (2, 0, 0), routes=["AB", "AC"]), Wanderer)) == [0, 0]
    with pytest.raises(BadInput, match="no aircraft is left to fly from A to B at 00:50"):
        vertisync.run(town({"AB": [5, 50]}, (1, 0, 0), routes=["AB", "AC"], demand={"patience_minutes": 10}))


def test_the_audit_finds_each_way_to_break_the_timetable():
    run = vertisync.run(town({"AB": [10, 30]}, aircraft=(2, 0, 0)), "timetable")
    first, second = run.flights

    def broken(*flights, **changes):
        return broken_rules(run, flights=list(flights), **changes).count("services")

    assert broken(first, second) == 0
    assert broken(first, replace(second, service_step=None)) == 1
    assert broken(replace(first, service_step=30), replace(second, service_step=10)) == 1  # early
    assert broken(first, replace(second, service_step=10)) == 2  # twice, and one is missing
    assert broken(first, second, scenario=town({"AB": [10], "AC": [30]}, aircraft=(2, 0, 0))) == 2


def test_a_fault_with_no_end_is_a_cause_for_a_missing_service():
    result = vertisync.run(town({"AB": [10], "AC": [20]}), "timetable", faults={"closures": [{"vertiport": "B"}]})
    assert legs(result) == [("AC", 20)] and not result.violations


def study(command, scenario, tmp_path, *options):
    scenario.save(tmp_path / "town.toml")
    common = "--scenario", tmp_path / "town.toml", "--seeds", 1, "--workers", 1, "--out", tmp_path / "out", "--json"
    return json.loads(CliRunner().invoke(command.command, [*map(str, common), *options], catch_exceptions=False).stdout)


def test_compare_has_the_timetable_alone_the_mix_and_on_demand_alone(tmp_path):
    scenario = with_trips(town({"AB": [30]}, aircraft=(2, 0, 0), costs={"flight_hour": 600}), tmp_path, (10, "AB"))
    rows = study(compare, scenario, tmp_path, "--policies", "timetable,fcfs", "--without-services")["policies"]
    found = {row["policy"]: (row["mean_wait_minutes"]["mean"], row["cost"]["mean"]) for row in rows}
    assert found == {"timetable": (20, 200), "fcfs": (0, 400), "fcfs, services = none": (0, 200)}  # with the way back


def test_size_takes_no_fleet_that_cannot_keep_the_timetable(tmp_path):
    """A round trip takes 24 minutes, so a service every 10 needs three aircraft. One would do for the passenger."""
    scenario = with_trips(town({"AB": range(0, 60, 10)}, aircraft=(1, 0, 0)), tmp_path, (0, "AB"))
    assert study(size, scenario, tmp_path, "--policy", "fcfs", "--max-mean-wait", "30")["aircraft"] == 3


def test_the_only_type_with_the_range_is_kept_for_the_service_that_needs_it():
    sites = [{"id": id, "lat": lat, "lon": 0, "pads": 2} for id, lat in zip("ABC", (0, 0.1, 0.8), strict=True)]
    sites[0]["aircraft"] = {"tiltrotor": 1, "multicopter": 1}
    types = [{"id": id, "like": id} for id in sites[0]["aircraft"]]
    changes = {"network": {"cruise_kmh": 200}, "operations": {"pad_separation_minutes": 1}}
    scenario = town({"AB": [10], "AC": [15]}, vertiports=sites, aircraft_types=types, **changes)
    assert delays(vertisync.run(scenario, "timetable")) == [0, 0]


def test_no_aircraft_leaves_for_good_while_a_service_that_needs_it_is_closed():
    demand = {"patience_minutes": 10, "pairs": [{"from": "A", "to": "C", "per_hour": 30}]}
    scenario = town({"AB": [20]}, (1, 0, 0), routes=["AB", "AC"], demand=demand)
    faults = {"closures": [{"vertiport": "B", "end": "00:30"}]}
    assert delays(vertisync.run(scenario, "fcfs", faults=faults)) == [10]


def test_an_earlier_flight_does_not_take_the_last_stand_from_a_service():
    sites = [{"id": "A", "pads": 1, "aircraft": 2}, {"id": "B", "pads": 1, "stands": 1}]
    demand = {"patience_minutes": 10, "pairs": [{"from": "A", "to": "B", "per_hour": 30}]}
    assert delays(vertisync.run(town({"AB": [40]}, routes=["AB"], vertiports=sites, demand=demand), "fcfs")) == [0]
