"""The smallest fleet, checked against single runs."""

import json
from statistics import fmean

import pytest

from demand_generator.requests import requests
from shared.errors import BadInput, RunFailed
from tests.studies.support import HereAndNow, read_results
from tests.support import launch, triangle_scenario
from vertisync.engine.simulation import simulate
from vertisync.results.figures import WITH_LEAVERS
from vertisync.scenario.faults import NO_FAULTS, build_faults
from vertisync.scenario.setup import Setup
from vertisync.studies.grid import Grid
from vertisync.studies.rows import Sampling
from vertisync.studies.sizing.fleets import search_fleets
from vertisync.studies.sizing.study import check_sizing
from vertisync.studies.sizing.target import Target
from vertisync.studies.sizing.trials import Trial

SEEDS = (1, 2, 3)
SMALL_BATTERY = {"capacity_kwh": 10, "cruise_kw": 120, "charge_kw": 600}
MEAN, P95 = "mean_wait_minutes", "p95_wait_minutes"


@pytest.fixture
def size(desk, size_fleet):
    def size(minutes, settings=None, faults=NO_FAULTS, max_left=0.01, policy="fcfs", **options):
        base = Setup(triangle_scenario(settings), policy, faults=faults)
        check_sizing(Grid(base, (), SEEDS))
        return size_fleet(base, Target(minutes, max_left), SEEDS, **options)

    return size


def flown(figure, aircraft, settings=None, seeds=SEEDS):
    scenario = triangle_scenario(settings).changed(aircraft=aircraft)
    return fmean(simulate(Setup(scenario, "fcfs", seed)).summary[figure] for seed in seeds)


def first_to_meet(sizing):
    """On the days of the search. It is the first fleet that is checked."""
    return next(trial.aircraft for trial in sizing.tried if trial.check)


def test_the_answer_meets_the_target_and_one_aircraft_fewer_does_not(desk):
    done = launch(
        "size",
        "--scenario",
        "triangle.toml",
        "--policy",
        "fcfs",
        "--max-mean-wait",
        2,
        "--seeds",
        "1-3",
        "--out",
        "out",
        "--json",
    )
    document = json.loads(done.stdout)
    fleet = document["aircraft"]
    assert done.returncode == 0
    *smaller, last = (case for case in document["curve"] if case["aircraft"] <= fleet)
    assert (smaller[-1]["aircraft"], any(case["meets_target"] for case in smaller)) == (fleet - 1, False)
    assert flown(MEAN, fleet) == pytest.approx(last[MEAN]["mean"]) and last[MEAN]["mean"] <= 2
    assert fleet > document["min_aircraft"] == document["curve"][0]["aircraft"]
    days = [case["runs"] for case in document["curve"]]
    assert len(read_results(desk / "out")) == sum(days) + 20 * (1 + document["failed_checks"])


@pytest.mark.slow
def test_runs_that_have_missed_are_cut_short_and_stands_are_paid_for_as_built(size, desk):
    sizing = size({MEAN: 2}, {"costs.stand_day": 7}, start=1, out="out")
    first = [row for row in read_results(desk / "out") if row["aircraft"] == "1"]
    assert [row["status"] for row in first] == ["stopped"]
    assert next(trial for trial in sizing.tried if trial.aircraft == first_to_meet(sizing) - 1).is_whole
    rows = [row for row in read_results(desk / "out") if int(row["aircraft"]) == sizing.answer.aircraft]
    built = sum(max(int(row[f"stands_in_use at {id}"]) for row in rows) for id in "ABC")
    document = sizing.document()
    answer = next(case for case in document["curve"] if case["meets_target"])
    assert answer["cost"]["mean"] == document["check"]["cost"]["mean"] == 7 * built
    assert 7 * built > fmean(float(row["cost"]) for row in rows)


@pytest.mark.slow
def test_a_fleet_that_misses_on_new_days_is_not_the_answer(size_fleet):
    base = Setup(triangle_scenario(), "fcfs")
    quietest = min(
        range(1, 20), key=lambda seed: len(list(requests(base.scenario.network, base.scenario.demand, seed)))
    )
    sizing = size_fleet(base, Target({P95: 6}, 0.01), (quietest,))
    fleet, failed = sizing.answer.aircraft, [trial for trial in sizing.tried if trial.check and not trial.meets]
    assert failed[-1].aircraft == fleet - 1 and failed[-1].reason.startswith("on new days")
    assert flown(P95, fleet, seeds=range(100, 130)) <= 6 * 1.05 < flown(P95, failed[0].aircraft, seeds=range(100, 130))


@pytest.mark.slow
def test_an_interrupted_search_goes_on_and_flies_no_run_twice(size, desk):
    whole, rest = HereAndNow(), HereAndNow()
    expected = size({MEAN: 2}, workers=whole, out="whole").document()
    with pytest.raises(KeyboardInterrupt):
        size({MEAN: 2}, workers=HereAndNow(most=4), out="cut")
    assert (size({MEAN: 2}, workers=rest, out="cut").document(), rest.jobs) == (expected, whole.jobs - 4)
    assert read_results(desk / "cut") == read_results(desk / "whole")


