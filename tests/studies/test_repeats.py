"""Seeds that give the same run are flown once, and narrow no interval."""

import csv
import json
from statistics import fmean

import pytest

from tests.studies.support import read_results
from tests.support import launch, triangle_scenario
from vertisync.scenario.faults import build_faults
from vertisync.scenario.setup import Setup
from vertisync.studies.estimates import document_of, estimate
from vertisync.studies.grid import Grid, parse_axis
from vertisync.studies.sizing.page import sizing_report
from vertisync.studies.sizing.target import Target
from vertisync.studies.sweep import compare, sweep

MEAN = "mean_wait_minutes"
RADIO = {"comms": [{"drop": 0.2, "end": "06:30"}]}


@pytest.fixture
def recorded(desk):
    """Makes a setup on a file of three days, each busier than the one before."""
    days = [(f"2025-03-0{day}", minute) for day in (3, 4, 5) for minute in range(0, 30, 7 - day)]
    rows = [f"{day} 06:{minute:02},{'AB'[index % 2]},C" for index, (day, minute) in enumerate(days)]
    (desk / "trips.csv").write_text("\n".join(["time,origin,destination", *rows]))

    def setup(faults=None, dates=None, aircraft=3):
        settings = {"demand.dates": dates} if dates else {"demand.date": "2025-03-04"}
        return Setup(
            triangle_scenario().changed(settings, trips="trips.csv", aircraft=aircraft),
            "fcfs",
            1,
            build_faults(faults or {}),
        )

    return setup


def grid_of(base, *vary, seeds=7):
    return Grid(base, tuple(map(parse_axis, vary)), tuple(range(1, seeds + 1)))


def stored_bounds(desk):
    rows = csv.DictReader((desk / "out/bounds.csv").read_text().splitlines())
    return {int(row["seed"]): float(row["bound_minutes"]) for row in rows}


def said(report):
    return " ".join(f"{notice.title} {notice.text}" for notice in report.notices)


@pytest.mark.parametrize(
    "command", [("compare", "--bound"), ("sweep",), ("size", "--max-mean-wait", 3, "--set", "demand.resample=false")]
)
def test_one_recorded_day_is_flown_once_and_has_no_interval(recorded, desk, command):
    day = ("--trips", "trips.csv", "--set", "demand.date=2025-03-04", "--policy", "fcfs", "--workers", 1)
    done = launch(*command, "--scenario", "triangle.toml", *day, "--out", "out")
    assert (done.returncode, "±" in done.stdout, "lies within" in done.stdout) == (0, False, False), done.stderr
    assert {row["seed"] for row in read_results(desk / "out")} == {"1"}
    assert "flown once" in done.stdout and "demand.dates" in done.stdout
    said = "say nothing about other days" if command[0] == "size" else "flown once"
    assert said in (desk / "out/report.html").read_text(encoding="utf-8")


def test_json_has_no_interval_either_and_the_reason_goes_to_standard_error(recorded):
    day = ("--trips", "trips.csv", "--set", "demand.date=2025-03-04", "--policy", "fcfs", "--workers", 1)
    done = launch("sweep", "--scenario", "triangle.toml", *day, "--json")
    (case,) = json.loads(done.stdout)["cases"]
    assert (case["runs"], case[MEAN]["low"], "flown once" in done.stderr) == (1, None, True)


@pytest.mark.parametrize(
    ("faults", "scale", "runs"),
    [
        (RADIO, 1, 7),
        ({"comms": [{"latency_minutes": 1, "jitter_minutes": 1}]}, 1, 7),
        ({"groundings": [{"aircraft": 1}]}, 1, 7),
        (None, 1.5, 7),
        (None, 2, 7),
        ({"comms": [{"latency_minutes": 1}], "closures": [{"vertiport": "A", "end": "06:10"}]}, 1, 1),
    ],
)
@pytest.mark.slow
def test_seeds_differ_only_by_what_is_random(recorded, desk, ask, faults, scale, runs):
    (case,) = ask(grid_of(recorded(faults), f"demand={scale}"), sweep).document["cases"]
    assert (case["runs"], case[MEAN]["low"] not in (None, case[MEAN]["mean"])) == (runs, runs > 1)


def test_a_random_fault_with_no_effect_gives_no_interval(recorded, desk, ask):
    (case,) = ask(grid_of(recorded({"comms": [{"drop": 0.2, "end": "05:00"}]})), sweep).document["cases"]
    assert case[MEAN]["low"] is None


def test_each_case_of_a_sweep_has_its_own_seeds_also_when_it_continues(recorded, desk, ask):
    grid = grid_of(recorded(), "demand=1,1.5", seeds=3)
    report, whole = ask(grid, sweep, "out"), (desk / "out/results.csv").read_bytes()
    assert [row["run"] for row in read_results(desk / "out")] == list("1456")
    assert "some of the cases" in said(report)
    (desk / "out/results.csv").write_bytes(whole[:-150])
    ask(grid, sweep, "out")
    assert (desk / "out/results.csv").read_bytes() == whole


def test_the_bound_of_one_day_has_no_interval_although_the_faults_are_random(recorded, desk, ask):
    document = ask(grid_of(recorded(RADIO, aircraft=2), "policy=fcfs"), compare, "out", with_bound=True).document
    ratio = document["policies"][0]["ratio_to_bound"]
    assert document["bound_minutes"]["low"] is None and ratio["low"] < ratio["mean"]
    assert list(stored_bounds(desk).values()) == [pytest.approx(document["bound_minutes"]["mean"])] * 7


@pytest.mark.parametrize(("faults", "runs"), [(None, 3), (RADIO, 7)])
def test_more_seeds_than_dates_do_not_narrow_an_interval(recorded, desk, ask, faults, runs):
    report = ask(grid_of(recorded(faults, "all"), "policy=fcfs"), compare, "out", with_bound=True)
    waits = [float(row[MEAN]) for row in read_results(desk / "out")]
    assert len(waits) == runs
    assert report.document["policies"][0][MEAN] == document_of(estimate([fmean(waits[day::3]) for day in range(3)]))
    bound = estimate([stored_bounds(desk)[seed] for seed in (1, 2, 3)])
    assert (report.document["bound_minutes"], bound.margin > 0) == (document_of(bound), True)
    assert "repeat the 3 recorded days" in said(report)


def test_size_flies_each_date_once_and_meets_the_target_on_those_alone(recorded, size_fleet):
    sizing = size_fleet(recorded(dates="all"), Target({MEAN: 4}, 0), tuple(range(2, 6)))
    own = [row for row in (*sizing.answer.rows, *sizing.check.rows) if row["seed"] <= 3]
    assert [(row["seed"], row["requested"]) for row in own] == [(2, 10), (3, 15), (1, 8)]
    assert fmean(row[MEAN] for row in own[:2]) <= 4 >= own[2][MEAN]


def test_with_one_seed_size_speaks_of_no_interval_even_if_waits_equal_the_target(size_fleet):
    base = Setup(triangle_scenario({"demand.scale": 0.3}), "fcfs")
    tried = size_fleet(base, Target({MEAN: 0}, 0), (1,)).tried
    least = min(trial.mean(MEAN) for trial in tried)
    sizing = size_fleet(base, Target({MEAN: least}, 0), (1,), tried[-1].aircraft)
    assert sum(trial.mean(MEAN) == least for trial in sizing.tried) > 1
    assert "interval" not in dict(sizing_report(sizing).opening)["What to build."]
