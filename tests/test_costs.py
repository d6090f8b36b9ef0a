"""What a run costs, against calculations by hand."""

import json

import pytest

from shared.errors import BadInput
from tests.support import launch, write_toml
from vertisync import build_scenario, load_run, write_report
from vertisync.engine.simulation import simulate
from vertisync.scenario.faults import build_faults
from vertisync.scenario.setup import Setup

PRICES = {
    "currency": "USD",
    "aircraft_day": 900,
    "flight_hour": 120,
    "landing": 20,
    "pad_day": 300,
    "stand_day": 60,
    "charger_day": 80,
    "peak_kw_day": 0.5,
    "kwh": 0.25,
}
BATTERY = {"capacity_kwh": 100, "cruise_kw": 180, "charge_kw": 60}


@pytest.fixture
def shuttle(tmp_path):
    """Parties of 2 and 3 fly from A to B, at 06:00 and 06:05. Each flight is 20 km, 10 minutes and 30 kWh.

    They land at about 06:10 and 06:15, and each charges for 30 minutes at 60 kW. A third aircraft stays at A.
    """
    trips = tmp_path / "trips.csv"
    trips.write_text("time,origin,destination,passengers\n06:00,A,B,2\n06:05,A,B,3\n")

    def shuttle(**changes):
        links = [{"from": start, "to": end, "minutes": 10} for start, end in ("AB", "BA")]
        return {
            "format": 1,
            "clock": {"start": "06:00", "end": "07:00", "step_minutes": 1},
            "operations": {"pad_separation_minutes": 1, "seats": 4},
            "battery": BATTERY,
            "vertiports": [{"id": "A", "pads": 2, "aircraft": 3}, {"id": "B", "pads": 1}],
            "network": {"links": links, "cruise_kmh": 120},
            "demand": {"trips": str(trips)},
            "costs": PRICES,
        } | changes

    return shuttle


def fly(document, settings=None, policy="fcfs", **others):
    result = simulate(Setup(build_scenario(document).changed(settings), policy, **others))
    assert not result.violations
    return result


def test_every_part_is_as_by_hand(shuttle):
    parts = {
        "aircraft": 3 * 900,
        "flight_hours": 20 / 60 * 120,
        "landings": 2 * 20,
        "pads": 3 * 300,
        "stands": (3 + 2) * 60,
        "chargers": 2 * 80,
        "peak_kw": 120 * 0.5,
        "energy": 60 * 0.25,
        "return_flights": 2 * (10 / 60 * 120 + 20 + 30 * 0.25),
    }
    shares = {"total": 4310, "per_passenger": 4310 / 5, "per_passenger_km": 4310 / 100}
    assert sum(parts.values()) == 4310
    assert fly(shuttle()).summary.costs == parts | shares | {"currency": "USD", "unpriced": []}


def test_stands_and_chargers_with_a_limit_are_paid_for_even_if_unused(shuttle):
    costs = fly(shuttle(), {"vertiports.*.stands": 7, "vertiports.A.chargers": 4, "vertiports.B.chargers": 1})
    assert [costs.summary.costs[part] for part in ("stands", "chargers", "peak_kw")] == [14 * 60, 5 * 80, 60 * 0.5]


def test_a_stand_or_a_charger_that_is_used_twice_is_paid_for_once(shuttle, tmp_path):
    (tmp_path / "trips.csv").write_text("time,origin,destination\n06:00,A,B\n06:45,B,A\n07:30,A,B\n")
    costs = fly(shuttle(), {"vertiports.A.aircraft": 1, "clock.end": "09:00"}).summary.costs
    assert (costs["stands"], costs["chargers"], costs["landings"]) == (2 * 60, 2 * 80, 3 * 20)


@pytest.mark.parametrize("chargers", [None, 2])
def test_energy_has_the_price_of_its_time_and_what_is_missing_the_last_price(shuttle, chargers):
    tariff = [{"at": "05:00", "price": 1}, {"at": "06:20", "price": 10}, {"at": "22:00", "price": 100}]
    result = fly(shuttle(), {"costs.kwh": tariff, "clock.end": "06:30", "vertiports.B.chargers": chargers})
    minutes = [step for row in result.charges for step in range(row.start_step, row.end_step)]  # Each is 1 kWh.
    early, late = sum(step < 20 for step in minutes), sum(step >= 20 for step in minutes)
    assert min(early, late, 60 - early - late) >= 10
    assert result.summary.costs["energy"] == pytest.approx(early + 10 * late + 100 * (60 - early - late))


