"""The rolling policy, by what it does in whole runs."""

import dataclasses
import os
import statistics
import subprocess
import sys
from unittest import mock

import msgspec
import numpy as np
import pytest

from central_planner.policies import rebalancing, takeoffs
from central_planner.policies.rebalancing import MOST_MOVABLE
from central_planner.policies.rolling import Rolling
from shared.model.aircraft import Aircraft
from shared.model.demand import Demand, Trip
from shared.model.flight import Reason
from tests.support import ROOT, first_view, triangle_scenario
from vertisync.engine.simulation import simulate
from vertisync.inputs.clock import format_time
from vertisync.scenario.faults import NO_FAULTS, build_faults, load_faults
from vertisync.scenario.scenario import build_scenario, load_scenario
from vertisync.scenario.setup import Setup

START = 6 * 3600


def fly(scenario, policy="rolling", faults=NO_FAULTS):
    result = simulate(Setup(scenario, policy, 101, faults))
    assert (result.violations, result.summary["unserved"]) == ([], 0)
    return result


def mean_wait(scenario, policy):
    return fly(scenario, policy).summary["mean_wait_minutes"]


def recorded(folder, links, aircraft, trips, stands=None, **operations):
    """An hour's scenario. Links are minutes by pair of letters, both ways, and trips are (minute, pair)."""
    path = folder / f"trips-{len(list(folder.iterdir()))}.csv"
    rows = [f"{format_time(START + round(60 * minute))},{pair[0]},{pair[1]}" for minute, pair in sorted(trips)]
    path.write_text("\n".join(["time,origin,destination", *rows]), encoding="utf-8")
    parking = {"stands": stands} if stands else {}
    ids = sorted(set("".join(links)))
    both_ways = links | {pair[::-1]: minutes for pair, minutes in links.items()}
    return build_scenario(
        {
            "clock": {"start": "06:00", "end": "07:00", "step_minutes": 0.5},
            "operations": {"pad_separation_minutes": 0.5} | operations,
            "vertiports": [{"id": id, "pads": 2, "aircraft": aircraft.get(id, 0)} | parking for id in ids],
            "network": {"links": [{"from": a, "to": b, "minutes": m} for (a, b), m in both_ways.items()]},
            "demand": {"trips": str(path)},
        }
    )


def waits(result, pair):
    """In steps, in the order of the requests."""
    return [trip.takeoff_step - trip.request_step for trip in result.trips if trip.origin + trip.destination == pair]


def test_aircraft_go_back_before_they_are_asked_for(tmp_path):
    scenario = recorded(tmp_path, {"AB": 3}, {"A": 2}, [(minute, "AB") for minute in range(0, 60, 5)])
    assert waits(fly(scenario), "AB") == [0] * 12
    assert max(waits(fly(scenario, "fcfs"), "AB")) >= 6


def test_an_aircraft_that_is_about_to_land_is_used_and_no_other_is_fetched(tmp_path):
    result = fly(recorded(tmp_path, {"AB": 3, "BC": 3}, {"A": 1, "C": 1}, [(57, "AB"), (59, "BA")]))
    assert waits(result, "BA") == [2]
    assert not [flight for flight in result.flights if flight.origin == "C" and flight.takeoff_step >= 118]


def test_it_sees_no_future(tmp_path):
    past = [(minute, "AB" if minute % 4 else "CB") for minute in range(0, 30, 2)]
    futures = [[(30, pair)] * 6 + [(40, pair)] * 6 for pair in ("AB", "CB")]
    runs = [fly(recorded(tmp_path, {"AB": 3, "BC": 2, "AC": 4}, {"B": 6}, past + future)) for future in futures]
    before, other = ([flight for flight in run.flights if flight.takeoff_step < 60] for run in runs)
    schedules = [[(f.aircraft, f.origin, f.destination, f.takeoff_step) for f in run] for run in (before, other)]
    assert schedules[0] == schedules[1]
    assert any(not flight.passengers for flight in before)
    assert runs[0].flights != runs[1].flights


def test_it_follows_demand_that_moves(tmp_path):
    trips = [(minute, "AB" if minute < 24 else "CB") for minute in range(0, 60, 2)]
    result = fly(recorded(tmp_path, {"AB": 2, "BC": 2}, {"A": 4}, trips))
    assert waits(result, "CB")[-7:] == [0] * 7


@pytest.mark.parametrize(("pair", "most"), [("AC", 30), ("CA", 50)])
def test_no_pair_starves_beside_one_that_could_keep_the_fleet_busy(tmp_path, pair, most):
    """Always flying the short shuttle would give the least total wait."""
    shuttle = [(minute / 2, "AB" if minute % 2 else "BA") for minute in range(120)]
    result = fly(recorded(tmp_path, {"AB": 1, "AC": 6}, {"A": 2}, [*shuttle, (5, pair)]))
    assert waits(result, pair)[0] <= most


