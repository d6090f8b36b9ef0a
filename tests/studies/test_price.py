"""`price`, against single runs of the scenarios that it keeps."""

import json
from statistics import fmean

import pytest
from click.testing import CliRunner

from shared.errors import BadInput
from tests.studies.support import HereAndNow, read_results
from tests.support import write_toml
from vertisync import load_scenario, run
from vertisync.cli import vertisync

SITES = {"A": 34, "B": 34.15}
TOWN = {
    "format": 1,
    "clock": {"start": "06:00", "end": "07:00", "step_minutes": 2},
    "operations": {"pad_separation_minutes": 2, "seats": 1},
    "vertiports": [{"id": id, "lat": lat, "lon": -118, "pads": 2, "aircraft": 1} for id, lat in SITES.items()],
    "network": {"cruise_kmh": 170},
    "demand": {"trips": "trips.csv"},
    "ground": {"kmh": 20, "check_in_minutes": 0, "value_of_time": 100, "expected_wait_minutes": 0},
    "costs": {"currency": "EUR", "aircraft_day": 100, "landing": 10},
}


@pytest.fixture
def price(desk, monkeypatch):
    """Runs the command on 16 trips between two doors. It gives the status, the JSON and the text of the page."""
    ends = [f"{lat + 0.002},-118" for lat in SITES.values()]
    rows = (f"06:{3 * n:02},{ends[n % 2]},{ends[1 - n % 2]}\n" for n in range(16))
    (desk / "trips.csv").write_text("time,origin_lat,origin_lon,destination_lat,destination_lon\n" + "".join(rows))

    def price(fares, *options, wait=8, **changes):
        price.workers = HereAndNow()
        monkeypatch.setattr("vertisync.cli.study.LocalWorkers", lambda count: price.workers)
        write_toml(desk / "town.toml", {key: value for key, value in (TOWN | changes).items() if value})
        words = f"price --scenario town.toml --policy fcfs --fares {fares} --max-mean-wait {wait} --seeds 1-3 --out o"
        done = CliRunner().invoke(
            vertisync, [*words.split(), "--json", *options], standalone_mode=False, catch_exceptions=False
        )
        return done.return_value, json.loads(done.stdout), (desk / "o/report.html").read_text(encoding="utf-8")

    return price


@pytest.mark.slow
def test_each_case_agrees_with_its_own_runs_and_the_best_has_the_most_profit(price, desk):
    status, found, page = price("60,5,1e9", "--set", "ground.cost_per_km=0.1", "--plot", "fares.svg")
    low, high, nobody = found["cases"]
    for case in (low, high):
        scenario = load_scenario(case["scenario_file"])
        runs = [run(scenario, "fcfs", seed=seed).summary for seed in found["seeds"]]
        passengers, cost = fmean(r.passengers for r in runs), fmean(r.costs["total"] for r in runs)
        assert (case["passengers"], case["revenue"]) == pytest.approx((passengers, passengers * case["fare"]))
        assert (case["cost"], case["profit"]) == pytest.approx((cost, case["revenue"] - cost))
        assert scenario.file.ground.expected_wait_minutes == case["expected_wait_minutes"] > 0
        assert abs(fmean(r.mean_wait_minutes for r in runs) - case["expected_wait_minutes"]) <= 1
        assert (runs[0].aircraft, case["status"], case["check"]["meets_target"]) == (case["aircraft"], "ok", True)
    assert low["passengers"] > high["passengers"] and low["profit"] < 0 < high["profit"]
    assert (status, found["best_fare"], found["subsidy_per_passenger"]) == (0, 60, 0)
    assert found["break_even_fares"] == [
        pytest.approx(5 - 55 * low["profit"] / (high["profit"] - low["profit"]), abs=0.01)
    ]
    assert (nobody["status"], nobody["passengers"], nobody["revenue"]) == ("nobody_flies", 0, 0)
    assert ">60.00<" in page and "Nobody flies" in page and "Profit" in (desk / "fares.svg").read_text()
    assert price("5", "--set", "ground.cost_per_km=0.1")[1]["cases"] == [low] and price.workers.jobs == 0


@pytest.mark.slow
def test_if_no_fare_breaks_even_it_gives_the_subsidy(price):
    _, found, page = price("2,3", ground=None)
    best = found["cases"][1]
    assert (found["best_fare"], found["break_even_fares"]) == (3, [])
    assert found["subsidy_per_passenger"] == pytest.approx(best["cost"] / best["passengers"] - 3)
    assert f"least subsidy is {found['subsidy_per_passenger']:.2f} a passenger, at a fare of 3.00" in page
    assert "No fare breaks even" in page and "do not change the demand" in page


def test_fares_that_tie_are_named(price):
    _, found, page = price("0,1e-9", ground=None, demand={"trips": "trips.csv", "resample": False})
    assert (found["best_fare"], found["close_fares"]) == (0, [1e-9])
    assert "may do as well" in page
    assert price("0,1", ground=None, demand={"trips": "trips.csv", "resample": False})[1]["close_fares"] == []


@pytest.mark.slow
def test_a_fare_that_draws_more_than_the_stands_allow_has_no_fleet(price):
    sites = [site | {"stands": stands} for site, stands in zip(TOWN["vertiports"], (1, 2), strict=True)]
    status, found, _ = price("0", wait=3, vertiports=sites)
    (case,) = found["cases"]
    assert (status, found["best_fare"], case["status"], case["obstacle"]) == (1, None, "no_fleet", "stands")
    assert (case["aircraft"], case["profit"]) == (None, None)


@pytest.mark.slow
def test_a_wait_that_would_swing_for_ever_settles(price, desk):
    """All value their time alike. So all fly if they expect a short wait, and none if they expect what they get."""
    ground = TOWN["ground"] | {"value_of_time_p90_factor": 1.1}
    (case,) = price("55", wait=30, ground=ground)[1]["cases"]
    expected = [
        float(wait) for wait in dict.fromkeys(r["ground.expected_wait_minutes"] for r in read_results(desk / "o"))
    ]
    assert expected[1] > expected[0] and expected[2] < expected[1], "it went too far, and came back"
    assert case["status"] == "ok" and abs(case["mean_wait_minutes"] - case["expected_wait_minutes"]) <= 1


@pytest.mark.slow
def test_waits_that_do_not_agree_give_no_best_fare(price, monkeypatch):
    monkeypatch.setattr("vertisync.studies.sizing.prices.ROUNDS", 1)
    status, found, _ = price("5")
    assert (status, found["best_fare"], found["cases"][0]["status"]) == (1, None, "unsettled")


@pytest.mark.parametrize(
    ("fares", "changes", "message"),
    [("40,x", {}, "a fare is a number"), ("nan", {}, "number"), ("4", {"costs": None}, "costs")],
)
def test_bad_input(price, fares, changes, message):
    with pytest.raises(BadInput, match=message):
        price(fares, **changes)
