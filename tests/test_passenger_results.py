"""What is counted and shown of changes of aircraft, priority, cancelled bookings and services."""

import pytest

import vertisync
from tests.browser import browser, visit  # noqa: F401
from tests.studies.support import HereAndNow, read_results
from tests.test_balance import east
from tests.test_report import scrub, table, text_of
from vertisync.cli.output import show_result
from vertisync.engine.simulation import Run
from vertisync.engine.state import RunState
from vertisync.results.figures import MEAN_WAIT
from vertisync.results.summary import figures_of
from vertisync.scenario.setup import Setup
from vertisync.studies.grid import Axis, Grid
from vertisync.studies.sizing.target import Target
from vertisync.studies.store import study
from vertisync.studies.sweep import compare

# ruff: noqa: F811

HUB = "</script><b>"
TRIPS = """time,origin,destination,passengers,priority,cancelled
06:05,A,C,2,1,
06:06,A,B,1,0,
06:07,A,B,3,0,06:30
06:40,C,B,1,0,06:10
"""
"""The one aircraft leaves with the first. The third waits for 23 minutes in vain, and the last never comes."""


@pytest.fixture(scope="module")
def line(tmp_path_factory):
    """A, B and C are 40 km or 20 minutes apart, and no battery lasts from A to C."""
    (trips := tmp_path_factory.mktemp("line") / "trips.csv").write_text(TRIPS)
    sites = [{"id": id, "lat": 0, "lon": east(40 * n + 1), "pads": 2} for n, id in enumerate("ABC")]
    return vertisync.build_scenario(
        {
            "clock": {"start": "06:00", "end": "07:00", "step_minutes": 1},
            "operations": {"pad_separation_minutes": 1, "seats": 4, "turnaround_minutes": 8},
            "battery": {"capacity_kwh": 85, "reserve_kwh": 10, "cruise_kw": 120, "charge_kw": 600},
            "vertiports": [sites[0] | {"aircraft": 1}, sites[1] | {"name": HUB}, sites[2]],
            "network": {"cruise_kmh": 120.001},
            "demand": {"trips": str(trips)},
            "costs": {"aircraft_day": 100, "flight_hour": 90},
            "fares": {"base": 30, "per_km": 2},
            "emissions": {"kg_per_kwh": 0.5, "ground_kg_per_km": 0.2},
        }
    )


@pytest.fixture(scope="module")
def result(line):
    return vertisync.run(line, "fcfs")


def legs_of(result, request):
    flights = {flight.flight: flight for flight in result.flights}
    return [flights[leg.flight] for leg in result.legs if leg.request == request]


def test_a_passenger_who_changes_counts_and_pays_once_and_one_who_cancels_never(result):
    summary, (first, second), (direct,) = result.summary, legs_of(result, 1), legs_of(result, 2)
    counts = "requested", "served", "cancelled", "unserved", "abandoned", "changed_aircraft", "passengers", "violations"
    assert [summary[key] for key in counts] == [4, 2, 2, 0, 0, 1, 3, 0]
    assert summary.revenue == pytest.approx(2 * (30 + 2 * 80) + 30 + 2 * 40)
    assert summary.ground_co2_kg == pytest.approx(0.2 * (2 * 80 + 40))
    assert summary.costs["per_passenger"] == pytest.approx(summary.costs["total"] / 3)
    assert summary.load_factor == pytest.approx((2 + 2 + 1) / 12)

    at_stop = second.takeoff_step - first.landing_step - 5
    waits = {"1": first.takeoff_step - 5 + at_stop, "0": direct.takeoff_step - 6}
    assert at_stop > 0 and summary.mean_wait_minutes == sum(waits.values()) / 2
    assert {priority: own[MEAN_WAIT] for priority, own in summary.priorities.items()} == waits
    assert figures_of(result.scenario, result.trips, result.flights).items() <= summary.items()


def test_the_terminal_has_the_classes_the_changes_and_the_cancelled(result, capsys):
    show_result(result, as_json=False)
    lines = [" ".join(line.split()) for line in capsys.readouterr().out.splitlines()]
    assert {"Cancelled bookings 2", "Changed aircraft 1"} <= set(lines)
    assert any(line.startswith(f"Priority 1 1 request, mean wait {result.trips[0].wait_steps}.0") for line in lines)


def test_a_request_that_is_stuck_at_its_stop_has_not_paid_and_the_reason_names_the_stop(line):
    summary = vertisync.run(line, "fcfs", faults={"closures": [{"vertiport": "C"}]}).summary
    assert (summary.served, summary.unserved, summary.revenue) == (1, 1, pytest.approx(30 + 2 * 40))
    reason = "they wait at B for a flight to C, and C stays closed"
    assert summary.unserved_pairs == [{"origin": "A", "destination": "C", "requests": 1, "reason": reason}]


def test_the_early_stop_counts_waits_at_stops_and_no_cancelled_request(line, result):
    def stops(minutes):
        with Run(RunState(Setup(line, "fcfs", 1))) as run:
            return Target({MEAN_WAIT: minutes}, 0).watch(1, run) is not None

    certain = sum(trip.wait_steps for trip in result.trips if trip.status == "flown") / 4
    assert stops(certain - 0.5) and not stops(certain + 0.1)