def test_a_request_beyond_the_horizon_is_fetched_at_once(tmp_path):
    shuttle = [(minute / 2, "AB") for minute in range(120)]
    links = {"AB": 0.5, "BC": 5, "CD": 5, "DE": 0.5}
    result = fly(recorded(tmp_path, links, {"A": 4}, [*shuttle, (40, "ED")]))
    assert waits(result, "ED")[0] <= 25


def one_way(links, rates):
    """Two aircraft at A, and two at D. Each link runs one way, and takes three minutes."""
    fleet = {"A": 2, "D": 2}
    return build_scenario(
        {
            "clock": {"start": "06:00", "end": "07:00", "step_minutes": 1},
            "operations": {"pad_separation_minutes": 1},
            "vertiports": [{"id": id, "pads": 2, "aircraft": fleet.get(id, 0)} for id in sorted(set("".join(links)))],
            "network": {"links": [{"from": a, "to": b, "minutes": 3} for a, b in links]},
            "demand": {
                "process": "poisson",
                "pairs": [{"from": a, "to": b, "per_hour": rate} for (a, b), rate in rates.items()],
            },
        }
    )


def flights_from_a_to_d(result):
    return [flight.origin + flight.destination for flight in result.flights].count("AD")


def test_a_forecast_does_not_drain_a_circuit_to_which_there_is_no_way_back():
    assert flights_from_a_to_d(fly(one_way(["AB", "BA", "AD", "DE", "ED"], {"AB": 3, "DE": 15}))) < 2


@pytest.mark.parametrize(("links", "rate", "released"), [([], 30, 2), (["AB", "BA"], 15, 0)])
def test_spare_aircraft_leave_for_good_a_dead_end_but_not_a_circuit(links, rate, released):
    assert flights_from_a_to_d(fly(one_way([*links, "AD", "DE", "ED"], {"DE": rate}))) == released


def test_one_spare_stand_is_enough(tmp_path):
    trips = [(minute, pair) for minute in (0, 10) for pair in ("AB", "BA", "CD", "BC")]
    result = fly(recorded(tmp_path, {"AB": 1, "BC": 1, "CD": 1}, {"A": 1, "B": 1, "C": 1}, trips, stands=1))
    assert result.summary["max_wait_minutes"] < 10


def test_the_fuller_load_leaves_first(tmp_path):
    result = fly(recorded(tmp_path, {"AB": 2, "AC": 2}, {"A": 1}, [(0, "AB"), *[(0, "AC")] * 4], seats=4))
    assert waits(result, "AC") == [0] * 4


def test_it_halves_the_wait_in_los_angeles():
    la = load_scenario("la", {"clock.end": "07:30"})
    assert mean_wait(la, "rolling") < 0.5 * mean_wait(la, "fcfs")


@pytest.mark.slow
def test_a_poor_radio_keeps_most_of_the_peak_flying():
    la = load_scenario("la", {"clock.end": "08:31"})
    runs = [fly(la, faults=faults) for faults in (NO_FAULTS, load_faults("radio"))]
    clean, poor = (sum(f.passengers for f in run.flights if 120 <= f.takeoff_step < 240) for run in runs)
    assert poor >= 0.7 * clean


def test_it_waits_out_the_closure_of_every_route():
    closures = [{"vertiport": "C", "start": "06:05", "end": "06:15"}]
    result = fly(triangle_scenario(), faults=build_faults({"closures": closures}))
    assert not [flight for flight in result.flights if 10 <= flight.takeoff_step < 30]


def test_nothing_is_scheduled_beyond_one_pad_separation(tmp_path):
    network = recorded(tmp_path, {"AB": 9}, {"A": 9}, [(0, "AB")], pad_separation_minutes=2).network
    plan = Rolling().plan(first_view(network, [("A", "B")] * 9))
    assert [flight.takeoff for flight in plan.flights] == [0, 1, 4]
    assert plan.status == "assigned"


def test_a_plan_depends_on_the_view_alone(monkeypatch):
    scenario, plan = triangle_scenario(), Rolling.plan
    faults = build_faults({"closures": [{"link": ["B", "W"], "start": "06:05", "end": "06:15"}]})
    kept = fly(scenario, faults=faults)
    monkeypatch.setattr(Rolling, "plan", lambda _, view: plan(Rolling(), view))
    assert fly(scenario, faults=faults).flights == kept.flights


def test_neither_the_hash_seed_nor_the_processor_changes_a_number():
    script = """
import hashlib
import vertisync
from central_planner.policies import rebalancing
solve, digest = rebalancing.linear_sum_assignment, hashlib.sha256()
rebalancing.linear_sum_assignment = lambda costs: digest.update(costs.tobytes()) or solve(costs)
scenario = vertisync.load_scenario("la-full", {"clock.end": "06:30", "operations.seats": 2})
print(vertisync.run(scenario, "rolling", params={"history": "rates"}).flights, digest.hexdigest())
"""
    features = " ".join(np.show_config(mode="dicts")["SIMD Extensions"].get("found", []))
    others = ({"PYTHONHASHSEED": "1"}, {"PYTHONHASHSEED": "2", "NPY_DISABLE_CPU_FEATURES": features})
    outputs = [subprocess.check_output([sys.executable, "-c", script], cwd=ROOT, env=os.environ | e) for e in others]
    assert outputs[0] == outputs[1]
    assert b"takeoff_step" in outputs[0]