def test_energy_on_a_curve_is_priced_step_by_step(shuttle, tmp_path):
    (tmp_path / "trips.csv").write_text("time,origin,destination\n06:00,A,B\n")
    battery = {"capacity_kwh": 100, "cruise_kw": 180, "charge_curve": [[0, 600], [1, 0]]}  # A tenth of what is missing
    tariff = [{"at": "06:00", "price": 1}, {"at": "06:33", "price": 0}]
    result = fly(shuttle(battery=battery), {"costs.kwh": tariff})
    minutes = 33 - result.flights[0].landing_step
    assert result.summary.costs["energy"] == pytest.approx(30 * (1 - 0.9**minutes), abs=1e-5)


def test_a_type_has_its_own_prices_and_the_others_from_the_table(shuttle):
    own = {"id": "heli", "battery": False, "costs": {"aircraft_day": 500, "flight_hour": 600}}
    fleet = {"vertiports": [{"id": "A", "pads": 2, "aircraft": {"tilt": 1, "heli": 1}}, {"id": "B", "pads": 1}]}
    costs = fly(shuttle(aircraft_types=[{"id": "tilt"}, own], **fleet)).summary.costs
    assert [costs[part] for part in ("aircraft", "flight_hours", "landings", "energy")] == [1400, 20 + 100, 40, 7.5]


def test_the_minutes_of_a_late_flight_are_paid_for(shuttle):
    result = fly(shuttle(), faults=build_faults({"delays": [{"phase": "air", "share": 1, "mean_minutes": 3}]}))
    minutes = result.summary.airborne_minutes
    assert minutes > 20
    assert (result.summary.costs["flight_hours"], result.summary.costs["energy"]) == (2 * minutes, 3 * minutes / 4)


def test_no_price_is_assumed_in_silence(shuttle):
    assert "costs" not in fly(shuttle(costs=None)).summary
    assert "costs" not in fly(shuttle(), policy="fcfs-unlimited").summary
    costs = fly(shuttle(costs={"aircraft_day": 900, "landing": 0}, battery=None)).summary.costs
    assert (costs["total"], costs["currency"], costs["unpriced"]) == (
        2700,
        None,
        ["flight_hour", "pad_day", "stand_day"],
    )


def test_what_cannot_be_divided_is_null(shuttle):
    costs = fly(shuttle(), {"network.cruise_kmh": None}).summary.costs
    assert (costs["per_passenger"], costs["per_passenger_km"]) == (862, None)
    assert fly(shuttle(), {"demand.scale": 0}).summary.costs["per_passenger"] is None


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"costs": {"kwh": [{"at": "07:00", "price": 1}]}}, "no price from 06:00"),
        ({"costs": {"kwh": [{"at": "06:00", "price": 1}, {"at": "01:00", "price": 1}]}}, "25:00"),
        ({"costs": {"kwh": []}}, "costs.kwh"),
        ({"costs": {"pad_day": -1}}, "costs.pad_day"),
        ({"costs": {"pads_day": 1}}, "pad_day"),
        ({"costs": None, "aircraft_types": [{"id": "a", "costs": {"landing": 1}}]}, r"no \[costs\]"),
        ({"aircraft_types": [{"id": "a", "costs": {"pad_day": 1}}]}, "pad_day"),
    ],
)
def test_bad_prices_are_refused(shuttle, changes, message):
    with pytest.raises(BadInput, match=message):
        build_scenario(shuttle(**changes))


def test_the_terminal_the_report_and_a_study_show_the_cost(shuttle, tmp_path):
    tariff = [{"at": "06:00", "price": 0.25}]
    scenario = write_toml(tmp_path / "s.toml", shuttle(costs={"currency": "<b>", "aircraft_day": 900, "kwh": tariff}))
    printed = launch(
        "run", "--scenario", scenario, "--policy", "fcfs", "--in-process", "--out", tmp_path / "run"
    ).stdout
    page = write_report(load_run(tmp_path / "run")).read_text(encoding="utf-8")
    assert "2,730 <b>; 546.00 <b> a passenger, 27.30 <b> a passenger-km" in printed
    assert 'data-key="cost">2,730<' in page
    assert "546.00 &lt;b&gt;" in page
    out = tmp_path / "sweep"
    sweep = "--policy", "fcfs", "--vary", "aircraft=3,4", "--workers", 1, "--out", out, "--json"
    cases = json.loads(launch("sweep", "--scenario", scenario, *sweep).stdout)["cases"]
    assert [(case["cost"]["mean"], case["cost_energy"]["mean"]) for case in cases] == [(2730, 15), (3630, 15)]
    study = (out / "report.html").read_text(encoding="utf-8")
    assert "3,630" in study
    assert all("No price is given for flight_hour, landing" in text for text in (printed, page, study))
