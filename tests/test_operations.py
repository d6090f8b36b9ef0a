"""Requests, seats, stands, patience and the end of a run, each on trips small enough to follow by hand."""

import pytest

from central_planner.policies import BUILT_IN
from tests.support import triangle_scenario
from vertisync.engine.simulation import simulate
from vertisync.scenario.faults import build_faults
from vertisync.scenario.scenario import load_scenario
from vertisync.scenario.setup import Setup

FLEETS = [policy for policy in BUILT_IN if policy != "fcfs-unlimited"]


@pytest.fixture
def fly(tmp_path):
    def fly(*trips, policy="fcfs", settings=None, faults=None):
        (tmp_path / "trips.csv").write_text("\n".join(["time,origin,destination,passengers", *trips]))
        scenario = triangle_scenario(settings).changed(trips=tmp_path / "trips.csv")
        result = simulate(Setup(scenario, policy, 1, build_faults(faults or {})))
        assert result.violations == []
        return result

    return fly


@pytest.mark.parametrize("policy", BUILT_IN)
def test_a_request_can_leave_in_the_step_in_which_it_is_made(fly, policy):
    (trip,) = fly("06:02:10,A,C,3", policy=policy).trips
    assert (trip.request_step, trip.takeoff_step, trip.landing_step, trip.passengers) == (5, 5, 11, 3)


def test_fcfs_fetches_the_aircraft_that_can_be_there_first_and_moves_no_other(fly):
    result = fly("06:00,B,C,1", "06:00,B,C,1")
    # The first aircraft is back at step 14, by way of C, and then B's one pad is out of use for four steps.
    assert [trip.takeoff_step for trip in result.trips] == [0, 18]
    assert [flight.aircraft for flight in result.flights] == [4, 4, 4]


def test_parties_share_seats_oldest_first_and_stay_together(fly):
    result = fly("06:00,A,C,2", "06:00,A,C,1", "06:00,A,C,3", "06:00,A,C,1", settings={"operations.seats": 4})
    assert [trip.flight for trip in result.trips] == [1, 1, 2, 2]
    assert result.summary["load_factor"] == 7 / 8
    assert result.summary["load_factor_all_flights"] == pytest.approx(7 / (4 * len(result.flights)), abs=1e-6)


@pytest.mark.parametrize("policy", BUILT_IN)
def test_a_party_larger_than_an_aircraft_is_split_and_the_run_says_so(fly, policy):
    result = fly("06:00,A,C,9", policy=policy, settings={"operations.seats": 4})
    assert [(trip.passengers, trip.party, trip.status) for trip in result.trips] == [(n, 1, "flown") for n in (4, 4, 1)]
    assert result.summary["split_parties"] == 1


def test_a_passenger_leaves_only_after_waiting_longer_than_their_patience(fly):
    result = fly(*["06:00,A,C,1"] * 3, settings={"demand.patience_minutes": 0.5})
    outcomes = [(trip.status, trip.takeoff_step, trip.abandoned_step) for trip in result.trips]
    assert outcomes == [("flown", 0, None), ("flown", 1, None), ("abandoned", None, 2)]
    assert result.summary["abandoned_share"] == pytest.approx(1 / 3)


@pytest.mark.parametrize("policy", FLEETS)
def test_one_spare_stand_in_the_whole_network_is_enough(fly, policy):
    settings = {"vertiports.A.stands": 3, "vertiports.B.stands": 1, "vertiports.C.stands": 1}
    result = fly(*["06:00,A,C,1", "06:00,B,C,1", "06:01,C,A,1", "06:01,C,B,1"] * 3, policy=policy, settings=settings)
    assert (result.summary["served"], result.mishaps) == (12, [])


def rush_with_ten_stands(policy, **faults):
    parking = {"aircraft": 8, "stands": 10}
    settings = {f"vertiports.{id}.{key}": n for id in ("RDB", "LGB", "DTW", "DTE") for key, n in parking.items()}
    result = simulate(Setup(load_scenario("la", settings | {"clock.end": "07:10"}), policy, 101, build_faults(faults)))
    assert (result.violations, result.summary["unserved"]) == ([], 0)
    return result


def test_one_failed_flight_does_not_leave_the_later_ones_without_stands():
    result = rush_with_ten_stands("vertisync", closures=[{"vertiport": "RDB", "start": "06:40", "end": "06:45"}])
    assert result.mishaps
    assert [mishap for mishap in result.mishaps if mishap.step > 90 and mishap.reason == "stands"] == []


def test_a_slow_radio_does_not_hold_stands_for_longer():
    slow_radio = [{"latency_minutes": 2, "start": "06:10", "end": "06:40"}]
    runs = rush_with_ten_stands("fcfs", comms=slow_radio), rush_with_ten_stands("fcfs")
    slow, clean = (sum(60 <= flight.takeoff_step < 100 for flight in run.flights) for run in runs)
    assert slow > 0.8 * clean


@pytest.mark.parametrize("policy", BUILT_IN)
@pytest.mark.slow
def test_a_battery_that_holds_one_flight_and_a_slow_charger_still_serve_everyone(fly, policy):
    battery = {"capacity_kwh": 15.5, "reserve_kwh": 5, "charge_kw": 12, "cruise_kw": 200}
    result = fly(*["06:00,A,C,1", "06:10,B,C,1"] * 4, policy=policy, settings={"battery": battery})
    assert result.summary["served"] == 8


@pytest.mark.parametrize("policy", FLEETS)
@pytest.mark.parametrize(
    ("faults", "settings", "reason"),
    [
        ({"closures": [{"link": ["B", "W"], "start": "06:05"}]}, {}, "the link from B to W stays closed"),
        ({"groundings": [{"aircraft": 4, "start": "06:05"}]}, {}, "stays grounded"),
        ({"outages": [{"agent": "planner", "start": "06:05"}]}, {}, "radio"),
        ({"closures": [{"link": ["C", "B"]}]}, {}, "open way to B: the link from C to B stays closed"),
    ],
)
@pytest.mark.slow
def test_a_run_that_cannot_go_on_stops_and_says_why(fly, policy, faults, settings, reason):
    result = fly("06:00,B,C,1", "06:20,B,C,1", policy=policy, faults=faults, settings=settings)
    assert [trip.status for trip in result.trips] == ["flown", "unserved"]
    ((pair),) = result.summary["unserved_pairs"]
    assert (pair["origin"], pair["destination"], pair["requests"]) == ("B", "C", 1)
    assert reason in pair["reason"]


def test_the_run_outlasts_a_fault_that_ends_long_after_the_clock(fly):
    result = fly("06:20,A,C,1", faults={"closures": [{"vertiport": "C", "end": "20:00"}]})
    assert result.table("trips")[0]["takeoff_time"] == "20:00:00"
    assert (result.summary["served"], result.summary["served_by_end"]) == (1, 0)