def test_booked_requests_find_an_aircraft_but_do_not_leave_early(tmp_path):
    scenario = recorded(tmp_path, {"AB": 4, "BC": 4}, {"A": 2}, [(20, "CB"), (21, "CB"), (45, "AB")])
    booked = fly(scenario.changed({"demand.notice_minutes": 15}))
    assert (waits(booked, "CB"), waits(booked, "AB")) == ([0, 0], [0])
    assert fly(scenario).summary["mean_wait_minutes"] > 0


def test_a_higher_empty_cost_trades_empty_flights_for_waiting(tmp_path):
    scenario = recorded(tmp_path, {"AB": 3, "BC": 3}, {"A": 6}, [(minute, "AB") for minute in range(0, 60, 3)])
    low, high = (simulate(Setup(scenario, "rolling", params={"empty_cost": cost})) for cost in (0, 1000))
    assert sum(not f.passengers for f in high.flights) < sum(not f.passengers for f in low.flights)
    assert high.summary["mean_wait_minutes"] > low.summary["mean_wait_minutes"]
    assert high.summary["unserved"] == 0


def test_scarce_aircraft_wait_to_fill_their_seats_and_plentiful_ones_do_not(tmp_path, monkeypatch):
    trips = [(minute, "AB") for minute in range(60)]
    scarce, plentiful = (recorded(tmp_path, {"AB": 6}, {"A": count}, trips, seats=4) for count in (4, 30))
    assert statistics.median(waits(fly(plentiful), "AB")) == 0
    with_filling = mean_wait(scarce, "rolling")
    monkeypatch.setattr(takeoffs, "_should_fill_up", lambda *_: False)
    assert with_filling < mean_wait(scarce, "rolling")


def test_a_request_that_can_never_fly_is_not_planned_for_in_every_step(monkeypatch):
    solve = mock.Mock(wraps=rebalancing.linear_sum_assignment)
    monkeypatch.setattr(rebalancing, "linear_sum_assignment", solve)
    scenario = one_way(["AD", "DA", "DE", "ED"], {"DE": 5})
    scenario = dataclasses.replace(scenario, demand=Demand("trips", trips=(Trip(0, "A", "D"),) * 3))
    result = simulate(Setup(scenario, "rolling", faults=build_faults({"closures": [{"link": ["D", "A"]}]})))
    assert result.summary["unserved"] == 1
    assert 0 < solve.call_count <= scenario.network.end_step + 10


def test_an_assignment_stays_small_in_a_large_fleet(tmp_path, monkeypatch):
    solve = mock.Mock(wraps=rebalancing.linear_sum_assignment)
    monkeypatch.setattr(rebalancing, "linear_sum_assignment", solve)
    network = recorded(tmp_path, {"AB": 3, "BC": 3}, {"A": 400, "B": 400}, [(0, "CB")]).network
    plan = Rolling().plan(first_view(network, [("C", "B")]))
    assert ("B", "C") in [flight.pair for flight in plan.flights]
    assert max(solve.call_args.args[0].shape) <= 2 * MOST_MOVABLE


def test_it_rebalances_at_once_on_news_and_else_after_a_pause(tmp_path):
    network = recorded(tmp_path, {"AB": 30}, {"A": 2}, [(0, "AB")]).network
    quiet, called = first_view(network, []), first_view(network, [("B", "A")])

    def due_steps(view, ready):
        fleet = [Aircraft(1, "A", ready)]
        return [s for s in range(10) if rebalancing.is_due(dataclasses.replace(view, step=s, first_step=s), fleet)]

    assert due_steps(quiet, ready=0) == [0, 4, 8]  # Every two minutes.
    assert due_steps(quiet, ready=5) == [0, 4, 5, 8]
    assert due_steps(called, ready=0) == list(range(10))


def test_it_rebalances_as_soon_as_a_pad_comes_free(tmp_path):
    network = recorded(tmp_path, {"AB": 30}, {"A": 2}, [(0, "AB")]).network
    view, fleet = first_view(msgspec.structs.replace(network, pad_separation=6), []), [Aircraft(1, "A", 0)]
    pads = view._reserved.to_change((Reason.PADS, "A"))
    pads.open = 1
    pads.add(-1, False)
    due = [s for s in range(20) if rebalancing.is_due(dataclasses.replace(view, step=s, first_step=s), fleet)]
    assert due == [0, 4, 5, 8, 12, 16]
