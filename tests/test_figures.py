"""The table of figures, and how a wait is counted."""

import pytest

import vertisync
from vertisync.results.figures import FIGURES, FigureUse, used_as, wait_figures
from vertisync.results.rows import TripRow


def test_those_who_left_count_until_they_left_and_the_diverted_never():
    trips = [
        TripRow(1, "A", "B", 1, 0, takeoff_step=0, status="flown"),
        TripRow(2, "A", "B", 1, 2, takeoff_step=6, status="flown"),
        TripRow(3, "A", "B", 1, 2, abandoned_step=22, status="abandoned"),
        TripRow(4, "A", "B", 1, 2, takeoff_step=90, status="diverted"),
        TripRow(5, "A", "B", 1, 2),
    ]
    clock = vertisync.load_scenario("la").clock  # A step is half a minute.
    assert wait_figures(trips, clock) == pytest.approx(
        {
            "abandoned_share": 0.2,
            "mean_wait_minutes": 1,
            "p95_wait_minutes": 1.9,
            "max_wait_minutes": 2,
            "mean_wait_minutes_with_leavers": 4,
            "p95_wait_minutes_with_leavers": 9.2,
        }
    )


def test_every_figure_is_found_in_a_summary(tmp_path):
    balance = {"fares.base": 9, "emissions": {"kg_per_kwh": 1, "ground_kg_per_km": 1}}
    scenario = vertisync.load_scenario("commuter-day", {"clock.end": "06:30", "costs.landing": 5} | balance)
    summary = vertisync.run(scenario, "fcfs", out=tmp_path).summary
    lacking = {key for key, figure in FIGURES.items() if figure.of(summary) is None}
    assert lacking <= {"mean_minutes_saved", "services_flown", "services_on_time_share", "services_load_factor"}
    assert FIGURES["cost_landings"].of(summary) == 5 * summary.flights > 0


def test_the_share_who_left_is_shown_beside_the_mean_wait():
    wait, left, *_ = used_as(FigureUse.TABLE)
    assert (wait.text(1234.56), left.text(0.125), wait.text(None)) == ("1,234.6 min", "12.5%", "–")