@pytest.mark.slow
def test_a_target_for_the_95th_percentile(size):
    fleet = first_to_meet(size({P95: 4}))
    assert flown(P95, fleet) <= 4 < flown(P95, fleet - 1)


@pytest.mark.slow
def test_a_short_peak_needs_fewer_aircraft_than_sustain_it(size):
    settings = {"demand.profile": [{"at": "06:00", "factor": 2.5}, {"at": "06:05", "factor": 0.5}]}
    sizing = size({MEAN: 10}, settings)
    fleet = first_to_meet(sizing)
    assert 1 < fleet < sizing.sustaining
    assert flown(MEAN, fleet, settings) <= 10 < flown(MEAN, fleet - 1, settings)


@pytest.mark.slow
def test_one_aircraft_may_be_enough(size):
    assert size({MEAN: 500}).answer.aircraft == 1


def test_the_search_finds_good_fleets_that_its_strides_pass_over():
    def crowding(aircraft):
        """Waits are least at 50 aircraft, and grow again as the stands fill."""
        row = {"seed": 1, "status": "ok"} | dict.fromkeys((MEAN, WITH_LEAVERS[MEAN]), abs(aircraft - 50))
        return Trial([row], Sampling((1,)), (), Target({MEAN: 3}, 0), (aircraft,), aircraft)

    base = Setup(triangle_scenario({"vertiports.*.stands": 25, "demand.scale": 10}))
    curve = search_fleets(base, SEEDS, 20, crowding)
    assert next(trial.aircraft for trial in curve if trial.meets) == 47


@pytest.mark.slow
def test_a_fleet_is_not_good_because_passengers_left(size):
    settings = {"demand.patience_minutes": 5}
    assert flown(MEAN, 1, settings) <= 5
    fleet = first_to_meet(size({MEAN: 5}, settings))
    assert flown("abandoned_share", fleet, settings) <= 0.01 < flown("abandoned_share", fleet - 1, settings)


@pytest.mark.slow
def test_those_who_may_leave_still_count_in_the_wait(size):
    settings = {"demand.patience_minutes": 8}
    sizing = size({MEAN: 4.5}, settings, max_left=0.9)
    fewer = next(trial for trial in sizing.tried if trial.aircraft == first_to_meet(sizing) - 1)
    assert flown(MEAN, fewer.aircraft, settings) <= 4.5
    assert fewer.reason.startswith("counting those who left")


@pytest.mark.slow
def test_a_fleet_is_not_good_because_requests_went_unserved(size):
    sizing = size({MEAN: 500}, faults=build_faults({"groundings": [{"aircraft": 5, "start": "06:10"}]}))
    misses = {trial.aircraft: trial.reason for trial in sizing.tried}
    assert (sizing.answer.aircraft, misses[5]) == (6, "requests went unserved")
    assert "Ground fewer" in misses[4]


@pytest.mark.parametrize(
    ("kind", "wait", "settings", "faults"),
    [
        ("pads", 2, {"operations.pad_separation_minutes": 10, "vertiports.*.pads": 1}, {}),
        ("corridors", 1, {"clock.end": "06:10", "demand.scale": 10, "vertiports.*.pads": 4}, {}),
        ("stands", 0.8, {"vertiports.*.stands": 1, "vertiports.A.stands": 3}, {}),
        ("chargers", 7, {"battery": SMALL_BATTERY, "vertiports.B.aircraft": 0, "vertiports.*.charger_kw": 9}, {}),
        ("curfews", 3, {"vertiports.C.curfews": [{"start": "06:00", "end": "06:25"}]}, {}),
        ("curfews", 1, {"vertiports.A.curfews": [{"start": "06:00", "end": "06:25"}], "vertiports.B.aircraft": 0}, {}),
        ("faults", 2, {}, {"closures": [{"link": ["W", "C"], "end": "06:25"}]}),
        ("policy", 1, {"vertiports.B.aircraft": 0}, {}),
    ],
)
@pytest.mark.slow
def test_an_impossible_target_is_blamed_on_its_cause(size, kind, wait, settings, faults):
    sizing = size({MEAN: wait}, settings, build_faults(faults))
    assert (sizing.document()["aircraft"], sizing.obstacle) == (None, kind)


def test_a_failing_policy_gives_no_answer_and_a_yardstick_has_none(size, workers):
    with pytest.raises(RunFailed, match="ZeroDivisionError"):
        size({MEAN: 5}, policy="mine.py:Broken", workers=workers, out="out")
    assert size({MEAN: 5}, out="out").answer, "the folder is free for a corrected command"
    with pytest.raises(BadInput, match="yardstick"):
        size({MEAN: 5}, policy="fcfs-unlimited")


@pytest.mark.parametrize("target", [(), ("--max-mean-wait", "nan"), ("--max-p95-wait", 5, "--max-left", 5)])
def test_a_bad_target_is_bad_input(desk, target):
    done = launch("size", "--scenario", "triangle.toml", *target)
    assert (done.returncode, "--max-" in done.stderr, "Traceback" in done.stderr) == (2, True, False)