def test_the_replay_follows_a_passenger_from_flight_to_flight(result, tmp_path, visit):
    page, (first, second) = visit(vertisync.write_report(result, tmp_path)), legs_of(result, 1)

    def doing(step):
        scrub(page, step)
        return page.inner_text("#replay-doing").partition(". ")[2]

    page.select_option("#replay-request", label="1: A → C, 06:05")
    assert page.inner_text("#replay-clock") == "06:05:00"
    assert page.inner_text("#replay-doing").startswith("Request 1, 2 passengers, priority 1.")
    assert doing(4) == "Not yet made."
    assert doing(first.takeoff_step) == f"Flies to {HUB} on flight {first.flight}."
    assert doing(first.landing_step + 4) == f"Changes aircraft at {HUB}."
    assert doing(first.landing_step + 5) == f"Waits at {HUB}."
    assert scrub(page, first.landing_step + 5) == {"waiting": 2, "airborne": 0, "flown": 0}, "the second is still at A"
    assert doing(second.takeoff_step) == f"Flies to C on flight {second.flight}."
    page.locator("#replay-flights button").last.click()
    assert page.input_value("#replay-time") == str(second.landing_step)
    assert page.inner_text("#replay-doing").endswith("Has arrived at C.")
    page.select_option("#replay-request", label="3: A → B, 06:07")
    assert (doing(29), doing(30)) == ("Waits at A.", "Cancelled at A.")
    page.select_option("#replay-followed", "1")
    assert page.input_value("#replay-request") == "" and page.locator("#replay-flights li").count() == len(
        result.flights
    )

    waits = {priority: f"{own[MEAN_WAIT]:.1f}" for priority, own in result.summary.priorities.items()}
    assert {row["Priority"]: row["Mean wait (min)"] for row in table(page, "Waits by priority")} == waits
    assert [row["Stop"] for row in table(page, "Changes of aircraft")] == [HUB]
    assert page.locator("b:not(#replay-queues b)").count() == 0


def test_a_service_that_is_late_or_not_flown_is_not_on_time(line, tmp_path):
    """The one aircraft is at B when the second is due, and C is closed for good."""
    services = [{"from": "A", "to": "B", "times": ["06:10", "06:20"]}, {"from": "B", "to": "C", "times": ["06:59"]}]
    result = vertisync.run(line.changed({"services": services}), "timetable", faults={"closures": [{"vertiport": "C"}]})
    first, second = (flight for flight in result.flights if flight.service_step is not None)
    late, aboard = second.takeoff_step - 20, first.passengers + second.passengers
    assert first.takeoff_step == 10 and late > 40 and aboard == 3
    assert result.summary.services == {
        **{"published": 3, "flights": 2, "empty_flights": 1, "passengers": 3, "load_factor_all_flights": 3 / 8},
        **{"on_time_share": pytest.approx(1 / 3, abs=1e-6), "mean_delay_minutes": late / 2, "max_delay_minutes": late},
    }
    page = text_of(vertisync.write_report(result, tmp_path))
    assert "2 of 3 flown, 33% within 2 min of their time" in page and "Dashes mean not flown." in page


def test_a_seed_that_draws_only_one_class_counts_in_the_waits_of_that_class(line):
    pairs = [{"from": "A", "to": "B", "per_hour": 5}, {"from": "A", "to": "B", "per_hour": 1e-6, "priority": 1}]
    summary = vertisync.run(line.changed({"demand": {"pairs": pairs}}), "fcfs").summary
    assert {priority: own[MEAN_WAIT] for priority, own in summary.priorities.items()} == {"0": summary[MEAN_WAIT]}


def test_a_comparison_gives_the_waits_of_each_class_and_the_difference_in_money(line, tmp_path):
    """On demand, the first two requests get a flight each. The timetable takes both at once."""
    line = line.changed({"services": [{"from": "A", "to": "B", "times": ["06:50"]}]}, aircraft=2)
    runs = [vertisync.run(line, policy).summary for policy in ("fcfs", "timetable")]
    grid = Grid(Setup(line, "fcfs", 1), (Axis("policy", ("fcfs", "timetable")),), (1,))
    report, again = (study(grid, {"command": "compare"}, tmp_path, HereAndNow(), compare) for _ in range(2))
    assert again.document == report.document, "read back from results.csv"
    for summary, row, found in zip(runs, read_results(tmp_path), report.document["policies"], strict=True):
        waits = {priority: own[MEAN_WAIT] for priority, own in summary.priorities.items()}
        assert {priority: own[MEAN_WAIT]["mean"] for priority, own in found["priorities"].items()} == waits
        assert row["mean_wait_minutes_by_priority"] == f"1={waits['1']} 0={waits['0']}"
        assert int(row["cancelled"]) == summary.cancelled and row["services_flown"] == "1"
    more = runs[1].costs["total"] - runs[0].costs["total"]
    assert found["cost_difference_to_baseline"]["mean"] == pytest.approx(more) and more < 0
    sentence = f"under timetable, the cost is {-more:.2f} lower and the profit is {-more:.2f} higher."
    assert any(sentence in notice.text for notice in report.notices)
